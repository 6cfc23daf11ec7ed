"""What every reader of boundaries gives, and the limits that they share."""

import codecs
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from shapely import Polygon

from processing.errors import InputError

# A large estate has a few thousand stands of a few hundred vertices each.
MAX_FILE_BYTES = 50 << 20
MAX_UNPACKED_BYTES = 100 << 20
MAX_STANDS = 5_000
MAX_TOTAL_VERTICES = 1_000_000


@dataclass(frozen=True)
class Outline:
    polygons: list[Polygon]  # in the file's coordinates, east first; not yet checked
    fields: dict[str, str]


@dataclass(frozen=True)
class BoundaryLayer:
    crs: str | None
    outlines: list[Outline]


def as_fields(pairs: Iterable[tuple[Any, Any]]) -> dict[str, str]:
    """Attributes as text, without the empty ones. 12.0 is written 12."""
    fields = {}
    for key, value in pairs:
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        text = _printable(value) if isinstance(value, str | int | float) else ""
        if text:
            fields[_printable(key)] = text
    return fields


def as_text(content: bytes, legacy_encoding: str = "cp1252") -> str:
    """Without byte-order marks, of which the Finnish Forest Centre's downloads have two."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        unreadable = InputError(f"line {line} has a character that cannot be read; save the file as UTF-8.")
        if not content.decode(encoding, "ignore").isascii():  # damaged Unicode, which a code page would garble
            raise unreadable from None
        try:
            text = content.decode(legacy_encoding)
        except (UnicodeError, LookupError):
            raise unreadable from None
    return text.lstrip("\ufeff \t\r\n").rstrip("\x1a\0")


def chosen_layer(names: Sequence[str], wanted: str | None) -> str:
    """The layer asked for, the only one, or the one that is plainly the stands."""
    if not names:
        raise InputError("there are no polygons in the file.")
    if wanted:
        fitting = [name for name in names if name == wanted]
    else:
        fitting = [name for name in names if len(names) == 1 or name.lower() in ("stand", "stands")]
    if len(fitting) != 1:
        raise InputError(f"choose one of the file's layers: {', '.join(names)}.")
    return fitting[0]


def _printable(value: object) -> str:
    return "".join(filter(str.isprintable, " ".join(str(value).split())))
