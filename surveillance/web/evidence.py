"""What an officer needs in order to judge one finding: the chart, the ticks around it, the spec and the arithmetic."""

from collections.abc import Iterator
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any
from urllib.parse import urlencode

from contracts import current
from contracts.rules.calendar import IST
from contracts.rules.spec import Spec
from surveillance.alerts import events
from surveillance.alerts.models import Finding
from surveillance.engine.exact import MINUTE, micros, moment, scaled, tick_text
from surveillance.engine.formats import amount
from surveillance.engine.ticks import NULL
from surveillance.positions import selectors
from surveillance.prices.journal import Journal
from surveillance.prices.models import ContractDay
from surveillance.system import clock
from surveillance.web.figures import bands, holdings
from surveillance.web.figures.common import Figure

AROUND = 8
WINDOW = 30 * MINUTE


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


def arithmetic(data: dict[str, Any], spec: Spec | None) -> Iterator[str]:
    if spec and {"base_price", "limit_percent", "side"} <= data.keys():
        base = Decimal(data["base_price"])
        percent = Decimal(data.get("passed_percent") or data["limit_percent"])
        upper = data["side"] == "upper"
        raw = base + abs(base) * percent / (100 if upper else -100)
        yield (
            f"The base price of Rs {data['base_price']} {'plus' if upper else 'minus'} {percent}% is Rs {amount(raw)}. "
            f"Rounded {'down' if upper else 'up'} to the tick of Rs {tick_text(spec.tick)}, "
            f"the {data['side']} limit is Rs {data.get('passed_limit') or data.get('limit') or data[data['side']]}."
        )
        yield f"Rs {data['price']} is {(Decimal(data['price']) - base) * 100 / abs(base):+.2f}% from the base price."
    yield from (data[name] for name in ("working", "penalty_working") if name in data)
    if "large_this_month" in data:
        risk = " That risks the member's suspension." * data["suspension_risk"]
        yield f"Large violations by this holder in this commodity so far this month: {data['large_this_month']}.{risk}"


def _ticks_around(stored: ContractDay, when: int) -> list[dict[str, Any]]:
    ticks = Journal(stored).between(when - WINDOW, when + WINDOW)
    middle = ticks.index(when)
    near = ticks.take(slice(max(0, middle - AROUND), middle + AROUND + 1))
    names = ("time", "price", "volume", "open_interest", "delivery")
    return [
        {name: None if value == NULL else value for name, value in zip(names, row, strict=True)}
        | {"trade_id": trade.decode(), "is_it": row[0] == when}
        for trade, *row in zip(
            near["trade_id"].tolist(), *(near[name].tolist() for name in names), strict=True
        )
    ]


def gather(finding: Finding, identify: bool) -> dict[str, Any]:
    rules, data, found = current.rulebook(), finding.data, dict[str, Any]()
    contract = data.get("contract")
    if "commodity" in data:
        book = selectors.books(finding.date).filter(commodity=data["commodity"]).first()
        market = book and selectors.market(book, finding.subject)
        found["figure"] = market and holdings.top_ten(market, identify)
        contract = contract or (max(book.summary["markets"]) if book else None)
    elif stored := ContractDay.objects.filter(contract=contract, date=finding.date).first():
        chart = day_chart(stored, findings_of(stored.contract, stored.date), clock.now(), finding.time)
        found["figure"] = chart or bands.days([stored])
        found["ticks"] = _ticks_around(stored, micros(finding.time)) if finding.time else []
    spec = rules.spec(contract, finding.date) if contract else None
    when = finding.time or (datetime.fromisoformat(data["since"]) if "since" in data else None)
    if ContractDay.objects.filter(date=finding.date, tick_count__gt=0).exists():
        # A finding about a whole day has no moment but that day's end.
        at = when.astimezone(IST).time() if when else time(23, 59, 59)
        found["replay"] = urlencode({"date": finding.date, "at": at, "contract": contract or ""})
    return found | {
        "spec": spec,
        "contract": contract,
        "tick": scaled(spec.tick) if spec else 1,
        "arithmetic": list(arithmetic(data, spec)),
        "fields": events.masked(data, identify),
        "earlier": Finding.objects.filter(
            scope=finding.scope, key=finding.key, superseded_at__isnull=False
        ).exclude(pk=finding.pk),
    }
