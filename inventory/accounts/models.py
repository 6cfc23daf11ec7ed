import hashlib
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, Self

from django.conf import settings
from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.db import models
from django.db.models import Q
from django.db.models.functions import Lower
from django.utils import timezone

from inventory.accounts.scoping import ScopedQuerySet

SHARE_LINK_LIFE = timedelta(days=30)


class Role(models.TextChoices):
    ADMIN = "admin"
    EDITOR = "editor"
    VIEWER = "viewer"


class Units(models.TextChoices):
    METRIC = "metric"
    US = "us", "US"


class Organisation(models.Model):
    name = models.CharField(max_length=200, unique=True)

    def __str__(self) -> str:
        return self.name


class UserManager(BaseUserManager):
    def get_by_natural_key(self, email: str) -> "User":
        return self.get(email=email.lower())


class User(AbstractBaseUser):
    email = models.EmailField(unique=True)
    name = models.CharField(max_length=200, blank=True)
    language = models.CharField(max_length=2, choices=settings.LANGUAGES, blank=True)
    units = models.CharField(max_length=6, choices=Units, default=Units.METRIC)

    USERNAME_FIELD = "email"
    objects = UserManager()

    class Meta:
        constraints = [models.CheckConstraint(condition=Q(email=Lower("email")), name="email_in_lower_case")]

    @cached_property
    def membership(self) -> "Membership | None":
        """Where the user acts. Authentication sets it to that of the token, or to the one chosen in the browser."""
        return self.memberships.select_related("organisation").first()

    @property
    def organisation(self) -> Organisation | None:
        return self.membership.organisation if self.membership else None

    @property
    def role(self) -> str | None:
        return self.membership.role if self.membership else None

    @property
    def is_admin(self) -> bool:
        return self.role == Role.ADMIN

    @property
    def can_edit(self) -> bool:
        return self.role in (Role.ADMIN, Role.EDITOR)

    @property
    def stand_ids(self) -> Iterable[Any] | None:
        if self.membership and self.membership.all_stands:
            return None
        return self.granted_stands.values_list("pk", flat=True)


class Access(models.Model):
    """What someone may do in an organisation. A forest owner is a viewer without `all_stands`."""

    organisation = models.ForeignKey(Organisation, models.CASCADE, related_name="%(class)ss")
    role = models.CharField(max_length=6, choices=Role)
    all_stands = models.BooleanField(default=True)

    organisation_path = "organisation"
    stand_path = None

    class Meta:
        abstract = True
        constraints = [
            models.CheckConstraint(
                condition=Q(all_stands=True) | Q(role=Role.VIEWER), name="%(class)s_chosen_stands_for_viewers"
            )
        ]


class Membership(Access):
    user = models.ForeignKey(User, models.CASCADE, related_name="memberships")

    objects = ScopedQuerySet.as_manager()

    class Meta:
        ordering = ["id"]
        constraints = [
            *Access.Meta.constraints,
            models.UniqueConstraint(fields=["organisation", "user"], name="one_membership"),
        ]


def _digest(secret: str) -> str:
    # The secret is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class KeyQuerySet(ScopedQuerySet):
    def opened_by(self, secret: str) -> Self:
        return self.filter(Q(expires_at=None) | Q(expires_at__gt=timezone.now()), digest=_digest(secret))

    def issue(self, **fields: Any) -> Any:
        """The new row carries its `secret`, which can never be read again."""
        secret = secrets.token_hex(32)
        key = self.create(digest=_digest(secret), prefix=secret[:8], **fields)
        key.secret = secret
        return key


class Key(models.Model):
    """A secret that lets its holder in. Only its hash is kept."""

    digest = models.CharField(max_length=64, unique=True)
    prefix = models.CharField(max_length=8, help_text="How the secret begins, to tell it from others.")
    created_at = models.DateTimeField(auto_now_add=True)
    expires_at = models.DateTimeField(null=True, blank=True)

    objects = KeyQuerySet.as_manager()

    class Meta:
        abstract = True


class Token(Key):
    membership = models.ForeignKey(Membership, models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=200, blank=True)
    read_only = models.BooleanField(default=False)
    last_used_at = models.DateTimeField(null=True)

    organisation_path = "membership__organisation"
    stand_path = None

    class Meta:
        ordering = ["-id"]


class Invitation(Key, Access):
    email = models.EmailField()
    stands = models.ManyToManyField("stands.Stand", blank=True, related_name="+")

    class Meta(Access.Meta):
        ordering = ["-id"]


def end_of_a_new_link() -> datetime:
    return timezone.now() + SHARE_LINK_LIFE


class ShareLink(Key):
    stand = models.ForeignKey("stands.Stand", models.CASCADE, related_name="share_links")
    name = models.CharField(max_length=200, blank=True, help_text="Whom the link is for.")
    expires_at = models.DateTimeField(default=end_of_a_new_link)

    organisation_path = "stand__organisation"
    stand_path = None

    class Meta:
        ordering = ["-id"]


@dataclass(frozen=True)
class Visitor:
    """The holder of a share link: a viewer of one stand, with no account."""

    link: ShareLink

    is_authenticated = True
    role = Role.VIEWER
    can_edit = False
    is_admin = False
    language = ""
    units = Units.METRIC

    @property
    def organisation(self) -> Organisation:
        return self.link.stand.organisation

    @property
    def stand_ids(self) -> list[Any]:
        return [self.link.stand_id]
