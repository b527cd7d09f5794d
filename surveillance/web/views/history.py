"""Looking back: the heat map of past days, and one day played again."""

from datetime import datetime, time, timedelta

from django.core.exceptions import BadRequest
from django.db.models import Max
from django.http import HttpResponse
from django.shortcuts import render

from contracts import current
from contracts.rules.calendar import IST, at
from surveillance.accounts.roles import Right
from surveillance.alerts.models import Finding
from surveillance.engine.exact import moment
from surveillance.prices import board
from surveillance.prices.models import ContractDay
from surveillance.prices.replay import as_it_stood
from surveillance.web.access import SignedIn, needs
from surveillance.web.figures import bands, calendar
from surveillance.web.params import chosen_day, whole_number
from surveillance.web.usual_days import latest

MOST_CONTRACTS = 60
MOST_STOPS = 2000
STORY = 8


@needs(Right.VIEW)
def history(request: SignedIn) -> HttpResponse:
    last = chosen_day(request, latest(board.recent_days()))
    span = last - timedelta(days=min(whole_number(request, "days", 31), 366)), last
    days = ContractDay.objects.with_input().filter(
        date__range=span, contract__icontains=request.GET.get("q", "").strip()
    )
    cells = list(days.values_list("contract", "date", "peak", "run", "tick_count", "state__base"))
    nearest: dict[str, int] = {}
    for contract, _, peak, *_ in cells:
        nearest[contract] = max(nearest.get(contract, 0), abs(peak or 0))
    shown = sorted(nearest, key=lambda contract: (-nearest[contract], contract))[:MOST_CONTRACTS]
    found = Finding.objects.holding().filter(date__range=span, event="limit_run", subject__in=shown)
    context = {
        "day": last,
        "first": span[0],
        "figure": calendar.heat_map(shown, [cell for cell in cells if cell[0] in shown]),
        "spans": [("92", "A quarter"), ("183", "Six months"), ("366", "A year")],
        "hidden": len(nearest) - len(shown),
        "runs": found.reverse().prefetch_related("alerts")[:50],
        "limit_days": days.filter(run__gt=0).defer(*ContractDay.HEAVY).order_by("-date", "contract")[:50],
    }
    return render(request, "market/history.html", context)


def _seconds(when: datetime) -> int:
    """Since midnight, rounded up, so that a finding has happened at the second that stands for it."""
    when = when.astimezone(IST)
    return min(86399, when.hour * 3600 + when.minute * 60 + when.second + bool(when.microsecond))


@needs(Right.VIEW)
def replay(request: SignedIn) -> HttpResponse:
    ticked = ContractDay.objects.filter(tick_count__gt=0)
    rules, recent = current.rulebook(), board.recent_days(with_ticks=True)
    day = chosen_day(request, latest(recent))
    heard = dict(ticked.filter(date=day).order_by("contract").values_list("contract", "heard_at"))
    findings = Finding.objects.holding().filter(
        date=day, scope__in=[f"{contract} {day}" for contract in heard], time__isnull=False
    )
    findings = findings.exclude(event="band_set")
    sessions = [session for contract in heard if (session := rules.session(contract, day))]
    start = min((_seconds(session.opens) for session in sessions), default=0)
    ends = [*(moment(one) for one in heard.values() if one), findings.aggregate(last=Max("time"))["last"]]
    end = max(
        [
            start,
            *(_seconds(one) if one.astimezone(IST).date() == day else start for one in filter(None, ends)),
        ]
    )
    try:
        second = (
            _seconds(at(day, time.fromisoformat(request.GET["at"]).replace(tzinfo=None)))
            if request.GET.get("at")
            else end
        )
    except ValueError:
        raise BadRequest("That is not a time such as 10:05:00.") from None
    when = at(day, time.min) + timedelta(seconds=second)
    first = findings.filter(event="breach").first()
    charted = request.GET.get("contract", "")
    charted = charted if charted in heard else first.subject if first else next(iter(heard), "")
    then = as_it_stood(rules, day, when, charted)
    stops = dict.fromkeys(
        (_seconds(on), subject) for on, subject in findings.values_list("time", "subject")[:MOST_STOPS] if on
    )
    context = {
        "day": day,
        "recent_days": recent,
        "when": when,
        "slider": {"min": min(start, second), "max": max(end, second), "value": second},
        "stops": list(stops),
        "contracts": list(heard),
        "charted": charted,
        "rows": then.rows,
        "query": f"?date={day}",
        "figure": bands.contract(
            then.bars,
            then.findings,
            when,
            when,
            (at(day, time.min) + timedelta(seconds=n) for n in (start, max(end, second) + 60)),
        )
        if heard
        else None,
        "findings": findings.filter(time__lte=when).reverse().prefetch_related("alerts")[:STORY],
    }
    return render(request, "market/replay.html", context)
