"""What gunicorn serves."""

from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIEnvironment

from django.core.wsgi import get_wsgi_application
from django.urls import get_resolver

SILENT_LINK_S = 120  # a link that drops in the forest says nothing, and would hold its thread for ever

_django = get_wsgi_application()
get_resolver().check()  # imports the views once, before gunicorn forks, and not during someone's first request


def application(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
    environ["gunicorn.socket"].settimeout(SILENT_LINK_S)
    return _django(environ, start_response)
