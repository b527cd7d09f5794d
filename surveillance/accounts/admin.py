from typing import Any

from django.contrib import admin, messages
from django.contrib.auth import admin as auth
from django.contrib.auth.models import Group
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone
from django_otp.plugins.otp_totp.models import TOTPDevice

from surveillance.accounts.models import Token, User

# Roles take the place of groups, and nobody may read another's authenticator key.
admin.site.unregister([Group, TOTPDevice])


@admin.register(User)
class UserAdmin(auth.UserAdmin[User]):
    list_display = ("username", "role", "email", "is_active", "last_login")
    list_filter = ("role", "is_active")
    fieldsets = (
        (None, {"fields": ("username", "password", "role", "email", "first_name", "last_name", "is_active")}),
    )
    add_fieldsets = (
        (None, {"fields": ("username", "role", "email", "usable_password", "password1", "password2")}),
    )
    actions = ("issue_token", "forget_authenticator")

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        """Records name their users, so a leaver is made inactive instead."""
        return False

    @admin.action(description="Issue an API token", permissions=["change"])
    def issue_token(self, request: HttpRequest, users: QuerySet[User]) -> None:
        for user in users:
            secret = Token.issue(user)
            self.log_change(request, user, f"Issued a token that starts with {secret[:6]}.")
            messages.success(request, f"The token of {user} is {secret} (copy it now: it is not shown again)")

    @admin.action(description="Turn off two-step sign-in (for a lost phone)", permissions=["change"])
    def forget_authenticator(self, request: HttpRequest, users: QuerySet[User]) -> None:
        for user in users:
            TOTPDevice.objects.filter(user=user).delete()
            self.log_change(request, user, "Turned off two-step sign-in.")
        messages.success(request, "Two-step sign-in is off for those users.")


@admin.register(Token)
class TokenAdmin(admin.ModelAdmin[Any]):
    list_display = ("starts_with", "user", "made_at", "revoked_at")
    list_display_links = None
    actions = ("revoke",)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    has_delete_permission = has_change_permission

    @admin.action(description="Revoke", permissions=["view"])
    def revoke(self, request: HttpRequest, tokens: QuerySet[Token]) -> None:
        for token in tokens.filter(revoked_at=None):
            token.revoked_at = timezone.now()
            token.save()
            self.log_change(request, token, "Revoked the token.")
        messages.success(request, "Revoked.")
