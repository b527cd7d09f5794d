"""The final settlement price, from polled spot prices."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from itertools import islice

from contracts.rules.calendar import DAY, Calendar

PAISA = Decimal("0.01")
# The circulars' table: the days before expiry that are averaged with E0, and the scenario's number.
SCENARIOS = {(1, 2): 1, (1, 3): 2, (2, 3): 3, (3,): 4, (1,): 5, (2,): 6, (): 7}


@dataclass(frozen=True)
class Poll:
    label: str
    date: date
    price: Decimal | None
    used: bool


@dataclass(frozen=True)
class Settlement:
    polls: tuple[Poll, ...]
    price: Decimal | None
    scenario: int | None


def polling_days(calendar: Calendar, expiry: date) -> list[date]:
    """E0, E-1, E-2 and E-3."""
    return [expiry, *islice(calendar.working_days(expiry - DAY, -1), 3)]


def settle(calendar: Calendar, expiry: date, spot: Mapping[date, Decimal]) -> Settlement:
    days = polling_days(calendar, expiry)
    earlier = tuple(back for back in (1, 2, 3) if days[back] in spot)[:2]
    used = (0, *earlier) if expiry in spot else ()
    polls = tuple(
        Poll(f"E-{back}" if back else "E0", day, spot.get(day), back in used) for back, day in enumerate(days)
    )
    if not used:
        return Settlement(polls, None, None)
    average = sum((spot[days[back]] for back in used), Decimal(0)) / len(used)
    return Settlement(polls, average.quantize(PAISA, ROUND_HALF_UP), SCENARIOS[earlier])
