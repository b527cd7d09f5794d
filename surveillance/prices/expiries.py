"""What expires next, and on what terms."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from contracts.rules.listing import pay_in_date
from contracts.rules.rulebook import Rulebook
from contracts.rules.settlement import Settlement, settle
from contracts.rules.spec import Spec
from surveillance.engine.exact import unscaled
from surveillance.prices.context import spot_prices
from surveillance.prices.models import ContractDay


@dataclass(frozen=True)
class TenderDay:
    pay_in: date | None
    date: date
    rate: Decimal | None
    rate_basis: str


@dataclass(frozen=True)
class Expiry:
    contract: str
    spec: Spec
    date: date
    tender: list[TenderDay]
    settlement: Settlement | None
    # The holiday list does not reach this far, so the dates may move.
    beyond_calendar: bool


def expiry_of(rules: Rulebook, contract: str) -> Expiry | None:
    spec, day, calendar = rules.last_spec(contract), rules.expiry_date(contract), rules.calendar(contract)
    if spec is None or day is None:
        return None
    days = rules.tender_days(contract)
    settlement = (
        settle(calendar, day, spot_prices(spec.commodity, day)) if spec.settles_on_polled_spot else None
    )
    closes = ContractDay.objects.filter(contract=contract, date__in=days, close__isnull=False)
    rates = {
        on: (unscaled(close or 0), "close" if source == "exchange" else "close, computed from ticks")
        for on, close, source in closes.values_list("date", "close", "close_source")
        if on != day
    }
    tender = []
    for on in days:
        unknown = (
            (settlement.price if settlement else None, "final settlement price")
            if on == day
            else (None, "close")
        )
        tender.append(TenderDay(pay_in_date(spec, calendar, on, day), on, *rates.get(on, unknown)))
    return Expiry(contract, spec, day, tender, settlement, day > (calendar.ends or date.min))
