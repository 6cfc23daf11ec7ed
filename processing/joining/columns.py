"""What the columns of a field tree list are called, in English, Finnish and Swedish."""

import re
from dataclasses import dataclass

from processing.tables import header_key
from processing.units import CM_PER_M, FOOT_M, INCH_CM

_DIAMETER = "dbh|d_?1_?3|d_?130|diam(eter)?|dia|(rinnankorkeus)?lapimitta|lpm|brosthojdsdiameter|bhd|brh_?diam(eter)?"
_OTHER_PARTS = "crown|stump|top|base|butt|latv|kanto|kannon|kron|stubb"  # of a tree, which have diameters too
GIRTH = "girth|gbh|cbh|circ(umference)?|ymparys(mitta)?|ymparysm|omkrets"
_NUMBER = "no|nr|nro|number|numero|nummer"

# For each role, patterns for a header without its unit, its case and its accents. Earlier ones are the surer.
NAMES = {
    "x": (
        "x",
        "east(ing)?|ita(koordinaatti)?|ost(koordinat)?|ostlig",
        r"(\w+_)?x(_\w+)?|xk(oord\w*)?|xcoord\w*|xpos",
        "e|i",
        "lon(g|gitude?)?|lng|pituusaste",
    ),
    "y": (
        "y",
        "north(ing)?|pohjoinen|pohjoiskoordinaatti|nord(koordinat)?|norr|nordlig",
        r"(\w+_)?y(_\w+)?|yk(oord\w*)?|ycoord\w*|ypos",
        "n|p",
        "lat(itude?)?|leveysaste",
    ),
    "distance": ("dist(ance)?|etaisyys|avstand", r"(horizontal|hor|h)_?dist(ance)?"),
    "azimuth": ("azim(uth?)?|az|bearing|direction|suunta|atsimuutti|riktning|baring|vinkel",),
    "dbh": (_DIAMETER, GIRTH, "d", rf"(?!{_OTHER_PARTS})(\w+_)?({_DIAMETER}|{GIRTH})(_(?!sd|se|err|h)\w+)?"),
    "height": ("height|pituus|korkeus|hojd", "h|ht|th", "(tree|total|puun|trad)_?(height|pituus|korkeus|hojd)"),
    "species": ("(tree_?)?species|puulaji|laji|tradslag|art", "sp|spp|pl|tsl", "species_(name|code)"),
    "label": (f"(tree|puu|puun|trad)_?(id|{_NUMBER})", "id|tree|puu|trad|label|tag", _NUMBER),
    "plot": (f"(plot|koeala|koealan|provyta|yta)_?(id|name|{_NUMBER})?",),
    "status": ("status|tila",),
}
DEGREES = NAMES["x"][-1]  # the names of a longitude

METRES = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "m": 1.0, "in": INCH_CM / CM_PER_M, "ft": FOOT_M}  # in each unit
_UNIT_WORDS = {"inch": "in", "inches": "in", "feet": "ft", "metres": "m", "meters": "m", "grad": "gon", "grads": "gon"}
_UNITS = {*METRES, "gon", "deg", "degrees"}
_LAST_CAPITAL = re.compile(r"(?<=[a-z])(?=[A-Z][a-z]*$)")  # where to split DiameterCm and CurrentX
_BEFORE_A_UNIT = re.compile(r"_(in|i)$|(?<=1_3)_m$")  # as in "dbh in cm", "diameter i mm" and "d 1.3 m (cm)"


@dataclass(frozen=True)
class Header:
    """A column's header, taken apart."""

    name: str  # without case, accents or unit
    unit: str | None

    @classmethod
    def parse(cls, text: str) -> "Header":
        spaced = _LAST_CAPITAL.sub(" ", text)
        words = [_UNIT_WORDS.get(word, word) for word in header_key(spaced).split("_")]
        if len(words) < 2 or words[-1] not in _UNITS:
            return cls("_".join(words), None)
        name = "_".join(words[:-1])
        unit = words[-1]
        if _is_breast_height(name, unit):
            return cls(name, None)
        return cls(_BEFORE_A_UNIT.sub("", name), unit)

    def means(self, pattern: str) -> bool:
        return bool(re.fullmatch(pattern, self.name))


def candidates(headers: list[Header], role: str) -> list[tuple[int, int]]:
    """The columns that may hold a role, the surest first: the rank of the pattern that each fits, and its index."""
    found = []
    for rank, pattern in enumerate(NAMES[role]):
        found += [(rank, column) for column, header in enumerate(headers) if header.means(pattern)]
    return found


def _is_breast_height(name: str, unit: str) -> bool:
    """In "d 1.3 m" and "d130 cm", the unit is that of the height of measuring, and not that of the column."""
    if unit == "m":
        return name.endswith(("1_3", "13"))
    return unit == "cm" and name.endswith("130")
