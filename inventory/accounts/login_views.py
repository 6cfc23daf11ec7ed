"""Logging in, and the ways to a password."""

from typing import Any

from django.conf import settings
from django.contrib import auth
from django.middleware.csrf import get_token
from drf_spectacular.utils import extend_schema
from rest_framework.exceptions import AuthenticationFailed, ValidationError
from rest_framework.permissions import AllowAny, BasePermission
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.throttling import BaseThrottle
from rest_framework.views import APIView

from inventory.accounts import serializers, services, tasks
from inventory.accounts.authentication import CHOSEN_ORGANISATION, BrowserAuthentication
from inventory.accounts.models import ShareLink, User
from inventory.accounts.permissions import HasAccount
from inventory.accounts.throttles import LoginThrottle
from inventory.celery import send
from inventory.web.api import site, validated
from inventory.web.errors import Refusal
from processing import __version__


class SessionView(APIView):
    def get_permissions(self) -> list[BasePermission]:
        return [HasAccount() if self.request.method == "PATCH" else AllowAny()]

    def get_throttles(self) -> list[BaseThrottle]:
        return [LoginThrottle()] if self.request.method == "POST" else super().get_throttles()

    def perform_authentication(self, request: Request) -> None:
        try:
            super().perform_authentication(request)
        except AuthenticationFailed:  # the page of a dead link must still be told what to show
            if request.method != "GET":
                raise

    @extend_schema(operation_id="session_retrieve", responses=serializers.SessionSerializer)
    def get(self, request: Request) -> Response:
        """Who the caller is, and what the pages need to know of the server."""
        return _session(request, request.user)

    @extend_schema(request=serializers.LoginSerializer, responses=serializers.SessionSerializer)
    def post(self, request: Request) -> Response:
        """Logs a browser in. It needs the `csrftoken` cookie's value in the header `X-CSRFToken`."""
        BrowserAuthentication().enforce_csrf(request)
        user = auth.authenticate(request, **validated(serializers.LoginSerializer, request))
        if user is None:
            raise Refusal("The e-mail address or the password is wrong.", "wrong_login", 400)
        auth.login(request._request, user)
        return _session(request, user)

    @extend_schema(request=serializers.PreferencesSerializer, responses=serializers.SessionSerializer)
    def patch(self, request: Request) -> Response:
        user = request.user
        changes = validated(serializers.PreferencesSerializer, request, partial=True)
        chosen = changes.pop("organisation", None)
        if chosen is not None:
            if request.auth:
                raise ValidationError({"organisation": "A token stays with its own organisation."})
            user.membership = user.memberships.get(organisation=chosen)
            request.session[CHOSEN_ORGANISATION] = chosen
        services.change_preferences(user, **changes)
        return _session(request, user)

    @extend_schema(responses={204: None})
    def delete(self, request: Request) -> Response:
        """Logs a browser out."""
        auth.logout(request._request)
        return Response(status=204)


class PasswordView(APIView):
    permission_classes = [HasAccount]
    throttle_classes = [LoginThrottle]

    @extend_schema(request=serializers.PasswordChangeSerializer, responses={204: None})
    def post(self, request: Request) -> Response:
        """Changes the caller's password, and logs their other browsers out."""
        data = validated(serializers.PasswordChangeSerializer, request)
        if not request.user.check_password(data["old_password"]):
            raise ValidationError({"old_password": "That is not your present password."})
        services.set_password(request.user, data["password"])
        if not request.auth:
            auth.update_session_auth_hash(request, request.user)
        return Response(status=204)


class OpenView(APIView):
    """For someone who cannot log in yet."""

    authentication_classes: list[type] = []
    permission_classes = [AllowAny]
    throttle_classes = [LoginThrottle]


class PasswordResetView(OpenView):
    @extend_schema(request=serializers.EmailSerializer, responses={204: None})
    def post(self, request: Request) -> Response:
        """Mails a link to the address, if it has an account."""
        email = validated(serializers.EmailSerializer, request)["email"]
        if not send(tasks.send_reset, email, site(request)):
            raise Refusal("Mail cannot be sent just now. Try again in a moment.", "unavailable", 503)
        return Response(status=204)


class PasswordResetConfirmView(OpenView):
    @extend_schema(request=serializers.PasswordResetSerializer, responses={204: None})
    def post(self, request: Request) -> Response:
        services.reset_password(**validated(serializers.PasswordResetSerializer, request))
        return Response(status=204)


class InvitationLookUpView(OpenView):
    @extend_schema(request=serializers.SecretSerializer, responses=serializers.InvitedSerializer)
    def post(self, request: Request) -> Response:
        invitation = services.open_invitation(validated(serializers.SecretSerializer, request)["token"])
        return Response(serializers.InvitedSerializer(invitation).data)


class InvitationAcceptView(OpenView):
    @extend_schema(request=serializers.AcceptanceSerializer, responses=serializers.SessionSerializer)
    def post(self, request: Request) -> Response:
        """Joins and logs in. Someone who has an account gives its password; anyone else chooses one."""
        BrowserAuthentication().enforce_csrf(request)
        data = validated(serializers.AcceptanceSerializer, request)
        membership = services.accept_invitation(data["token"], data["password"], data["name"])
        auth.login(request._request, membership.user)
        request.session[CHOSEN_ORGANISATION] = membership.organisation_id
        membership.user.membership = membership
        return _session(request, membership.user)


def _session(request: Request, caller: Any) -> Response:
    get_token(request._request)  # sets the CSRF cookie
    user = caller if isinstance(caller, User) else None
    memberships: Any = []
    if user:
        # A token tells nothing of its user's other organisations.
        memberships = [user.membership] if request.auth else user.memberships.select_related("organisation")
    base_map = {"url": settings.BASE_MAP_URL, "attribution": settings.BASE_MAP_ATTRIBUTION}
    session = {
        "user": user,
        "organisation": user and user.membership,
        "organisations": memberships,
        "share": request.auth if isinstance(request.auth, ShareLink) else None,
        "base_map": base_map if settings.BASE_MAP_URL else None,
        "can_send_mail": settings.CAN_SEND_MAIL,
        "version": __version__,
    }
    return Response(serializers.SessionSerializer(session).data)
