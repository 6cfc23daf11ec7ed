"""Desktop GIS programs ask for a user name and a password, and not all of them can send a header."""

import base64
from typing import Any

from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from inventory.accounts.authentication import BearerAuthentication
from inventory.accounts.models import Token, User
from inventory.web.schema import SchemaNode


class TokenAsPassword(BearerAuthentication):
    """Only for views that change nothing: a browser repeats such a password by itself, whichever site is asking."""

    def authenticate(self, request: Request) -> tuple[User, Token] | None:
        scheme, _, encoded = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "basic":
            return None
        try:
            _, _, password = base64.b64decode(encoded).decode(errors="replace").partition(":")
        except ValueError:
            raise AuthenticationFailed("The user name and password are not in Base64.") from None
        return self.open(password.strip())

    def authenticate_header(self, request: Request) -> str:
        """Some programs send their password only once they have been challenged for it."""
        return 'Basic realm="Stemmap: any user name, and an API token as the password"'


class TokenAsPasswordScheme(OpenApiAuthenticationExtension):
    target_class = TokenAsPassword
    name = "tokenAsPassword"

    def get_security_definition(self, auto_schema: Any) -> SchemaNode:
        return {"type": "http", "scheme": "basic", "description": "Any user name, and a token. Only under `ogc/`."}
