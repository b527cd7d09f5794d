"""Which contract or commodity a row is about, and whether Bandwatch watches it."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from difflib import get_close_matches
from functools import lru_cache
from unicodedata import normalize

from contracts.rules.codes import add_months, contract_code, exchange_of
from contracts.rules.rulebook import Rulebook
from contracts.rules.spec import Spec
from surveillance.feeds.account import MISSED, UnusableInput, quoted
from surveillance.feeds.dates import read_expiry
from surveillance.feeds.kinds import Kind
from surveillance.feeds.names import Name, read_name
from surveillance.feeds.options import ask_for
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


@lru_cache(maxsize=8192)
def _name(rules: Rulebook, text: str) -> Name:
    return read_name(text, {versions[0].symbol for versions in rules.versions.values()})


def _exchange(cells: dict[str, str], name: Name, rules: Rulebook, style: Style) -> str:
    if given := cells.get("exchange", "").upper() or name.exchange:
        return given if given in rules.calendars else SEGMENTS.get(given, given)
    if "exchange" in cells:
        return ""
    listed = sorted(exchange_of(code) for code in rules.versions if code.endswith(f":{name.symbol}"))
    if len(listed) > 1:
        raise UnusableInput(
            f"{style.name}: it has no exchange column, and {name.symbol} trades on {' and '.join(listed)}, "
            f"so {ask_for('exchange')}."
        )
    if listed:
        style.note(
            f"The file names no exchange. Symbols that only {listed[0]} has a spec for were taken as its."
        )
    return listed[0] if listed else "?"


def _tidy(cell: str) -> str:
    """A stray full stop, a wide letter or an unseen character must not make a watched contract look unwatched."""
    return "".join(filter(str.isprintable, normalize("NFKC", cell))).strip().rstrip(".")


def _misspelling_of(commodity: str, rules: Rulebook) -> str | None:
    """Exchanges name related contracts by adding letters, as GOLDM and GOLD, so that is no slip."""
    exchange, _, symbol = commodity.partition(":")
    if exchange not in rules.calendars:
        hosts = [name for name in sorted(rules.calendars) if f"{name}:{symbol}" in rules.versions]
        # Other exchanges have names as near as MSE, so only the same letters, or one dropped, count.
        near = [name for name in hosts if set(name) == set(exchange)] or get_close_matches(
            exchange, hosts, 1, 0.8
        )
        return f"{near[0]}:{symbol}" if near else None
    theirs = [code.partition(":")[2] for code in rules.versions if exchange_of(code) == exchange]
    alike = [one for one in theirs if abs(len(one) - len(symbol)) < 2 and not one.startswith(symbol)]
    if any(symbol.startswith(one) for one in theirs):
        return None
    return next((f"{exchange}:{one}" for one in get_close_matches(symbol, alike, 1, 0.75)), None)


def identify(
    kind: Kind, cells: dict[str, str], day: date | None, rules: Rulebook, style: Style, today: date
) -> Subject:
    """`cells` are the subject columns that the file has, blank if empty. `day` is None if it was unreadable."""
    if not cells["symbol"]:
        return Subject(problem="symbol is blank")
    cells = cells | {name: _tidy(cells[name]) for name in ("exchange", "symbol") if name in cells}
    name = _name(rules, cells["symbol"])
    if name.other:
        return Subject(ignored=name.other)
    if "exchange" not in kind.subject:
        code, watched = name.symbol, any(name.symbol in rules.world_symbols(c) for c in rules.versions)
    elif exchange := _exchange(cells, name, rules, style):
        code = f"{exchange}:{name.symbol}".removeprefix("?:")
        watched = code in rules.versions
    else:
        return Subject(problem="exchange is blank")
    if not watched and (meant := _misspelling_of(code, rules)):
        slip = f"there is no spec for {quoted(code)}, which looks like a slip for {meant}"
        # A snapshot replaces the one before, so a row ignored by mistake would make a position seem closed.
        if kind.name == "positions":
            return Subject(problem=slip)
        style.note(f"{MISSED}{slip}.")
    if not watched:
        return Subject(ignored=f"no spec for {quoted(code)[1:-1]}")
    if day and day > today + FURTHEST_AHEAD:
        return Subject(problem=f"it is dated {day}, which is too far ahead to be real")
    expiry = "expiry" in kind.subject and (cells.get("expiry") or name.expiry)
    if expiry:
        found = _contract(code, expiry, day, rules, style, today)
        # One row that trades after its own stated expiry must not close the contract for all the others.
        is_late = kind.name != "instruments" and day and found.expiry_date and found.expiry_date < day
        return replace(found, expiry_date=None) if is_late else found
    if "expiry" not in kind.needs:
        return Subject(code, day)
    if "expiry" not in cells and not style.keyed:
        raise UnusableInput(f"{style.name}: it needs a column for: expiry. Or {ask_for('expiry')}.")
    return Subject(problem="expiry is blank")


def _contract(
    commodity: str, expiry: str, day: date | None, rules: Rulebook, style: Style, today: date
) -> Subject:
    try:
        month, expiry_date = read_expiry(expiry, style)
    except BadValue as error:
        return Subject(problem=f"expiry {quoted(expiry)} {error}")
    code = contract_code(commodity, month)
    if day is None:
        return Subject(code)
    if month > add_months(day, LONGEST_LIFE_MONTHS):
        return Subject(problem=f"expiry {quoted(expiry)} is too long after {day} to be real")
    if day > today and day >= add_months(month, 1):
        return Subject(problem=f"it is dated {day}, which is in the future and after the contract's expiry")
    if (spec := rules.spec(code, day)) is None:
        style.note(f"{MISSED}no version of the spec covers {code} on their dates.")
        return Subject(ignored=f"no spec in force for {code} on {day}")
    return Subject(code, day, expiry_date, spec)
