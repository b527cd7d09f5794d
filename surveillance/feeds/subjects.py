"""Which contract or commodity a row is about, and whether Bandwatch watches it."""

from dataclasses import dataclass
from datetime import date, timedelta

from contracts.rules.codes import add_months, contract_code
from contracts.rules.rulebook import Rulebook
from contracts.rules.spec import Spec
from surveillance.feeds.account import quoted
from surveillance.feeds.dates import read_expiry
from surveillance.feeds.kinds import Kind
from surveillance.feeds.values import BadValue, Style

# Brokers name an exchange by its commodity segment.
SEGMENTS = {"NSECO": "NSE", "NCO": "NSE", "BSECO": "BSE", "BCO": "BSE", "MCXFO": "MCX", "NCX": "NCDEX"}
FURTHEST_AHEAD = timedelta(days=3 * 366)
LONGEST_LIFE_MONTHS = 60


@dataclass(frozen=True)
class Subject:
    code: str | None = None
    day: date | None = None
    expiry_date: date | None = None
    spec: Spec | None = None
    ignored: str | None = None
    problem: str | None = None


def identify(
    kind: Kind, cells: dict[str, str], day: date | None, rules: Rulebook, style: Style, today: date
) -> Subject:
    """`cells` are the kind's subject columns, blank if empty. `day` is None if the row's date is unreadable."""
    for name in ("exchange", "symbol"):
        if cells.get(name) == "":
            return Subject(problem=f"{name} is blank")
    code = _commodity(cells, rules)
    watched = (
        rules.versions if "exchange" in cells else set().union(*map(rules.world_symbols, rules.versions))
    )
    if code not in watched:
        return Subject(ignored=f"no spec for {quoted(code)[1:-1]}")
    if day and day > today + FURTHEST_AHEAD:
        return Subject(problem=f"it is dated {day}, which is too far ahead to be real")
    if not cells.get("expiry"):
        return Subject(problem="expiry is blank") if "expiry" in kind.needs else Subject(code, day)
    try:
        month, expiry_date = read_expiry(cells["expiry"], style)
    except BadValue as error:
        return Subject(problem=f"expiry {quoted(cells['expiry'])} {error}")
    code = contract_code(code, month)
    if day is None:
        return Subject(code)
    if month > add_months(day, LONGEST_LIFE_MONTHS):
        return Subject(problem=f"expiry {quoted(cells['expiry'])} is too long after {day} to be real")
    if (spec := rules.spec(code, day)) is None:
        return Subject(ignored=f"no spec in force for {code} on {day}")
    return Subject(code, day, expiry_date, spec)


def _commodity(cells: dict[str, str], rules: Rulebook) -> str:
    symbol = cells["symbol"].upper()
    if "exchange" not in cells:
        return symbol
    exchange = cells["exchange"].upper()
    return f"{exchange if exchange in rules.calendars else SEGMENTS.get(exchange, exchange)}:{symbol}"
