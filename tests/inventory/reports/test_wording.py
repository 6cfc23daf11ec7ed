import string
from datetime import date

import pytest

from inventory.reports.wording import LANGUAGES, Wording, phrase_book
from processing.assessment.verdict import REASONS
from processing.mensuration.models import MODELS
from processing.mensuration.trees import NOTES


def spaced(amount):
    return str(amount).replace("\xa0", " ")


def blanks(language):
    return {
        (section, key): {field for _, field, _, _ in string.Formatter().parse(str(phrase)) if field}
        for section, phrases in phrase_book(language).items()
        for key, phrase in phrases.items()
    }


@pytest.mark.parametrize("language", LANGUAGES)
def test_every_language_has_every_phrase_with_the_same_blanks(language):
    assert blanks(language) == blanks("en")


def test_all_that_the_pipeline_says_is_translated():
    book = phrase_book("en")
    assert set(book["reasons"]) == {reason.code for reason in REASONS}
    assert set(book["models"]) == set(NOTES)
    assert set(book["guides"]) == {guide["name"] for guide in MODELS["guide"].values()}


@pytest.mark.parametrize(
    ("language", "number", "share", "day"),
    [
        ("en", "−12,345.7", "31%", "4 June 2025"),
        ("fi", "−12 345,7", "31 %", "4. kesäkuuta 2025"),
        ("sv", "−12 345,7", "31 %", "4 juni 2025"),
    ],
)
def test_numbers_and_dates_are_written_as_the_language_does(language, number, share, day):
    words = Wording(language)
    assert (spaced(words.number(-12345.67, 1)), spaced(words.percent(0.314))) == (number, share)
    assert words.date(date(2025, 6, 4)) == day


@pytest.mark.parametrize(
    ("value", "quantity", "written"),
    [
        (25.4, "diameter", "10.0 in"),
        (30.48, "length", "100 ft"),
        (10, "area", "24.71 acres"),
        (629.7, "stems", "255 trees/acre"),  # this and the next as FVS prints them
        (32.086, "basal_area", "140 ft²/acre"),
        (100, "volume", "3,531 ft³"),
        (100, "volume_density", "1,429 ft³/acre"),
        (100, "mass", "110.2 short tons"),
        (100, "mass_density", "44.6 short tons/acre"),
    ],
)
def test_us_units(value, quantity, written):
    assert spaced(Wording(units="us").amount(value, quantity)) == written


def test_a_margin_is_a_95_percent_interval_with_no_false_precision():
    words = Wording()
    assert spaced(words.amount(24.26, "basal_area", sd=1.0)) == "24.3 ± 2.0 m²/ha"
    assert spaced(words.amount(244.26, "volume", sd=10.0)) == "244 ± 20 m³"
    assert spaced(words.amount(24.26, "diameter", sd=0.001)) == "24.3 ± 0.1 cm"
    assert spaced(words.amount(0.004, "area")) == "0.004 ha"
    assert spaced(words.amount(None, "volume")) == "–"


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize(("largest", "sd", "written"), [(60, 3, "46"), (60, 6, "5"), (120, 1, "5"), (1200, 1, "5")])
def test_a_column_has_the_decimals_of_its_largest_amount(language, largest, sd, written):
    words = Wording(language)
    number = words.for_column(words.amount(largest, "volume", sd)).amount(4.6, "volume").number
    assert number.replace(words.book["format"]["decimal"], "") == written
