"""Gathers what the engine needs besides ticks, for many contracts of one date in a few queries."""

from collections.abc import Collection, Iterable
from datetime import date, time
from decimal import Decimal
from functools import lru_cache, partial

from contracts.rules.calendar import LONGEST_BREAK, at
from contracts.rules.rulebook import Rulebook
from contracts.rules.spec import Spec
from surveillance.engine import terms as told
from surveillance.engine.exact import micros, moment, unscaled
from surveillance.prices.models import ContractDay, DailyRow, Notice, Quote, SpotPrice, StepDecision


def spot_prices(commodity: str, expiry: date) -> dict[date, Decimal]:
    """The polls of the expiry month, up to the expiry. Those of the days just before it always count."""
    since = min(expiry.replace(day=1), expiry - LONGEST_BREAK)
    rows = SpotPrice.counted.filter(subject=commodity, date__range=(since, expiry))
    return {row.date: unscaled(row.spot_price) for row in rows}


def latest_notices(rows: Iterable[Notice]) -> list[Notice]:
    """In time order. A notice given again with the same time and reference corrects the earlier one."""
    latest = {row.about: row for row in sorted(rows, key=lambda row: row.pk)}
    return [latest[about] for about in sorted(latest, key=lambda about: (about[1], about))]


def latest_daily(rows: Iterable[DailyRow]) -> dict[tuple[str, date], DailyRow]:
    """Each contract-day's last row, with its blanks filled from earlier ones. A final row beats a provisional one."""
    latest: dict[tuple[str, date], DailyRow] = {}
    for row in sorted(rows, key=lambda row: (not row.provisional, row.pk)):
        if (earlier := latest.get((row.subject, row.date))) and earlier.provisional == row.provisional:
            vars(row).update(
                {name: getattr(earlier, name) for name, value in vars(row).items() if value is None}
            )
        latest[row.subject, row.date] = row
    return latest


@lru_cache(maxsize=8192)
def hours(rules: Rulebook, contract: str, day: date) -> tuple[int, int] | None:
    """The session's open and close, as the engine counts time."""
    session = rules.session(contract, day)
    return (micros(session.opens), micros(session.closes)) if session else None


class Context:
    def __init__(self, rules: Rulebook, day: date, contracts: Collection[str]) -> None:
        self.rules, self.day = rules, day
        self.specs = {contract: rules.spec(contract, day) for contract in contracts}
        self.previous = {
            spec: rules.calendar(spec.exchange).next_trading_day(spec, day, -1)
            for spec in set(self.specs.values())
            if spec
        }
        earlier = set(self.previous.values())
        self.daily = latest_daily(DailyRow.counted.filter(date__in=[day, *earlier], subject__in=contracts))
        before = ContractDay.objects.filter(date__in=earlier, contract__in=contracts)
        found = list(before.values_list("contract", "date", "close", "close_source", "run"))
        self.computed = {(code, on): close for code, on, close, source, _ in found if source == "computed"}
        self.runs = {(code, on): run for code, on, _, _, run in found}
        self.notices = latest_notices(Notice.counted.filter(date=day))
        self.decisions = list(StepDecision.objects.filter(date=day))

    def base(self, day: ContractDay, spec: Spec) -> tuple[int | None, str]:
        """The exchange's own figure, else the previous trading day's close. Never an older one."""
        today = self.daily.get((day.contract, self.day))
        if stated := (today and today.previous_close) or day.supplied_base:
            return stated, "exchange"
        before = (day.contract, self.previous[spec])
        if (yesterday := self.daily.get(before)) and yesterday.close:
            return yesterday.close, "previous_close"
        close = self.computed.get(before)
        return (close, "computed_close") if close else (None, "")

    def terms(self, day: ContractDay, spec: Spec) -> told.Terms:
        ours = (notice for notice in self.notices if notice.subject in (day.contract, day.commodity))
        return told.Terms(
            day.contract,
            self.day,
            spec,
            hours(self.rules, day.contract, self.day),
            *self.base(day, spec),
            launch_day=self.rules.launch_date(day.contract) == self.day,
            notices=[told.Notice(notice.time, notice.limit_percent, notice.reference) for notice in ours],
            decisions=[
                told.Decision(decision.time, decision.percent, decision.approved, decision.who)
                for decision in self.decisions
                if decision.contract == day.contract
            ],
            quotes=partial(self._quotes, spec),
        )

    def _quotes(self, spec: Spec) -> list[told.Quote]:
        before = self.rules.calendar(spec.exchange).session(spec, self.previous[spec])
        since = micros(before.closes if before else at(self.day, time.min))
        rows = Quote.counted.filter(
            date__range=(moment(since).date(), self.day),
            subject__in=[spec.symbol, spec.world_symbol],
            time__gt=since,
        )
        columns = ("time", "usd_price", "usd_previous_close", "usd_inr")
        return [told.Quote(*row) for row in rows.order_by("time", "id").values_list(*columns)]
