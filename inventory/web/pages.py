"""The single-page app, which does its own routing."""

from django.conf import settings
from django.http import HttpRequest, HttpResponse

from inventory.web.errors import error_response

INDEX = settings.PACKAGE_DIR / "static" / "app" / "index.html"
NOT_BUILT = "The pages have not been built. Start the server with ./run, or install the wheel."


def page(request: HttpRequest) -> HttpResponse:
    if request.method not in ("GET", "HEAD"):
        return error_response(405, "method_not_allowed", "Pages can only be read. The API is under /api/v1/.")
    if not INDEX.is_file():
        return error_response(503, "not_built", NOT_BUILT)
    return HttpResponse(INDEX.read_bytes(), headers={"Cache-Control": "no-cache"})
