"""What the views that answer with a file share, and the API's reference."""

import re

from django.utils.http import content_disposition_header
from django.views.generic import TemplateView
from rest_framework.request import Request

from inventory.stands.models import Stand
from inventory.trees.reading.filters import MapChoice
from inventory.trees.reading.selectors import StandView, stand_view
from inventory.web.api import query_of

NOT_IN_FILE_NAMES = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|]+')


class ReferenceView(TemplateView):
    """Open to all, like the schema that it shows."""

    template_name = "exchange/reference.html"


def whole_stand(stand: Stand, request: Request) -> StandView:
    """The map that the request chooses, with no filter on its trees."""
    return stand_view(stand, query_of(MapChoice, request))


def disposition(file_name: str, attachment: bool = True) -> str:
    return content_disposition_header(attachment, NOT_IN_FILE_NAMES.sub("_", file_name).lstrip(". "))
