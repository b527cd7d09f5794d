from datetime import date, datetime
from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import render

from contracts import current
from contracts.rules.codes import commodity_of
from contracts.rules.rulebook import Rulebook
from surveillance.accounts.roles import Right
from surveillance.alerts.models import Finding
from surveillance.engine.band import limits, rungs_of
from surveillance.engine.exact import moment
from surveillance.prices import board
from surveillance.prices.journal import Journal
from surveillance.prices.models import ContractDay
from surveillance.system import clock
from surveillance.web.access import SignedIn, needs
from surveillance.web.figures import bands
from surveillance.web.figures.common import Figure
from surveillance.web.params import chosen_day

HISTORY_DAYS = 30
BASE_SOURCES = {
    "exchange": "from the exchange",
    "previous_close": "the previous close",
    "computed_close": "the previous close, computed from ticks",
    "provisional": "provisional: it is the launch day",
    "launch": "the launch day's average price",
}


def usual_day(rules: Rulebook, contract: str, today: date) -> date:
    """Today while it trades; after that, its last day."""
    if commodity_of(contract) not in rules.versions and not board.recent_days(contract, 1):
        raise Http404(f"There is no spec for {commodity_of(contract)}.")
    if not rules.has_expired(contract, today):
        return today
    return next(iter(board.recent_days(contract, 1)), None) or rules.expiry_date(contract) or today


def day_chart(
    stored: ContractDay | None, findings: list[Finding], now: datetime, mark: datetime | None = None
) -> Figure | None:
    if not (stored and stored.tick_count):
        return None
    session, bars = current.rulebook().session(stored.contract, stored.date), Journal(stored).bars()
    timed = [finding.data for finding in findings if finding.time]
    until = min(now, session.closes) if session else moment(stored.heard_at or 0)
    return bands.contract(bars, timed, max(until, moment(stored.standing.cooling_until or 0)), mark)


def findings_of(contract: str, day: date) -> list[Finding]:
    return list(Finding.objects.holding().filter(scope=f"{contract} {day}").prefetch_related("alerts"))


def _ladder(row: board.Row) -> list[dict[str, Any]]:
    if not row.spec:
        return []
    rungs, base = rungs_of(row.spec), row.standing.base
    percents = sorted({percent for percent, _ in rungs.slabs} | {row.standing.percent or rungs.first})
    return [
        {
            "percent": percent,
            "band": base and limits(base, percent, rungs.tick),
            "in_force": percent == row.standing.percent,
        }
        for percent in percents
    ]


@needs(Right.VIEW)
def contract(request: SignedIn, code: str) -> HttpResponse:
    rules, now = current.rulebook(), clock.now()
    day = chosen_day(request, usual_day(rules, code, now.date()))
    row = board.board(rules, day, now, [code]).rows[0]
    stored, findings = (
        ContractDay.objects.filter(contract=code, date=day).defer("checkpoint").first(),
        findings_of(code, day),
    )
    history = ContractDay.objects.with_input()
    history = history.filter(contract=code, date__lte=day).defer(*ContractDay.HEAVY).order_by("-date")
    context = {
        "row": row,
        "day": day,
        "stored": stored,
        "findings": findings,
        "superseded": Finding.objects.filter(scope=f"{code} {day}", superseded_at__isnull=False).order_by(
            "-pk"
        )[:20],
        "figure": day_chart(stored, findings, now),
        "history_figure": bands.days(list(history[:HISTORY_DAYS])),
        "base_source": BASE_SOURCES.get(row.standing.base_source),
        "ladder": _ladder(row),
        "recent_days": board.recent_days(code),
    }
    return render(request, "market/contract.html", context)
