"""A table of features, as every tabular and GIS writer takes it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from processing.arrays import Array


@dataclass(frozen=True)
class Field:
    name: str
    kind: type[int] | type[float] | type[str] = float
    short_name: str = ""  # for a Shapefile, which allows ten characters


@dataclass(frozen=True)
class Batch:
    geometries: Array  # (n,) shapely geometries or None
    rows: list[tuple[Any, ...]]  # one value for each field; None where unknown


@dataclass(frozen=True)
class ExportLayer:
    """The batches are read once, so a layer of any size is written in flat memory."""

    name: str
    geometry_type: str
    fields: tuple[Field, ...]
    batches: Iterable[Batch]
    indexed: bool = True  # by place, where the format can

    @property
    def field_names(self) -> list[str]:
        return [field.name for field in self.fields]
