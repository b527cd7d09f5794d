from typing import Any

from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework import authentication, exceptions, permissions
from rest_framework.request import Request

from surveillance.accounts.models import Token, User


class TokenAuthentication(authentication.TokenAuthentication):
    def authenticate_credentials(self, key: str) -> tuple[User, None]:
        if user := Token.owner(key):
            return user, None
        raise exceptions.AuthenticationFailed("This token is unknown or has been revoked.")


class TokenScheme(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    target_class = TokenAuthentication
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "apiKey", "in": "header", "name": "Authorization", "description": "`Token <token>`"}


class RoleAllows(permissions.BasePermission):
    """A view that names no right is open to nobody."""

    def has_permission(self, request: Request, view: object) -> bool:
        right = getattr(view, "right", None)
        if right is None:
            return False
        self.message = right.refusal
        return isinstance(request.user, User) and request.user.may(right)
