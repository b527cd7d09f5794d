"""Puts on the audit trail what happens in code that does not know of it."""

from typing import Any

from django.contrib.admin.models import LogEntry
from django.contrib.auth import signals
from django.db.models.signals import post_save, pre_save
from django.dispatch import receiver
from django.http import HttpRequest

from contracts.documents import differences, sections
from contracts.models import Change
from surveillance.accounts.models import User
from surveillance.alerts import audit


def _origin(request: HttpRequest | None) -> str:
    return f"from {request.META.get('REMOTE_ADDR', 'nowhere')}" if request else ""


@receiver(signals.user_logged_in)
def signed_in(user: User, request: HttpRequest, **_: Any) -> None:
    audit.log(user.username, "signed in", details=_origin(request))


@receiver(signals.user_logged_out)
def signed_out(user: User | None, request: HttpRequest, **_: Any) -> None:
    if user:
        audit.log(user.username, "signed out", details=_origin(request))


@receiver(signals.user_login_failed)
def sign_in_failed(credentials: dict[str, str], request: HttpRequest | None = None, **_: Any) -> None:
    audit.log(credentials.get("username") or "", "failed to sign in", details=_origin(request))


@receiver(pre_save, sender=User)
def password_changed(instance: User, raw: bool, **_: Any) -> None:
    if not raw and instance.pk and getattr(instance, "_password", None):
        audit.log(instance.username, "had the password changed", instance.username)


@receiver(post_save, sender=Change)
def rule_changed(instance: Change, raw: bool, **_: Any) -> None:
    if raw:
        return
    found = differences(sections()[instance.section], instance.before, instance.after)
    details = "\n".join(
        [
            f"Why: {instance.why}",
            *(f"{name}: {old or 'blank'} → {new or 'blank'}" for name, old, new in found),
        ]
    )
    if instance.decided_by:
        action = (
            "approved a rule change" if instance.status == Change.Status.APPLIED else "declined a rule change"
        )
    else:
        action = "changed a rule" if instance.status == Change.Status.APPLIED else "proposed a rule change"
    audit.log(instance.decided_by or instance.who, action, str(instance), details)


@receiver(post_save, sender=LogEntry)
def administered(instance: LogEntry, raw: bool, **_: Any) -> None:
    if not raw:
        user = (
            instance.get_edited_object()
            if instance.content_type and instance.content_type.model == "user"
            else None
        )
        now = (
            f" Now {user.role}, {'active' if user.is_active else 'inactive'}."
            if isinstance(user, User)
            else ""
        )
        what = f"{instance.get_action_flag_display()}: {instance.get_change_message()}{now}"
        audit.log(instance.user.get_username(), "administered", instance.object_repr, what)
