"""Stores new ticks and runs the engine over a contract-day."""

from datetime import time
from decimal import Decimal

from contracts.rules.calendar import at
from surveillance.engine import bars, daily, runs
from surveillance.engine.day import Day
from surveillance.engine.exact import MINUTE, micros, scaled, time_text
from surveillance.engine.settlement import final_settlement
from surveillance.engine.tally import closing_price
from surveillance.engine.terms import Finding, Terms
from surveillance.engine.ticks import Ticks
from surveillance.prices.codec import decode, encode
from surveillance.prices.context import Context, hours, spot_prices
from surveillance.prices.journal import Journal
from surveillance.prices.models import ContractDay, DailyRow
from surveillance.system.evaluated import Outcome

# Clocks may differ by the first. A lone tick that is ahead by the second has a wrong zone or date.
SKEW, STRAY = 5 * MINUTE, 60 * MINUTE


def evaluate(day: ContractDay, new: Ticks, context: Context, now: int) -> tuple[Outcome, Ticks]:
    """Updates `day` but does not save it. Also returns the new ticks that were duplicates."""
    journal, session = Journal(day), hours(context.rules, day.contract, day.date)
    duplicates, sealed, findings = Ticks(), [], None
    with day.guarded(now):
        with journal.keeping(new) as new:
            if len(new):
                duplicates = journal.add(new)
        if len(new):
            if len(duplicates) < len(new):
                day.heard_at = max(day.heard_at or 0, min(now, int(new["time"].max())))
            _note_base(day, journal.tail, session)
            sealed = journal.seal()
        if spec := context.specs[day.contract]:
            engine = _run(day, journal, sealed, context.terms(day, spec))
            due = _due(journal.tail, now)
            engine.feed(journal.tail.take(slice(due)))
            engine.pass_time(now)
            findings = _conclude(day, engine, context, now)
            if due < len(journal.tail):
                held = int(journal.tail["time"][due])
                day.due_at = min(day.due_at or held, held)
                findings.append(
                    {"event": "ahead_of_clock", "time": time_text(held), "contract": day.contract}
                )
        else:
            day.state, day.bands, day.run = {}, [], 0
            day.checkpoint = day.due_at = day.close = day.peak = None
            about = {"event": "no_spec", "date": day.date.isoformat(), "contract": day.contract}
            findings = [about] if day.tick_count or day.has_daily_row else []
    return Outcome(day, findings), duplicates


def _note_base(day: ContractDay, ticks: Ticks, session: tuple[int, int] | None) -> None:
    # After the close, some feeds already show today's close as the previous one.
    stated = (ticks.take(slice(ticks.index(session[1] + 1))) if session else ticks).last("previous_close")
    if stated and stated[0] >= (day.supplied_at or 0):
        day.supplied_at, day.supplied_base = stated


def _run(day: ContractDay, journal: Journal, sealed: list[Ticks], terms: Terms) -> Day:
    """The engine as it stands before the journal's tail."""
    saved, basis = day.checkpoint, [terms.base, terms.base_source]
    resume = saved is not None and not day.stale and saved["basis"] == basis
    engine, chart = Day(terms, saved if resume else None), None
    for run in sealed if resume else journal.sealed():
        engine.feed(run)
        chart = bars.extend(decode(day.bars if resume else b"") if chart is None else chart, run)
    if chart is not None:
        day.checkpoint, day.bars = engine.save() | {"basis": basis}, encode(chart)
    return engine


def _due(tail: Ticks, now: int) -> int:
    """How many of the ticks to judge now. A stray one would end the cooling-off and hide the true last price."""
    due = tail.index(now + SKEW)
    if 0 < due < len(tail):
        overtaken = tail["delivery"][:due].max() > tail["delivery"][due:].max()
        if overtaken or tail["time"][due] > now + STRAY:
            return due
    return len(tail)


def _conclude(day: ContractDay, engine: Day, context: Context, now: int) -> list[Finding]:
    terms, row = engine.terms, context.daily.get((day.contract, day.date))
    closes = terms.session[1] if terms.session else micros(at(day.date, time.max))
    action = engine.next_action()
    day.due_at = action[0] if action else closes + 1 if now <= closes else None
    day.wants_quotes, day.has_daily_row = engine.state.wants_quotes, row is not None
    day.final, day.state = (row is not None and not row.provisional) or now > closes, vars(engine.standing())
    day.open_interest = (
        row.open_interest if row and row.open_interest is not None else engine.tally.open_interest
    )
    steps = (finding for finding in engine.findings if finding["event"] in ("band_set", "relaxed"))
    day.bands = [[step["time"], step["lower"], step["upper"], step["limit_percent"]] for step in steps]
    if row and row.close:
        day.close, day.close_source = row.close, "exchange"
    else:
        day.close = closing_price(engine.tally, terms.spec) if now > closes else None
        day.close_source = "" if day.close is None else "computed"
    # A day that input never named has a band for the board, but nothing to report.
    findings = list(engine.findings) if day.tick_count else []
    if row:
        findings += _from_daily_row(day, row, terms, findings)
    day.peak = runs.peak(terms.spec, day.standing)
    before = context.runs.get((day.contract, context.previous[terms.spec]), 0)
    day.run, in_a_row = runs.run(day.contract, day.date, terms.spec, findings, before)
    findings += in_a_row
    if terms.spec.settles_on_polled_spot and context.rules.expiry_date(day.contract) == day.date:
        calendar, spot = context.rules.calendar(day.contract), spot_prices(day.commodity, day.date)
        seen = bool(day.tick_count or row)
        findings += final_settlement(
            day.contract, calendar, day.date, spot, overdue=now > closes, day_seen=seen
        )
    return findings


def _from_daily_row(day: ContractDay, row: DailyRow, terms: Terms, live: list[Finding]) -> list[Finding]:
    spec = terms.spec
    prices = daily.DailyPrices(row.open, row.high, row.low, row.close, row.volume)
    found = daily.limits_reached(day.contract, day.date, spec, terms.base, prices)
    if not terms.base:
        return [] if any(finding["event"] == "no_base_price" for finding in live) else found
    ticked = day.standing
    known = [price for price in (ticked.lower, ticked.upper, ticked.low, ticked.high) if price is not None]
    breaches = {
        (finding["side"], finding["limit_percent"]) for finding in live if finding["event"] == "breach"
    }
    for finding in found:
        percents = {percent for side, percent in breaches if side == finding["side"]}
        explained = bool(percents) and min(known) <= scaled(Decimal(finding["price"])) <= max(known)
        finding["seen_in_ticks"] = finding["limit_percent"] in percents if finding["at_limit"] else explained
    day.state = vars(
        daily.standing(spec, terms.base, terms.base_source, prices, found)
        if ticked.last is None
        else daily.beside_ticks(ticked, prices, found)
    )
    return found
