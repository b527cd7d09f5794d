"""A stored day as it stood at one moment, worked out again by the engine."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from contracts.rules.codes import exchange_of
from contracts.rules.rulebook import Rulebook
from surveillance.engine import bars
from surveillance.engine.day import Day
from surveillance.engine.exact import micros, moment
from surveillance.engine.terms import Finding
from surveillance.engine.ticks import Ticks
from surveillance.prices import board
from surveillance.prices.context import Context
from surveillance.prices.journal import Journal
from surveillance.prices.models import ContractDay


@dataclass(frozen=True)
class Moment:
    rows: list[board.Row]
    # Of the one contract that is charted.
    bars: Ticks
    findings: list[Finding]


def as_it_stood(rules: Rulebook, day: date, at: datetime, charted: str) -> Moment:
    stored, now = (
        list(ContractDay.objects.filter(date=day, tick_count__gt=0, failure="").defer("checkpoint", "bars")),
        micros(at),
    )
    context = Context(rules, day, [row.contract for row in stored])
    rows, chart, findings = list[board.Row](), Ticks(), list[Finding]()
    heard: dict[str, datetime] = {}
    for row in stored:
        if (spec := context.specs[row.contract]) is None:
            continue
        engine, exchange = (
            Day(context.terms(row, spec, context.session(row.contract))),
            exchange_of(row.contract),
        )
        for run in Journal(row).runs(0, now):
            engine.feed(run)
            chart = bars.extend(chart, run) if row.contract == charted else chart
            heard[exchange] = max(last := moment(int(run["time"][-1])), heard.get(exchange, last))
        engine.pass_time(now)
        findings = engine.findings if row.contract == charted else findings
        session = rules.session(row.contract, day)
        rows.append(
            board.Row(
                row.contract, day, spec, session, engine.standing(), True, "", engine.tally.open_interest
            )
        )
    silent_after, quiet_after = (
        timedelta(minutes=n) for n in (rules.policy.feed_silent_minutes, rules.policy.quiet_minutes)
    )
    for shown in rows:
        opens = shown.session.opens if shown.session else None
        since = [time for time in (heard.get(exchange_of(shown.contract)), opens) if time]
        shown.states = board.states(shown, bool(since) and at - max(since) > silent_after, quiet_after, at)
    return Moment(sorted(rows, key=board.by_urgency), chart, findings)
