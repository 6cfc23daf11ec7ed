"""JSON that is safe to hand on: of bounded size and depth, and with no text that PostgreSQL cannot hold."""

import io
import math
from typing import IO, Any

from django.conf import settings
from rest_framework import parsers
from rest_framework.exceptions import ParseError

from inventory.web.errors import Refusal

MAX_DEPTH = 32  # a collection of multipolygons nests eight deep


class JSONParser(parsers.JSONParser):
    def parse(self, stream: IO[bytes], media_type: str | None = None, parser_context: Any = None) -> Any:
        limit = settings.DATA_UPLOAD_MAX_MEMORY_SIZE
        body = stream.read(limit + 1)
        if len(body) > limit:
            raise Refusal(f"A JSON body may be {limit // 2**20} MiB at most.", "too_large", 413)
        try:
            data = super().parse(io.BytesIO(body), media_type, parser_context)
            _check(data, 0)
        except RecursionError:
            raise ParseError(f"JSON may be nested {MAX_DEPTH} deep at most.") from None
        except UnicodeError:
            raise ParseError("The JSON holds text that is not valid Unicode.") from None
        return data


def _check(value: object, depth: int) -> None:
    if isinstance(value, float):
        if not math.isfinite(value):
            raise ParseError("The JSON holds a number that is too large.")
    elif isinstance(value, str):
        if b"\0" in value.encode():
            raise ParseError("The JSON holds a null character.")
    elif isinstance(value, list | dict):
        if depth >= MAX_DEPTH:
            raise RecursionError
        parts = [*value, *value.values()] if isinstance(value, dict) else value
        for inner in parts:
            _check(inner, depth + 1)
