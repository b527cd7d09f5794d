"""Turns what people are owed into letters: one per contract-day, or, in a storm, one for many."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta
from email.utils import make_msgid
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.db import connection, transaction
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils import timezone

from contracts import current
from contracts.rules.codes import is_contract
from surveillance.accounts.models import User
from surveillance.accounts.roles import Right
from surveillance.alerts import events
from surveillance.alerts.models import Dispatch, Letter
from surveillance.engine.formats import clock_text, day_text
from surveillance.system import bulk, heartbeats, locks

MINUTE = timedelta(minutes=1)
STORM_GAP = timedelta(seconds=15)
# More contracts than this at one moment are one event in the market, and read better as one message.
MOST_APART = 3
MOST_IN_ONE = 2000


def any_owed() -> bool:
    """Asked after every round, so it goes without the ORM's query builder."""
    sql = "SELECT id FROM alerts_dispatch WHERE letter_id IS NULL AND due_at <= %s LIMIT 1"
    return bool(bulk.first_value(sql, connection.ops.adapt_datetimefield_value(timezone.now())))


def compose(hold_storms: bool = True) -> None:
    if not any_owed():
        return
    owed = Dispatch.objects.filter(letter=None, due_at__lte=timezone.now())
    with transaction.atomic():
        locks.hold(["letters"])
        allowance = current.rulebook().policy.emails_a_minute
        for user in User.objects.filter(pk__in=owed.values("user")):
            recent = list(
                user.letters.filter(written_at__gt=timezone.now() - MINUTE).values_list(
                    "written_at", flat=True
                )
            )
            if hold_storms and len(recent) >= allowance and max(recent) > timezone.now() - STORM_GAP:
                continue
            waiting = list(owed.filter(user=user).select_related("finding", "alert").order_by("id"))
            for bundle in _bundles(waiting, min(MOST_APART, allowance - len(recent))):
                letter = _write(user, bundle)
                Dispatch.objects.filter(pk__in=[dispatch.pk for dispatch in bundle]).update(letter=letter)


def _bundles(waiting: Sequence[Dispatch], most: int) -> list[list[Dispatch]]:
    groups: dict[tuple[bool, bool], dict[str, list[Dispatch]]] = defaultdict(lambda: defaultdict(list))
    for dispatch in waiting:
        groups[dispatch.in_digest, dispatch.escalation][dispatch.finding.scope].append(dispatch)
    bundles = []
    for (digest, _), threads in groups.items():
        together = [dispatch for thread in threads.values() for dispatch in thread]
        bundles += [together] if digest or len(threads) > most else list(threads.values())
    return [bundle[n : n + MOST_IN_ONE] for bundle in bundles for n in range(0, len(bundle), MOST_IN_ONE)]


def _subject(bundle: Sequence[Dispatch], others: int) -> str:
    lead = min(
        bundle,
        key=lambda d: (
            d.finding.event not in ("breach", "position_limit"),
            not (d.alert and d.alert.severity == "critical"),
        ),
    )
    data = lead.finding.data
    subject = ": ".join(filter(None, [events.EVENTS[lead.finding.event].label, lead.finding.subject]))
    if others:
        subject += f" and {others} more"
    elif "passed_percent" in data:
        subject += f" past {data['side']} {data['passed_percent']}%"
    elif "limit_percent" in data:
        subject += (
            f" at {data['side']} {data['limit_percent']}%"
            if "side" in data
            else f" to {data['limit_percent']}%"
        )
    return ("Escalated: " if lead.escalation else "Daily digest: " if lead.in_digest else "") + subject


def _write(user: User, bundle: Sequence[Dispatch]) -> Letter:
    site, sections = heartbeats.site_url(), dict[str, dict[str, Any]]()
    for dispatch in bundle:
        finding = dispatch.finding
        page = reverse("contract", args=[finding.subject]) if is_contract(finding.subject) else ""
        section = sections.setdefault(
            finding.scope,
            {
                "title": f"{finding.subject or 'Bandwatch'}, {day_text(finding.date)}",
                "url": page and f"{site}{page}?date={finding.date}",
                "items": [],
            },
        )
        section["items"].append(
            {
                "label": events.EVENTS[finding.event].label
                + (" (since superseded)" if finding.superseded_at else ""),
                "time": clock_text(finding.time) if finding.time else "",
                "sentence": events.sentence(finding.data, user.may(Right.IDENTIFY)),
                "url": site + dispatch.alert.get_absolute_url() if dispatch.alert else "",
            }
        )
    thread = bundle[0].finding.scope if len(sections) == 1 and not bundle[0].in_digest else ""
    content = {"site": site, "sections": sections.values(), "escalation": bundle[0].escalation}
    return post(user, _subject(bundle, len(sections) - 1), content, thread)


def post(user: User, subject: str, content: dict[str, Any], thread: str = "") -> Letter:
    site = content.get("site") or heartbeats.site_url()
    content = content | {"site": site, "simulated": settings.SIMULATED}
    first = user.letters.filter(thread=thread).order_by("id").first() if thread else None
    return Letter.objects.create(
        user=user,
        address=user.email,
        subject=("[SIMULATED] " if settings.SIMULATED else "") + subject,
        text=render_to_string("email/letter.txt", content),
        html=render_to_string("email/letter.html", content),
        message_id=make_msgid(domain=urlsplit(site).hostname),
        thread=thread,
        in_reply_to=first.message_id if first else "",
    )
