"""Moving shapes and tens of thousands of rows between NumPy and PostgreSQL, where the ORM's way is too slow."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from django.db import connection, models
from django.db.models import Aggregate
from django.db.models.functions import Cast

from processing.arrays import Array


class ShapeField(models.BinaryField):
    """A shapely geometry in metres, in a coordinate system that PostGIS need not know."""

    def from_db_value(self, value: bytes | None, *_: object) -> shapely.Geometry | None:
        return None if value is None else shapely.from_wkb(bytes(value))

    def get_prep_value(self, value: Any) -> Any:
        return value.wkb if isinstance(value, shapely.Geometry) else value


class _Packed(Aggregate):
    template = "string_agg(float8send(coalesce((%(expressions)s)::float8, 'NaN')), ''::bytea)"
    output_field = models.BinaryField()
    empty_result_set_value = None


class _Lines(Aggregate):
    template = "string_agg(%(expressions)s, chr(10))"
    output_field = models.TextField()
    empty_result_set_value = None


def columns(rows: models.QuerySet, numbers: Sequence[str], words: Sequence[str] = ()) -> dict[str, Array]:
    """Fields as arrays, in one common order. NULL is NaN. Words are never NULL and hold no line break."""
    flags = {field.name for field in rows.model._meta.fields if isinstance(field, models.BooleanField)}
    wanted = {f"{name}_all": _Packed(Cast(name, models.IntegerField()) if name in flags else name) for name in numbers}
    wanted |= {f"{name}_all": _Lines(name) for name in words}
    found = rows.aggregate(**wanted)
    arrays = {name: np.frombuffer(found[f"{name}_all"] or b"", ">f8").astype(float) for name in numbers}
    for name in words:
        text = found[f"{name}_all"]
        arrays[name] = np.array([] if text is None else text.split("\n"), str)
    return arrays


def insert(model: type[models.Model], rows: Iterable[Mapping[str, Any]]) -> None:
    """By COPY. The rows all have the same columns; a geometry is given as EWKT."""
    rows = list(rows)
    if not rows:
        return
    names = list(rows[0])
    listed = ", ".join(map(connection.ops.quote_name, names))
    statement = f"COPY {model._meta.db_table} ({listed}) FROM STDIN"
    with connection.cursor() as cursor, connection.wrap_database_errors, cursor.copy(statement) as copy:
        for row in rows:
            copy.write_row([row[name] for name in names])


def update(model: type[models.Model], ids: Sequence[int], values: Mapping[str, Sequence[Any]]) -> None:
    """Gives each row its own values, in one statement."""
    types = [model._meta.get_field(name).db_type(connection) for name in values]
    arrays = ", ".join(f"%s::{kind}[]" for kind in ("bigint", *types))
    settings = ", ".join(f"{name} = given.{name}" for name in values)
    table = model._meta.db_table
    with connection.cursor() as cursor:
        cursor.execute(
            f"UPDATE {table} SET {settings} FROM unnest({arrays}) given(id, {', '.join(values)}) "
            f"WHERE {table}.id = given.id",
            [list(ids), *map(list, values.values())],
        )


def known(value: float | None, digits: int) -> float | None:
    """Rounded for storing, and None where it is not a number."""
    return round(float(value), digits) if value is not None and math.isfinite(value) else None


def known_all(values: Array, digits: int) -> list[Any]:
    rounded = values.astype(float).round(digits)
    return np.where(np.isfinite(rounded), rounded, np.array(None)).tolist()
