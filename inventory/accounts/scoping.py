"""Who sees which rows. Every query made for a request goes through `ScopedQuerySet.for_user`."""

from collections.abc import Iterable
from typing import Any, Protocol, Self

from django.core.exceptions import ValidationError
from django.db import models
from rest_framework import serializers


class Actor(Protocol):
    """Whoever makes a request: a user, or the holder of a share link. They act in one organisation at a time."""

    @property
    def organisation(self) -> Any: ...

    @property
    def stand_ids(self) -> Iterable[Any] | None:
        """The only stands that they may see, or None for all of the organisation's."""


class ScopedQuerySet(models.QuerySet):
    """The model gives the lookups that lead to its organisation and its stand: `organisation_path`, `stand_path`.

    A model whose `stand_path` is None is the company's own business, hidden from forest owners and share links.
    """

    def for_user(self, user: Actor) -> Self:
        organisation = getattr(user, "organisation", None)
        if organisation is None:
            return self.none()
        rows = self.filter(**{self.model.organisation_path: organisation.pk})
        stand_ids = user.stand_ids
        if stand_ids is None:
            return rows
        if self.model.stand_path is None:
            return self.none()
        return rows.filter(**{f"{self.model.stand_path}__in": stand_ids})


class ScopedRelatedField(serializers.PrimaryKeyRelatedField):
    """Names a row by its id. Another organisation's row is answered like one that does not exist."""

    def get_queryset(self) -> ScopedQuerySet:
        return super().get_queryset().for_user(self.context["request"].user)

    def to_internal_value(self, data: Any) -> models.Model:
        try:
            return super().to_internal_value(data)
        except (ValidationError, OverflowError):
            raise serializers.ValidationError(self.error_messages["does_not_exist"].format(pk_value=data)) from None
