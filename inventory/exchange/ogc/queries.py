"""The parameters of a request for features."""

from datetime import UTC, datetime, time
from typing import Any

from django.contrib.gis.geos import GEOSGeometry, MultiPoint, Point
from django.db.models import Q, QuerySet
from django.utils.dateparse import parse_date, parse_datetime
from rest_framework import serializers

from inventory.exchange.ogc.collections import Collection
from inventory.web.api import Validated

USUAL_LIMIT = 1000
MOST_FEATURES = 10_000


class Plain(serializers.Serializer):
    """The standard has a server refuse any parameter that it does not know."""

    f = serializers.ChoiceField(["json", "geojson"], required=False, help_text="There is only JSON.")

    def validate(self, values: Validated) -> Validated:
        if unknown := set(self.initial_data) - set(self.fields) - {"share"}:
            raise serializers.ValidationError(f"There is no parameter {min(unknown)!r} here.")
        return values


class ItemsQuery(Plain):
    limit = serializers.IntegerField(
        min_value=1, default=USUAL_LIMIT, help_text=f"A page holds at most {MOST_FEATURES}, whatever is asked."
    )
    bbox = serializers.CharField(required=False, help_text="West, south, east, north in degrees.")
    datetime = serializers.CharField(
        required=False, help_text="A time or an interval `FROM/TO`, where `..` is open, to hold the latest survey."
    )
    stand = serializers.IntegerField(required=False, help_text="Only this stand's features.")
    after = serializers.CharField(required=False, help_text="The last id of the page before; see the link `next`.")

    def validate_bbox(self, text: str) -> list[GEOSGeometry]:
        try:
            numbers = [float(part) for part in text.split(",")]
            if len(numbers) == 6:  # each corner has a height
                numbers = numbers[:2] + numbers[3:5]
            west, south, east, north = numbers
        except ValueError:
            raise serializers.ValidationError("Give four numbers, or six with heights.") from None
        if not (-90 <= south <= north <= 90 and abs(west) <= 180 and abs(east) <= 180):
            raise serializers.ValidationError("Give longitudes and latitudes, with south before north.")
        spans = [(west, east)] if west <= east else [(west, 180.0), (-180.0, east)]  # across the antimeridian
        return [_box(left, south, right, north) for left, right in spans]

    def validate_datetime(self, text: str) -> tuple[Any, Any]:
        start, slash, end = text.partition("/")
        first = _moment(start, time.min)
        last = _moment(end if slash else start, time.max)
        if not (first or last) or (first and last and first > last):
            raise serializers.ValidationError("An interval needs at least one end, and the earlier one first.")
        return first, last


def _box(west: float, south: float, east: float, north: float) -> GEOSGeometry:
    """A line or a point, where it has no area."""
    corners = MultiPoint(Point(west, south), Point(east, north), srid=4326)
    return corners.envelope if south < north and west < east else corners.convex_hull


def _moment(text: str, time_of_day: time) -> datetime | None:
    """A date alone stands for that whole day. Features tell their times to the second, and so match to the second."""
    if text in ("", ".."):
        return None
    try:
        day = parse_date(text)
        moment = datetime.combine(day, time_of_day) if day else parse_datetime(text)
        if moment is None:
            raise ValueError(text)
        moment = moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError):
        raise serializers.ValidationError("Give times as RFC 3339 does, such as 2025-06-01T12:00:00Z.") from None
    return moment.replace(microsecond=time_of_day.microsecond)


def matching(rows: QuerySet, collection: Collection, query: Validated) -> QuerySet:
    """As the standard asks, a feature with no geometry is in every box, and one with no time in every interval."""
    if "stand" in query:
        rows = rows.filter(**{collection.stand: query["stand"]})
    if "bbox" in query:
        inside = Q(**{f"{collection.geometry}__isnull": True})
        for box in query["bbox"]:
            inside |= Q(**{f"{collection.geometry}__intersects": box})
        rows = rows.filter(inside)
    for lookup, moment in zip(("gte", "lte"), query.get("datetime", (None, None)), strict=True):
        if moment:
            timeless = Q(**{f"{collection.time}__isnull": True})
            rows = rows.filter(Q(**{f"{collection.time}__{lookup}": moment}) | timeless)
    return rows
