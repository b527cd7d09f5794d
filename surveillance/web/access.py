"""Every page names the right that it needs. One that names none is open to nobody."""

from collections.abc import Callable
from typing import Any, TypeVar

from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin
from rest_framework.views import APIView

from surveillance.accounts.models import USER_APPS, User
from surveillance.accounts.roles import Right

View = TypeVar("View", bound=Callable[..., Any])
PUBLIC = "public"


class SignedIn(HttpRequest):
    """A request that has passed the gate."""

    user: User


def needs(right: Right | str) -> Callable[[View], View]:
    def mark(view: View) -> View:
        view.right = right  # type: ignore[attr-defined]
        return view

    return mark


public = needs(PUBLIC)


def require(request: SignedIn, right: Right) -> None:
    if not request.user.may(right):
        raise PermissionDenied(right.refusal)


class Gate(MiddlewareMixin):
    def process_view(self, request: SignedIn, view: Any, *_: Any) -> HttpResponse | None:
        # The API signs in by token, and `api.access.RoleAllows` is its gate.
        if issubclass(getattr(view, "cls", object), APIView):
            return None
        in_admin = request.resolver_match is not None and request.resolver_match.namespace == "admin"
        right = getattr(view, "right", None)
        if in_admin:
            is_about_users = request.path.startswith(tuple(f"/admin/{app}/" for app in USER_APPS))
            right = Right.ADMINISTER if is_about_users else Right.SUPERVISE
        if right == PUBLIC:
            return None
        if not request.user.is_authenticated:
            return redirect_to_login(request.get_full_path())
        if not isinstance(right, Right):
            raise PermissionDenied("This page names no role, so it is closed.")
        require(request, right)
        return None
