"""What happens around every request."""

import logging
import re
import time
from collections.abc import Callable
from urllib.parse import urlsplit

from django.conf import settings
from django.http import HttpRequest, HttpResponseBase
from django.middleware.gzip import GZipMiddleware

from inventory.web.errors import error_response

Handler = Callable[[HttpRequest], HttpResponseBase]

COMPRESSIBLE = re.compile(r"^text/|[/+](json|xml)\b|vector-tile")

logger = logging.getLogger("inventory.requests")


def log_request(handle: Handler) -> Handler:
    def middleware(request: HttpRequest) -> HttpResponseBase:
        started = time.perf_counter()
        response = handle(request)
        # The addresses of pages, and query strings, may hold the secret of a link.
        is_page = request.resolver_match is not None and request.resolver_match.url_name == "page"
        fields = {
            "method": request.method,
            "path": "/" if is_page else request.path,
            "status": response.status_code,
            "duration_ms": round(1000 * (time.perf_counter() - started)),
        }
        logger.info("Request", extra=fields)
        return response

    return middleware


def set_content_policy(handle: Handler) -> Handler:
    """Scripts come from this server alone, and only the base map's tiles from anywhere else."""
    tiles = urlsplit(settings.BASE_MAP_URL)
    base_map = f" {tiles.scheme}://{tiles.netloc}" if tiles.netloc else ""
    policy = (
        f"default-src 'self'; img-src 'self' data: blob:{base_map}; connect-src 'self'{base_map}; "
        "worker-src 'self' blob:; object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    )

    def middleware(request: HttpRequest) -> HttpResponseBase:
        response = handle(request)
        response.setdefault("Content-Security-Policy", policy)
        if request.path.startswith("/api/"):
            response.setdefault("Cache-Control", "private, no-cache")
        return response

    return middleware


def compress_text(handle: Handler) -> Handler:
    """For a phone on a forest road. Logs, archives and pictures go as they are, with their length."""
    gzip = GZipMiddleware(handle)

    def middleware(request: HttpRequest) -> HttpResponseBase:
        response = handle(request)
        worth_it = response.status_code == 200 and COMPRESSIBLE.search(response.get("Content-Type", ""))
        return gzip.process_response(request, response) if worth_it else response

    return middleware


def refuse_unusable(handle: Handler) -> Handler:
    """Turns away what no view could use."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        if "\0" in request.path or "%00" in request.META.get("QUERY_STRING", ""):
            return error_response(400, "invalid", "The address holds a null character.")
        # Django would read such a body as empty.
        if "chunked" in request.headers.get("Transfer-Encoding", "").lower():
            return error_response(411, "length_required", "A request with a body needs a Content-Length header.")
        return handle(request)

    return middleware
