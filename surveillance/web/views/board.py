import time
from collections import Counter
from datetime import date
from functools import lru_cache
from typing import Any

from django.http import HttpResponse
from django.shortcuts import render
from django.template.loader import render_to_string

from contracts import current
from contracts.models import Change
from contracts.rules.codes import exchange_of
from surveillance.accounts.roles import Right
from surveillance.alerts.models import Alert
from surveillance.intake import deliveries
from surveillance.pipeline.models import Delivery
from surveillance.prices import board as boards
from surveillance.system import clock
from surveillance.web.access import SignedIn, needs
from surveillance.web.figures.proximity import proximity
from surveillance.web.params import chosen_day, is_refresh

MOST_URGENT = 4


def _market(day: date, search: str, exchange: str) -> dict[str, Any]:
    """The part of the page that is the same for everyone."""
    rules, now = current.rulebook(), clock.now()
    found = boards.board(rules, day, now)
    rows = [
        row for row in found.rows if search in row.contract and exchange in ("", exchange_of(row.contract))
    ]
    query = "" if day == now.date() else f"?date={day}"
    return {
        "day": day,
        "is_today": day == now.date(),
        "table": render_to_string("market/rows.html", {"rows": rows, "query": query}),
        "query": query,
        "hidden": len(found.rows) - len(rows),
        "counts": sorted(
            Counter(row.state for row in found.rows).items(), key=lambda count: count[0].urgency
        ),
        "feeds": found.feeds.values(),
        "without_contracts": sorted(rules.calendars.keys() - found.feeds.keys()),
        "figure": proximity(rows),
        "recent_days": boards.recent_days(),
        "proposals": [row for row in found.rows if boards.State.AWAITING in row.states],
        "is_new": not Delivery.objects.exists(),
        "refused": deliveries.lately_refused() if day == now.date() else None,
    }


@lru_cache(maxsize=8)
def _shared_market(second: int, day: date, search: str, exchange: str) -> dict[str, Any]:
    return _market(day, search, exchange)


@needs(Right.VIEW)
def board(request: SignedIn) -> HttpResponse:
    day = chosen_day(request, clock.today())
    chosen = day, request.GET.get("q", "").strip().upper(), request.GET.get("exchange", "")
    # Screens that refresh within one second share the work. A page that someone opens is always fresh.
    market = _shared_market(int(time.monotonic()), *chosen) if is_refresh(request) else _market(*chosen)
    context = {
        "urgent": Alert.objects.urgent().select_related("finding").order_by("-pk")[:MOST_URGENT],
        "waiting_changes": Change.objects.filter(status=Change.Status.WAITING).count(),
    }
    return render(request, "market/board.html", market | context)


@needs(Right.VIEW)
def status(request: SignedIn) -> HttpResponse:
    """Only the banners and the clock, for pages that have nothing else to refresh."""
    return render(request, "base.html")
