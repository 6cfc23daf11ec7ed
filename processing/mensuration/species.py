"""Tree species, kept by scientific name, with the names and codes that other systems use."""

from dataclasses import dataclass
from unicodedata import normalize


@dataclass(frozen=True)
class Species:
    name: str
    english: str
    finnish: str
    swedish: str
    group: str | None  # whose models it takes; None for the generic ones
    conifer: bool
    finnish_code: int  # in the Finnish forest data standard
    fia_code: str | None = None
    aliases: tuple[str, ...] = ()


_LIST = (
    Species(
        "Pinus sylvestris",
        "Scots pine",
        "mänty",
        "tall",
        "pine",
        conifer=True,
        finnish_code=1,
        fia_code="130",
        aliases=("pine", "furu", "pisy", "mä"),
    ),
    Species(
        "Picea abies",
        "Norway spruce",
        "kuusi",
        "gran",
        "spruce",
        conifer=True,
        finnish_code=2,
        fia_code="091",
        aliases=("spruce", "piab", "ku", "egle", "tørrgran"),
    ),
    Species(
        "Betula pendula",
        "silver birch",
        "rauduskoivu",
        "vårtbjörk",
        "birch",
        conifer=False,
        finnish_code=3,
        aliases=("birch", "koivu", "björk", "bjørk", "bjork", "bepe3", "ko"),
    ),
    Species(
        "Betula pubescens",
        "downy birch",
        "hieskoivu",
        "glasbjörk",
        "birch",
        conifer=False,
        finnish_code=4,
        aliases=("bepu5",),
    ),
    Species("Populus tremula", "aspen", "haapa", "asp", None, conifer=False, finnish_code=5, aliases=("osp",)),
    Species("Alnus incana", "grey alder", "harmaaleppä", "gråal", None, conifer=False, finnish_code=6),
    Species("Alnus glutinosa", "black alder", "tervaleppä", "klibbal", None, conifer=False, finnish_code=7),
    Species("Pseudotsuga menziesii", "Douglas fir", "douglaskuusi", "douglasgran", None, conifer=True, finnish_code=10),
    Species(
        "Pinus contorta",
        "lodgepole pine",
        "kontortamänty",
        "contortatall",
        None,
        conifer=True,
        finnish_code=12,
        aliases=("contorta",),
    ),
    Species("Larix", "larch", "lehtikuusi", "lärk", None, conifer=True, finnish_code=14),
    Species("Tilia cordata", "lime", "metsälehmus", "lind", None, conifer=False, finnish_code=15),
    Species("Sorbus aucuparia", "rowan", "pihlaja", "rönn", None, conifer=False, finnish_code=18),
    Species("Abies", "fir", "pihta", "ädelgran", None, conifer=True, finnish_code=19),
    Species("Salix caprea", "goat willow", "raita", "sälg", None, conifer=False, finnish_code=20),
    Species("Fraxinus excelsior", "ash", "saarni", "ask", None, conifer=False, finnish_code=21),
    Species("Quercus robur", "oak", "tammi", "ek", None, conifer=False, finnish_code=24),
    Species("Acer platanoides", "maple", "vaahtera", "lönn", None, conifer=False, finnish_code=26),
    Species("Fagus sylvatica", "beech", "pyökki", "bok", None, conifer=False, finnish_code=9),
    Species(
        "Magnoliopsida",
        "broadleaf",
        "lehtipuu",
        "lövträd",
        None,
        conifer=False,
        finnish_code=29,
        aliases=("lauv", "löv"),
    ),
    Species("Pinopsida", "conifer", "havupuu", "barrträd", None, conifer=True, finnish_code=30),
)

SPECIES = {species.name: species for species in _LIST}
_BY_WORD = {
    word.casefold(): species.name
    for species in _LIST
    for word in (species.name, species.english, species.finnish, species.swedish, *species.aliases)
}


def species_named(text: str | None) -> str | None:
    """The scientific name for a common name or a letter code. Numbers are not read, as they clash between countries."""
    words = normalize("NFC", text or "").casefold().replace("_", " ").split()
    return _BY_WORD.get(" ".join(words))
