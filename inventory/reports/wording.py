"""Sentences, numbers and units in the reader's language. The phrases are in phrases/, one file for each language."""

import math
import tomllib
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from processing.mensuration import SPECIES
from processing.survey.figures import FigureName, StandFigures
from processing.units import ACRE_HA, FOOT_M, INCH_CM

LANGUAGES = {"en": "English", "fi": "Suomi", "sv": "Svenska"}
UNIT_SYSTEMS = ("metric", "us")
UNKNOWN = "\N{EN DASH}"
SPACE = "\N{NO-BREAK SPACE}"
SD_TO_95_PERCENT = 1.96
LEAST_SHARE = 0.01  # a smaller one is written "<1%"
# Decimals would claim a precision that is not there, from this margin or this amount up, in the reader's units.
WHOLE_MARGIN = 10
WHOLE_AMOUNT = 1000
WHOLE_DIGITS = 3  # a column whose largest amount has this many digits has no decimals
PLOT_AREA = 0.1  # in the reader's unit; a smaller area, such as a sample plot, gets one more decimal

PhraseBook = dict[str, Any]  # as read from phrases/: sections, each with its phrases

SHORT_TON_T = 0.90718474


class Quantity(NamedTuple):
    decimals: int
    us_per_metric: float
    us_decimals: int


QUANTITIES = {
    "diameter": Quantity(1, 1 / INCH_CM, 1),
    "length": Quantity(1, 1 / FOOT_M, 0),
    "area": Quantity(2, 1 / ACRE_HA, 2),
    "stems": Quantity(0, ACRE_HA, 0),
    "basal_area": Quantity(1, ACRE_HA / FOOT_M**2, 0),
    "volume": Quantity(1, 1 / FOOT_M**3, 0),
    "stem_volume": Quantity(3, 1 / FOOT_M**3, 1),
    "volume_density": Quantity(0, ACRE_HA / FOOT_M**3, 0),
    "mass": Quantity(1, 1 / SHORT_TON_T, 1),
    "mass_density": Quantity(1, ACRE_HA / SHORT_TON_T, 1),
}


@dataclass(frozen=True)
class Amount:
    """A figure ready for a template. The margin is empty where it is not known."""

    number: str
    margin: str
    unit: str

    def __str__(self) -> str:
        if self.number == UNKNOWN:
            return UNKNOWN
        return SPACE.join(part for part in (self.number, self.margin, self.unit) if part)


@cache
def phrase_book(language: str) -> PhraseBook:
    return tomllib.loads((Path(__file__).parent / "phrases" / f"{language}.toml").read_text("utf-8"))


@dataclass(frozen=True)
class Wording:
    """Values come in metric, always."""

    language: str = "en"
    units: str = "metric"
    whole_numbers: bool = False

    @property
    def book(self) -> PhraseBook:
        return phrase_book(self.language)

    def say(self, key: str, **values: object) -> str:
        section, name = key.split(".")
        return str(self.book[section][name].format(**values))

    def number(self, value: float | None, decimals: int = 0) -> str:
        if value is None or not math.isfinite(value):
            return UNKNOWN
        marks = {",": self.book["format"]["thousands"], ".": self.book["format"]["decimal"], "-": "\N{MINUS SIGN}"}
        return f"{value:z,.{decimals}f}".translate(str.maketrans(marks))

    def percent(self, share: float | None) -> str:
        if share is None:
            return UNKNOWN
        if 0 < share < LEAST_SHARE:
            return self.say("format.percent", number="<1")
        return self.say("format.percent", number=self.number(round(100 * share)))

    def date(self, day: date) -> str:
        month_name = self.book["format"]["months"][day.month - 1]
        return self.say("format.date", day=day.day, month_name=month_name, year=day.year)

    def factor(self, quantity: str) -> float:
        return QUANTITIES[quantity].us_per_metric if self.units == "us" else 1.0

    def unit(self, quantity: str) -> str:
        return self.say(f"{self.units}.{quantity}")

    def for_column(self, largest: Amount) -> "Wording":
        """A column reads best with one number of decimals: none if its largest amount has none, or needs none."""
        whole, _, decimals = largest.number.partition(self.book["format"]["decimal"])
        return replace(self, whole_numbers=not decimals or len(whole) >= WHOLE_DIGITS)

    def amount(self, value: float | None, quantity: str, sd: float | None = None) -> Amount:
        if value is None:
            return Amount(UNKNOWN, "", "")
        shown = value * self.factor(quantity)
        half_width = (sd or 0) * SD_TO_95_PERCENT * self.factor(quantity)
        decimals = self._decimals(quantity, shown, half_width)
        margin = ""
        if half_width:
            least_margin = 10**-decimals  # never "± 0"
            margin = f"±{SPACE}{self.number(max(half_width, least_margin), decimals)}"
        return Amount(self.number(shown, decimals), margin, self.unit(quantity))

    def _decimals(self, quantity: str, shown: float, half_width: float) -> int:
        if self.whole_numbers or half_width >= WHOLE_MARGIN or abs(shown) >= WHOLE_AMOUNT:
            return 0
        usual = QUANTITIES[quantity].us_decimals if self.units == "us" else QUANTITIES[quantity].decimals
        if quantity == "area" and 0 < shown < PLOT_AREA:
            return usual + 1
        return usual

    def difference(self, value: float, quantity: str) -> str:
        """With its sign, either way."""
        written = str(self.amount(value, quantity))
        return f"+{written}" if value > 0 else written

    def figure(self, figures: StandFigures, key: FigureName, quantity: str, times: float = 1.0) -> Amount:
        """A stand figure, or a multiple of it, with its margin."""
        value = figures[key]
        if value is None:
            return self.amount(None, quantity)
        sd = figures["sd"][key] or 0
        return self.amount(value * times, quantity, sd * times)

    def species(self, name: str | None) -> str:
        """As it is written within a sentence."""
        if known := SPECIES.get(name or ""):
            return getattr(known, self.book["format"]["species_names"])
        return name or self.say("common.unknown_species")


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
