"""What people do with alerts."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from surveillance.accounts.models import User
from surveillance.accounts.roles import Role
from surveillance.alerts import audit, subscribers
from surveillance.alerts.models import Alert, Case, Dispatch, Note

ACTIONS = ("acknowledge", "assign", "comment", "escalate", "close", "gather")


@dataclass
class Act:
    action: str
    text: str = ""
    assignee: User | None = None
    outcome: str = ""
    case: Case | None = None
    case_title: str = ""
    file_name: str = ""
    file: bytes = b""


def _check(act: Act) -> None:
    if act.action == "close" and not (act.outcome and act.text):
        raise ValidationError("To close an alert, choose an outcome and give the reason.")
    if act.action == "comment" and not (act.text or act.file_name):
        raise ValidationError("Write a comment or choose a file.")
    if act.action == "gather" and not (act.case or act.case_title):
        raise ValidationError("Choose a case, or give a new one a title.")


@transaction.atomic
def apply(act: Act, versions: Mapping[int, int], user: User) -> int:
    """`versions` has each alert's version as the user saw it. If one has moved on, nothing is done."""
    _check(act)
    audit.hold()
    alerts = list(Alert.objects.select_for_update().filter(pk__in=versions).order_by("pk"))
    if not alerts:
        raise ValidationError("Select at least one alert.")
    for alert in alerts:
        if act.action != "comment" and alert.version != versions[alert.pk]:
            last = alert.notes.exclude(action="commented").last()
            raise ValidationError(
                f"Nothing was changed: {last} on alert {alert.pk} after you opened it. Look again."
            )
    if act.action not in ("comment", "gather"):
        closed, alerts = alerts[0], [alert for alert in alerts if alert.status != Alert.Status.CLOSED]
        if not alerts:
            raise ValidationError(f"Nothing was changed: alert {closed.pk} is already closed.")
    if act.action == "gather" and act.case_title:
        act.case = Case.objects.create(title=act.case_title, opened_by=user.username)
    for alert in alerts:
        _note(alert, user.username, _change(alert, act), act)
    return len(alerts)


def acknowledge(alerts: QuerySet[Alert], who: str, text: str) -> None:
    """For what a person has dealt with on another page. Call in a transaction."""
    audit.hold()
    act = Act("acknowledge", text)
    for alert in alerts.filter(status=Alert.Status.OPEN).select_for_update(of=["self"]):
        _note(alert, who, _change(alert, act), act)


def _change(alert: Alert, act: Act) -> str:
    match act.action:
        case "comment":
            return "commented"
        case "acknowledge":
            alert.status, done = Alert.Status.ACKNOWLEDGED, "acknowledged it"
        case "assign":
            alert.assignee, done = act.assignee, f"assigned it to {act.assignee or 'nobody'}"
        case "gather":
            alert.case, done = act.case, f"put it in {act.case}"
        case "escalate":
            done = _escalate(alert)
        case _:
            alert.status, alert.closed_at = Alert.Status.CLOSED, timezone.now()
            alert.outcome, alert.reason = act.outcome, act.text
            done = f"closed it: {alert.get_outcome_display()}"
    alert.version += 1
    # Not `finding`, which belongs to the workers.
    alert.save(
        update_fields=[
            "status",
            "assignee",
            "case",
            "escalated_at",
            "closed_at",
            "outcome",
            "reason",
            "version",
        ]
    )
    return done


def _note(alert: Alert, who: str, done: str, act: Act) -> None:
    Note.objects.create(
        alert=alert, who=who, action=done, text=act.text, file_name=act.file_name, file=act.file
    )
    attached = act.file_name and f"Attached {act.file_name}, SHA-256 {hashlib.sha256(act.file).hexdigest()}"
    audit.log(who, "reviewed", str(alert), "\n".join(filter(None, [done, act.text, attached])))


def _escalate(alert: Alert) -> str:
    alert.escalated_at = timezone.now()
    supervisors = list(
        subscribers.reachable().filter(role=Role.SUPERVISOR)
        or subscribers.reachable().filter(role=Role.ADMIN)
    )
    Dispatch.objects.bulk_create(
        Dispatch(user=user, finding_id=alert.finding_id, alert=alert, escalation=True) for user in supervisors
    )
    return (
        f"escalated it to {', '.join(map(str, supervisors))}"[:300]
        if supervisors
        else "escalated it, but no supervisor has an email address"
    )


def escalate_neglected(after: timedelta) -> None:
    neglected = Alert.objects.urgent().filter(
        live=True, escalated_at=None, raised_at__lt=timezone.now() - after
    )
    if neglected.exists():
        with transaction.atomic():
            audit.hold()
            for alert in neglected.select_for_update(of=["self"]).order_by("pk")[:500]:
                # The version stays: this takes nothing from someone who is about to acknowledge it.
                _note(alert, "Bandwatch", _escalate(alert), Act("escalate", "Nobody had acknowledged it."))
                alert.save(update_fields=["escalated_at"])
