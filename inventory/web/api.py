"""What the views of all apps share."""

from typing import Any

from django.conf import settings
from django.db.models import QuerySet
from rest_framework.request import Request
from rest_framework.serializers import Serializer
from rest_framework.views import APIView
from rest_framework.viewsets import GenericViewSet

Validated = dict[str, Any]  # what a serializer let through, by the names of its fields


class ScopedViewSet(GenericViewSet):
    """Its `queryset` is narrowed to what the caller may see."""

    def get_queryset(self) -> QuerySet:
        return super().get_queryset().for_user(self.request.user)


class OneFormatView(APIView):
    """The address decides the format, so the Accept header is no reason to refuse."""

    def perform_content_negotiation(self, request: Request, force: bool = False) -> tuple[object, str]:
        return super().perform_content_negotiation(request, force=True)


def validated(serializer_class: type[Serializer], request: Request, **options: Any) -> Validated:
    """The checked body."""
    serializer = serializer_class(data=request.data, context={"request": request}, **options)
    serializer.is_valid(raise_exception=True)
    return serializer.validated_data


def query_of(serializer_class: type[Serializer], request: Request) -> Validated:
    """The checked query parameters."""
    serializer = serializer_class(data=request.query_params)
    serializer.is_valid(raise_exception=True)
    return serializer.validated_data


def site(request: Request) -> str:
    """How the links that we hand out begin."""
    return settings.PUBLIC_URL or request.build_absolute_uri("/").rstrip("/")
