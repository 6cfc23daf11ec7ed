import itertools

import pytest

from processing.background import ahead


def test_items_keep_their_order_even_if_they_are_none():
    assert list(ahead([1, None, 3], 2)) == [1, None, 3]


def test_an_error_comes_after_the_items_before_it():
    items = ahead((1 / n for n in (1, 0)), 4)
    assert next(items) == 1
    with pytest.raises(ZeroDivisionError):
        next(items)


def test_no_more_is_made_than_was_asked_for():
    source = itertools.count()
    items = ahead(source, 3)
    next(items)
    items.close()
    assert next(source) <= 4
