"""What the views that answer in a format of their own share, and the API's reference."""

import re
from typing import Any

from django.utils.http import content_disposition_header
from django.views.generic import TemplateView
from rest_framework.request import Request
from rest_framework.serializers import Serializer
from rest_framework.views import APIView

from inventory.stands.models import Stand
from inventory.trees.reading.filters import MapChoice
from inventory.trees.reading.selectors import StandView, stand_view

NOT_IN_FILE_NAMES = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|]+')


class OneFormatView(APIView):
    """The address decides the format, so the Accept header is no reason to refuse."""

    def perform_content_negotiation(self, request: Request, force: bool = False) -> tuple[object, str]:
        return super().perform_content_negotiation(request, force=True)


class ReferenceView(TemplateView):
    """Open to all, like the schema that it shows."""

    template_name = "exchange/reference.html"


def query_of(serializer_class: type[Serializer], request: Request) -> dict[str, Any]:
    serializer = serializer_class(data=request.query_params)
    serializer.is_valid(raise_exception=True)
    return serializer.validated_data


def whole_stand(stand: Stand, request: Request) -> StandView:
    """The map that the request chooses, with no filter on its trees."""
    return stand_view(stand, query_of(MapChoice, request))


def disposition(file_name: str, attachment: bool = True) -> str:
    return content_disposition_header(attachment, NOT_IN_FILE_NAMES.sub("_", file_name).lstrip(". "))
