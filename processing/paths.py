"""The ways in which a caller may name files."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

AnyPath = str | PathLike[str]


def as_paths(inputs: AnyPath | Iterable[AnyPath]) -> list[Path]:
    """From one path or several."""
    if isinstance(inputs, str | PathLike):
        return [Path(inputs)]
    return [Path(one) for one in inputs]
