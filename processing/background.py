"""Overlaps the making of items with their use."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")


def ahead(items: Iterable[Item], count: int) -> Iterator[Item]:
    """The same items, made by another thread up to `count` ahead of the caller. Its errors are raised here."""
    source = ((item,) for item in items)
    pool = ThreadPoolExecutor(1)
    try:
        coming = deque(pool.submit(next, source, None) for _ in range(count))
        while (made := coming.popleft().result()) is not None:
            coming.append(pool.submit(next, source, None))
            yield made[0]
    finally:
        pool.shutdown(cancel_futures=True)
