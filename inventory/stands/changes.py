"""Changes since a time, for systems that keep a copy."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, TypedDict

from django.db import connection
from django.db.models import QuerySet
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.utils.urls import replace_query_param

LARGEST_ID = 2**63 - 1


class ChangeFilters(serializers.Serializer):
    since = serializers.DateTimeField(required=False, help_text="The `until` of the last synchronising; none for all.")
    page_size = serializers.IntegerField(min_value=1, max_value=5000, default=1000)
    after = serializers.IntegerField(min_value=0, max_value=LARGEST_ID, default=0, help_text="Set by `next`.")
    until = serializers.DateTimeField(required=False, help_text="Set by `next`.")


class ChangesSerializer(serializers.Serializer):
    until = serializers.DateTimeField(help_text="Give it as `since` next time. A change may then come twice.")
    next = serializers.URLField(allow_null=True)
    deleted = serializers.ListField(child=serializers.IntegerField())


class ChangesPage(TypedDict):
    until: str
    next: str | None


def page_of_changes(request: Request, asked: Mapping[str, Any], *tables: QuerySet) -> tuple[list[int], ChangesPage]:
    """The ids of one page of rows that changed in any of the tables, and the answer's `until` and `next`."""
    until = (asked.get("until") or _settled_until()).isoformat().replace("+00:00", "Z")
    changed = {"changed_at__gte": asked["since"]} if "since" in asked else {"changed_at__isnull": False}
    size = asked["page_size"]
    ids = []
    for table in tables:
        rows = table.filter(pk__gt=asked["after"], **changed).order_by("pk")
        ids += rows.values_list("pk", flat=True)[: size + 1]  # one more tells whether a page follows
    ids.sort()
    following = None
    if len(ids) > size:
        following = replace_query_param(request.build_absolute_uri(), "after", ids[size - 1])
        following = replace_query_param(following, "until", until)
    return ids[:size], ChangesPage(until=until, next=following)


def _settled_until() -> datetime:
    """A transaction still open may yet commit changes stamped as early as its start, so "now" would lose them."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT least(statement_timestamp(), min(xact_start)) FROM pg_stat_activity "
            "WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()"
        )
        return cursor.fetchone()[0]
