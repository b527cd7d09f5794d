from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from contracts.rules.calendar import Calendar
from contracts.rules.settlement import settle
from contracts.rules.units import plain
from surveillance.engine.terms import Finding


def final_settlement(
    contract: str,
    calendar: Calendar,
    expiry: date,
    spot: Mapping[date, Decimal],
    overdue: bool,
    day_seen: bool,
) -> list[Finding]:
    """`spot` holds the month's polls so far. `day_seen` is whether any other input has reached expiry day."""
    about = {"date": expiry.isoformat(), "contract": contract}
    result = settle(calendar, expiry, spot)
    if result.price is None:
        # A desk that sends no spot prices, or a file that stops mid-month, is not missing one.
        expected = any(poll.price is not None for poll in result.polls) or (spot and day_seen)
        return [{"event": "no_settlement_price"} | about] if expected and overdue else []
    used = ", ".join(f"{poll.label} {plain(poll.price)}" for poll in result.polls if poll.used and poll.price)
    return [
        {
            "event": "final_settlement",
            **about,
            "price": str(result.price),
            "scenario": result.scenario,
            "polls": used,
        }
    ]
