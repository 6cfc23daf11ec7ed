"""Changes to people and their rights."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

from django.contrib.auth.password_validation import validate_password
from django.contrib.auth.tokens import default_token_generator
from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from inventory.accounts.models import Invitation, Membership, Organisation, Role, ShareLink, Token, User
from inventory.web.errors import Refusal

INVITATION_LIFE = timedelta(days=14)
USE_NOTED_EVERY = timedelta(minutes=5)  # so that reading with a token is not a write each time


def change_preferences(user: User, **changes: str) -> None:
    for name, value in changes.items():
        setattr(user, name, value)
    user.save(update_fields=changes)


def set_password(user: User, password: str) -> None:
    """Ends the user's logins, and spends any link that was sent to reset it."""
    try:
        validate_password(password, user)
    except ValidationError as error:
        raise ValidationError({"password": error.messages}) from None
    user.set_password(password)
    user.save()


def reset_path(user: User) -> str:
    return f"/reset/{user.pk}/{default_token_generator.make_token(user)}"


@transaction.atomic
def reset_password(uid: int, token: str, password: str) -> None:
    user = User.objects.select_for_update().filter(pk=uid).first()
    if user is None or not default_token_generator.check_token(user, token):
        raise ValidationError("The link has expired or has been used. Ask for a new one.")
    set_password(user, password)


@transaction.atomic
def add_member(email: str, organisation_name: str, role: str, password: str | None = None) -> Membership:
    """For the operator: makes the user and the organisation if they are new."""
    organisation = Organisation.objects.filter(name=organisation_name).first() or Organisation(name=organisation_name)
    user = User.objects.filter(email=email.lower()).first() or User(email=email.lower())
    if not user.pk:
        user.set_unusable_password()
    for row in (organisation, user):
        row.full_clean()
        row.save()
    if password:
        set_password(user, password)
    access = {"role": role, "all_stands": True}
    membership, _ = Membership.objects.update_or_create(access, organisation=organisation, user=user)
    return membership


@transaction.atomic
def change_member(membership: Membership, role: str, all_stands: bool, stands: Iterable[Any] | None) -> None:
    if role != Role.ADMIN:
        _keep_an_admin_besides(membership)
    membership.role = role
    membership.all_stands = all_stands
    membership.save()
    if stands is not None:
        _grant(membership, stands)


@transaction.atomic
def remove_member(membership: Membership) -> None:
    """Their tokens go with them."""
    _keep_an_admin_besides(membership)
    _grant(membership, [])
    membership.delete()


@transaction.atomic
def invite(organisation: Organisation, email: str, role: str, all_stands: bool, stands: Iterable[Any]) -> Invitation:
    """Replaces an earlier invitation to the same address."""
    email = email.lower()
    if organisation.memberships.filter(user__email=email).exists():
        raise Refusal(f"{email} is a member already.")
    organisation.invitations.filter(email=email).delete()
    invitation = Invitation.objects.issue(
        organisation=organisation,
        email=email,
        role=role,
        all_stands=all_stands,
        expires_at=timezone.now() + INVITATION_LIFE,
    )
    invitation.stands.set(stands)
    return invitation


def withdraw_invitation(invitation: Invitation) -> None:
    invitation.delete()


def clear_expired_invitations() -> None:
    Invitation.objects.filter(expires_at__lt=timezone.now()).delete()


def open_invitation(secret: str, *, lock: bool = False) -> Invitation:
    invitations = Invitation.objects.select_for_update() if lock else Invitation.objects.all()
    if invitation := invitations.opened_by(secret).first():
        return invitation
    raise Refusal("The invitation has expired, or has been used or withdrawn.", "not_found", 404)


@transaction.atomic
def accept_invitation(secret: str, password: str, name: str) -> Membership:
    invitation = open_invitation(secret, lock=True)
    user = User.objects.filter(email=invitation.email).first()
    if user is None:
        user = User(email=invitation.email, name=name)
        set_password(user, password)
    elif not user.check_password(password):
        # The inviter has seen the link too, so it must never open an account that exists.
        raise ValidationError({"password": "That is not the password of your account."})
    access = {"role": invitation.role, "all_stands": invitation.all_stands}
    membership, _ = Membership.objects.get_or_create(access, organisation=invitation.organisation, user=user)
    user.granted_stands.add(*invitation.stands.all())
    invitation.delete()
    return membership


def issue_token(membership: Membership, *, latest_expiry: datetime | None = None, **fields: Any) -> Token:
    """The new token carries its `secret`, which can never be read again."""
    if latest_expiry:
        fields["expires_at"] = min(fields.get("expires_at") or latest_expiry, latest_expiry)
    return Token.objects.issue(membership=membership, **fields)


def note_use(token: Token) -> None:
    now = timezone.now()
    if token.last_used_at is None or now - token.last_used_at > USE_NOTED_EVERY:
        Token.objects.filter(pk=token.pk).update(last_used_at=now)


def revoke_token(token: Token) -> None:
    token.delete()


def share_stand(**fields: Any) -> ShareLink:
    """The new link carries its `secret`, which can never be read again."""
    return ShareLink.objects.issue(**fields)


def revoke_share_link(link: ShareLink) -> None:
    link.delete()


def _grant(membership: Membership, stands: Iterable[Any]) -> None:
    """Leaves alone what other organisations have granted."""
    granted = membership.user.granted_stands
    granted.remove(*granted.filter(organisation=membership.organisation))
    granted.add(*stands)


def _keep_an_admin_besides(membership: Membership) -> None:
    admins = Membership.objects.select_for_update().filter(organisation=membership.organisation, role=Role.ADMIN)
    if list(admins) == [membership]:
        raise Refusal("An organisation needs an admin. Make someone else one first.")
