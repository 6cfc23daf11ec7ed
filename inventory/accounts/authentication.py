"""The three ways in: a token, a share link and the browser's login."""

from typing import Any

from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import BaseAuthentication, SessionAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from inventory.accounts.models import ShareLink, Token, User, Visitor
from inventory.accounts.services import note_use
from inventory.web.schema import SchemaNode

CHOSEN_ORGANISATION = "organisation"  # a key of the session
SHARE_HEADER = "X-Share-Token"


class BearerAuthentication(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[User, Token] | None:
        scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
        return self.open(secret.strip()) if scheme.lower() == "bearer" else None

    def open(self, secret: str) -> tuple[User, Token]:
        tokens = Token.objects.select_related("membership__user", "membership__organisation")
        token = tokens.opened_by(secret).first()
        if token is None:
            raise AuthenticationFailed("The token is wrong, has expired or has been revoked.")
        note_use(token)
        user = token.membership.user
        user.membership = token.membership
        return user, token

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class ShareAuthentication(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[Visitor, ShareLink] | None:
        secret = request.headers.get(SHARE_HEADER) or request.query_params.get("share")
        if not secret:
            return None
        link = ShareLink.objects.select_related("stand__organisation").opened_by(secret).first()
        if link is None:
            raise AuthenticationFailed("The link has expired or has been revoked.")
        return Visitor(link), link


class BrowserAuthentication(SessionAuthentication):
    def authenticate(self, request: Request) -> tuple[User, None] | None:
        found = super().authenticate(request)
        if not found:
            return None
        user, _ = found
        if chosen := request.session.get(CHOSEN_ORGANISATION):
            membership = user.memberships.select_related("organisation").filter(organisation=chosen).first()
            if membership:
                user.membership = membership
        return found


class BearerScheme(OpenApiAuthenticationExtension):
    target_class = BearerAuthentication
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> SchemaNode:
        return {"type": "http", "scheme": "bearer"}


class ShareScheme(OpenApiAuthenticationExtension):
    target_class = ShareAuthentication
    name = "shareLink"

    def get_security_definition(self, auto_schema: Any) -> SchemaNode:
        return {"type": "apiKey", "in": "header", "name": SHARE_HEADER, "description": "Or the parameter `share`."}


class BrowserScheme(OpenApiAuthenticationExtension):
    target_class = BrowserAuthentication
    name = "login"

    def get_security_definition(self, auto_schema: Any) -> SchemaNode:
        return {"type": "apiKey", "in": "cookie", "name": "sessionid"}
