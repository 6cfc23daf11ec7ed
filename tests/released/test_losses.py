"""The comparison that the tests of stored data rest on."""

import math

import pytest

from tests.released.stored import losses

TREE = {"id": 7, "y_m": 7_024_900.125, "lat": 63.3171245, "z_m": None, "new": False, "curve": [21.5, math.nan]}


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"id": 8}, "/id was 7, and is 8"),
        ({"id": "7"}, "/id was 7, and is '7'"),
        ({"y_m": 7_024_900.126}, "/y_m was"),
        ({"lat": 63.3171247}, "/lat was"),
        ({"z_m": 0}, "/z_m was None"),
        ({"new": 0}, "/new was False"),
        ({"curve": [21.5]}, "/curve had 2 items, and has 1"),
        ({"curve": [21.5, 20]}, "/curve/1 was nan"),
        ({"curve": [math.nan, math.nan]}, "/curve/0 was 21.5"),
        ({"curve": None}, "/curve was"),
    ],
)
def test_a_changed_value_is_told_with_its_place(change, told):
    [sentence] = losses({"trees": [TREE]}, {"trees": [TREE | change]})
    assert sentence.startswith(f"/trees/0{told}")


def test_a_field_may_be_added_but_not_dropped():
    grown = TREE | {"species": "Picea abies"}
    assert list(losses(TREE, grown)) == []
    assert list(losses(grown, TREE)) == ["/species is gone"]


def test_the_last_digit_of_a_number_may_differ():
    assert list(losses(TREE, TREE | {"id": 7.0, "y_m": 7_024_900.125_000_1, "lat": 63.3171246})) == []
