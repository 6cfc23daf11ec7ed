"""What the views of all apps share."""

from typing import Any

from django.conf import settings
from django.db.models import QuerySet
from rest_framework.request import Request
from rest_framework.serializers import Serializer
from rest_framework.viewsets import GenericViewSet


class ScopedViewSet(GenericViewSet):
    """Its `queryset` is narrowed to what the caller may see."""

    def get_queryset(self) -> QuerySet:
        return super().get_queryset().for_user(self.request.user)


def validated(serializer_class: type[Serializer], request: Request, **options: Any) -> dict[str, Any]:
    serializer = serializer_class(data=request.data, context={"request": request}, **options)
    serializer.is_valid(raise_exception=True)
    return serializer.validated_data


def site(request: Request) -> str:
    """How the links that we hand out begin."""
    return settings.PUBLIC_URL or request.build_absolute_uri("/").rstrip("/")
