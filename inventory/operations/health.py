"""Whether the services that the platform stands on answer."""

from collections.abc import Callable

from django.db import connection
from django.http import HttpRequest, JsonResponse

from inventory.celery import RUNS, app
from inventory.web.errors import error_response
from processing.errors import StemmapError

PING_TIMEOUT_S = 2


def check_database() -> str:
    with connection.cursor() as cursor:
        cursor.execute("SELECT postgis_lib_version()")
        return f"PostgreSQL {connection.pg_version // 10_000} with PostGIS {cursor.fetchone()[0]}"


def check_broker() -> str:
    with app.connection_for_write() as broker:
        broker.ensure_connection(max_retries=0)
        return f"Redis at {broker.host}"


def check_worker(host: str = "*") -> str:
    with app.connection_for_write() as broker:
        broker.ensure_connection(max_retries=0)
        replies = app.control.broadcast(
            "ping",
            reply=True,
            limit=1,
            timeout=PING_TIMEOUT_S,
            connection=broker,
            pattern=f"{RUNS}-*@{host}",
            matcher="glob",
        )
    if not replies:
        raise StemmapError("None answers. Start `stemmap serve` or `stemmap worker`.")
    return f"{', '.join(replies[0])} answers"


CHECKS: dict[str, Callable[[], str]] = {"database": check_database, "broker": check_broker, "worker": check_worker}


def healthz(request: HttpRequest) -> JsonResponse:
    for name, check in CHECKS.items():
        try:
            check()
        except Exception:  # anyone may ask, so the cause is left to `stemmap doctor`
            return error_response(503, "unavailable", f"The {name} does not answer.")
    return JsonResponse(dict.fromkeys(CHECKS, "ok"))
