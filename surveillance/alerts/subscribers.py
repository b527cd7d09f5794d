"""Who is mailed what."""

from collections.abc import Sequence
from datetime import datetime

from django.db.models import QuerySet
from django.utils import timezone

from contracts.rules.calendar import DAY, IST, at
from contracts.rules.codes import commodity_of
from surveillance.accounts.models import User
from surveillance.accounts.roles import Right, Role
from surveillance.alerts.models import Alert, Dispatch, Finding, Severity, Subscription


def reachable() -> QuerySet[User]:
    return (
        User.objects.filter(is_active=True, role__in=Right.VIEW.roles)
        .exclude(email="")
        .select_related("subscription")
    )


def subscription_of(user: User) -> Subscription:
    if hasattr(user, "subscription"):
        return user.subscription
    by_default = user.role in (Role.ANALYST, Role.SUPERVISOR)
    return Subscription(user_id=user.pk, severities=[Severity.CRITICAL.value] * by_default)


def _wants(choice: Subscription, finding: Finding, alert: Alert | None) -> bool:
    if (alert.severity if alert else Severity.CRITICAL) not in choice.severities:
        return False
    # A finding about an exchange, or about no market at all, bears on every commodity under it.
    about = commodity_of(finding.subject)
    return not (choice.commodities and about) or any(
        f"{c}:".startswith(f"{about}:") for c in choice.commodities
    )


def _due(choice: Subscription) -> datetime:
    now = timezone.now()
    if not choice.digest:
        return now
    today = at(now.astimezone(IST).date(), choice.digest_at)
    return today if today > now else today + DAY


def save_choice(choice: Subscription) -> None:
    """What waits for a digest goes with the next one, or at once if there are to be no more."""
    choice.save()
    waiting = Dispatch.objects.filter(
        user=choice.user_id, letter=None, in_digest=True, due_at__gt=timezone.now()
    )
    waiting.update(due_at=_due(choice))


def owe(findings: Sequence[tuple[Finding, Alert | None]]) -> None:
    choices = [subscription_of(user) for user in reachable()] if findings else []
    Dispatch.objects.bulk_create(
        (
            Dispatch(
                user_id=choice.user_id,
                finding=finding,
                alert=alert,
                in_digest=choice.digest,
                due_at=_due(choice),
            )
            for choice in choices
            for finding, alert in findings
            if _wants(choice, finding, alert)
        ),
        batch_size=500,
    )
