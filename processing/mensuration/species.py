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
    Species("Pinus sylvestris", "Scots pine", "mänty", "tall", "pine", True, 1, "130", ("pine", "furu", "pisy", "mä")),
    Species("Picea abies", "Norway spruce", "kuusi", "gran", "spruce", True, 2, "091",
            ("spruce", "piab", "ku", "egle", "tørrgran")),
    Species("Betula pendula", "silver birch", "rauduskoivu", "vårtbjörk", "birch", False, 3, None,
            ("birch", "koivu", "björk", "bjørk", "bjork", "bepe3", "ko")),
    Species("Betula pubescens", "downy birch", "hieskoivu", "glasbjörk", "birch", False, 4, None, ("bepu5",)),
    Species("Populus tremula", "aspen", "haapa", "asp", None, False, 5, None, ("osp",)),
    Species("Alnus incana", "grey alder", "harmaaleppä", "gråal", None, False, 6),
    Species("Alnus glutinosa", "black alder", "tervaleppä", "klibbal", None, False, 7),
    Species("Pseudotsuga menziesii", "Douglas fir", "douglaskuusi", "douglasgran", None, True, 10),
    Species("Pinus contorta", "lodgepole pine", "kontortamänty", "contortatall", None, True, 12, None, ("contorta",)),
    Species("Larix", "larch", "lehtikuusi", "lärk", None, True, 14),
    Species("Tilia cordata", "lime", "metsälehmus", "lind", None, False, 15),
    Species("Sorbus aucuparia", "rowan", "pihlaja", "rönn", None, False, 18),
    Species("Abies", "fir", "pihta", "ädelgran", None, True, 19),
    Species("Salix caprea", "goat willow", "raita", "sälg", None, False, 20),
    Species("Fraxinus excelsior", "ash", "saarni", "ask", None, False, 21),
    Species("Quercus robur", "oak", "tammi", "ek", None, False, 24),
    Species("Acer platanoides", "maple", "vaahtera", "lönn", None, False, 26),
    Species("Fagus sylvatica", "beech", "pyökki", "bok", None, False, 9),
    Species("Magnoliopsida", "broadleaf", "lehtipuu", "lövträd", None, False, 29, None, ("lauv", "löv")),
    Species("Pinopsida", "conifer", "havupuu", "barrträd", None, True, 30),
)  # fmt: skip

SPECIES = {species.name: species for species in _LIST}
_BY_WORD = {
    word.casefold(): species.name
    for species in _LIST
    for word in (species.name, species.english, species.finnish, species.swedish, *species.aliases)
}


def species_named(text: str | None) -> str | None:
    """The scientific name for a common name or a letter code. Numbers are not read, as they clash between countries."""
    return _BY_WORD.get(" ".join(normalize("NFC", text or "").casefold().replace("_", " ").split()))
