from collections import Counter

from django.http import HttpResponse
from django.shortcuts import render

from contracts import current
from contracts.models import Change
from contracts.rules.codes import exchange_of
from surveillance.accounts.roles import Right
from surveillance.alerts.models import Alert, Severity
from surveillance.intake import deliveries
from surveillance.pipeline.models import Delivery
from surveillance.prices import board as boards
from surveillance.system import clock
from surveillance.web.access import SignedIn, needs
from surveillance.web.figures import bands
from surveillance.web.params import chosen_day

MOST_URGENT = 4


@needs(Right.VIEW)
def board(request: SignedIn) -> HttpResponse:
    rules, now = current.rulebook(), clock.now()
    day = chosen_day(request, now.date())
    found = boards.board(rules, day, now)
    search, exchange = request.GET.get("q", "").strip().upper(), request.GET.get("exchange")
    rows = [
        row
        for row in found.rows
        if search in row.contract and exchange in (None, "", exchange_of(row.contract))
    ]
    urgent = Alert.objects.filter(
        status=Alert.Status.OPEN, severity=Severity.CRITICAL, finding__superseded_at=None
    )
    context = {
        "day": day,
        "is_today": day == now.date(),
        "rows": rows,
        "query": "" if day == now.date() else f"?date={day}",
        "hidden": len(found.rows) - len(rows),
        "counts": sorted(
            Counter(row.state for row in found.rows).items(), key=lambda count: count[0].urgency
        ),
        "feeds": found.feeds.values(),
        "figure": bands.proximity(rows),
        "recent_days": boards.recent_days(),
        "urgent": urgent.select_related("finding").order_by("-pk")[:MOST_URGENT],
        "proposals": [row for row in found.rows if boards.State.AWAITING in row.states],
        "waiting_changes": Change.objects.filter(status=Change.Status.WAITING).count(),
        "is_new": not Delivery.objects.exists(),
        "refused": deliveries.lately_refused() if day == now.date() else None,
    }
    return render(request, "market/board.html", context)


@needs(Right.VIEW)
def status(request: SignedIn) -> HttpResponse:
    """Only the banners and the clock, for pages that have nothing else to refresh."""
    return render(request, "base.html")
