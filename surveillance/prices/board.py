"""Where every contract stands, most urgent first."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from enum import StrEnum

from django.db.models import Q

from contracts.rules.calendar import Session
from contracts.rules.codes import commodity_of, exchange_of
from contracts.rules.rulebook import Rulebook
from contracts.rules.spec import Spec
from surveillance.engine.band import WHOLE
from surveillance.engine.exact import moment, scaled
from surveillance.engine.standing import Standing
from surveillance.prices.models import ContractDay


class State(StrEnum):
    """In order of urgency."""

    NOT_WATCHED = "not watched"
    OUTSIDE = "outside the band"
    LOCKED = "locked at limit"
    AWAITING = "step awaits approval"
    COOLING = "cooling-off"
    MISMATCH = "band mismatch"
    NEAR = "near limit"
    NO_BASE = "no base price"
    SILENT = "feed silent"
    TRADING = "trading"
    QUIET = "quiet"
    PRE_OPEN = "pre-open"
    CLOSED = "closed"

    @property
    def urgency(self) -> int:
        return URGENCY[self]


URGENCY = {state: place for place, state in enumerate(State)}


@dataclass
class Feed:
    exchange: str
    # When today's session began, if it is open now.
    open_since: datetime | None = None
    heard_at: datetime | None = None
    silent: bool = False

    @property
    def since(self) -> datetime | None:
        return max(filter(None, (self.open_since, self.heard_at)), default=None)


@dataclass
class Row:
    contract: str
    date: date
    spec: Spec | None
    session: Session | None
    standing: Standing
    has_input: bool
    failure: str
    open_interest: int | None
    # The first says most about it. The others are also true.
    states: list[State] = field(default_factory=list)

    @property
    def state(self) -> State:
        return self.states[0]

    @property
    def tick(self) -> int:
        return scaled(self.spec.tick) if self.spec else 1

    @property
    def proximity(self) -> int | None:
        return self.standing.proximity(self.standing.last)

    @property
    def ticks_to_limit(self) -> int | None:
        room = self.standing.room
        return None if room is None else -(-room // self.tick) if room > 0 else 0

    @property
    def change(self) -> int | None:
        """From the base, as a scaled percent."""
        last, base = self.standing.last, self.standing.base
        return None if last is None or not base else (last - base) * WHOLE // abs(base)

    @property
    def cooling_ends(self) -> datetime | None:
        until = self.standing.cooling_until
        return min(moment(until), self.session.closes) if until and self.session else None

    @property
    def lapses(self) -> bool:
        return bool(self.session and self.cooling_ends == self.session.closes)

    def is_open(self, now: datetime) -> bool:
        return self.session is not None and self.session.opens <= now <= self.session.closes


@dataclass
class Board:
    rows: list[Row]
    feeds: dict[str, Feed]


def _row(rules: Rulebook, contract: str, day: date, stored: ContractDay | None) -> Row:
    stored = stored or ContractDay()
    has_input = bool(stored.tick_count or stored.has_daily_row)
    spec, session = rules.spec(contract, day), rules.session(contract, day)
    return Row(contract, day, spec, session, stored.standing, has_input, stored.failure, stored.open_interest)


def _feeds(
    rows: Iterable[Row], heard: Iterable[tuple[str, int | None]], rules: Rulebook, now: datetime
) -> dict[str, Feed]:
    """One illiquid contract says nothing about a feed, so an exchange is silent only if all of it is."""
    feeds: dict[str, Feed] = {}
    for row in rows:
        feed = feeds.setdefault(name := exchange_of(row.contract), Feed(name))
        if row.session and row.session.hours_known and row.is_open(now):
            feed.open_since = min(feed.open_since or row.session.opens, row.session.opens)
    for contract, time in heard:
        if time and (known := feeds.get(exchange_of(contract))):
            known.heard_at = max(known.heard_at or moment(time), moment(time))
    for feed in feeds.values():
        if feed.open_since and feed.since:
            feed.silent = now - feed.since > timedelta(minutes=rules.policy.feed_silent_minutes)
    return dict(sorted(feeds.items()))


def states(row: Row, silent: bool, quiet_after: timedelta, now: datetime) -> list[State]:
    standing, session, room = row.standing, row.session, row.standing.room
    blind = [State.NOT_WATCHED] if row.failure or row.spec is None else []
    # Ticks stamped ahead of the clock still show what they did.
    if not row.is_open(now) and not (session and now < session.opens and standing.last is not None):
        is_pre_open = session and session.pre_open and session.pre_open <= now < session.opens
        unbased = standing.base is None and row.spec and (row.has_input or (session and now < session.opens))
        return [*blind, State.PRE_OPEN if is_pre_open else State.CLOSED, *[State.NO_BASE] * bool(unbased)]
    warn = scaled(row.spec.warning_proximity) if row.spec else WHOLE
    true = {
        State.OUTSIDE: room is not None and room < 0,
        State.LOCKED: room == 0,
        State.AWAITING: standing.proposal is not None,
        State.COOLING: standing.cooling_until is not None,
        State.MISMATCH: standing.mismatched,
        State.NEAR: room is not None and room > 0 and abs(row.proximity or 0) >= warn,
        State.NO_BASE: standing.base is None,
        State.SILENT: silent,
    }
    is_quiet = standing.last_at is None or now - moment(standing.last_at) > quiet_after
    return blind + [state for state, holds in true.items() if holds] or [
        State.QUIET if is_quiet else State.TRADING
    ]


def _order(row: Row) -> tuple[int, bool, bool, int, str]:
    standing = row.standing
    # A contract that is trading blind is as urgent as one at its limit. One with no input at all is not.
    urgency = (
        row.state.urgency if row.state != State.NO_BASE else -1 if row.has_input else State.QUIET.urgency + 1
    )
    prices = (standing.high, standing.low) if row.state == State.CLOSED else (standing.last,)
    nearest = max(abs(standing.proximity(price) or 0) for price in prices)
    return urgency, not standing.breaches, not row.has_input, -nearest, row.contract


def board(rules: Rulebook, day: date, now: datetime, also: Iterable[str] = ()) -> Board:
    stored = {row.contract: row for row in ContractDay.objects.filter(date=day).defer(*ContractDay.HEAVY)}
    named = {code for code, row in stored.items() if row.tick_count or row.has_daily_row}
    rows = [_row(rules, code, day, stored.get(code)) for code in named.union(rules.live_contracts(day), also)]
    feeds = _feeds(rows, ((code, row.heard_at) for code, row in stored.items()), rules, now)
    quiet_after = timedelta(minutes=rules.policy.quiet_minutes)
    for row in rows:
        row.states = states(row, feeds[exchange_of(row.contract)].silent, quiet_after, now)
    return Board(sorted(rows, key=_order), feeds)


def recent_days(contract: str | None = None, most: int = 6) -> list[date]:
    """The latest dates for which there is input."""
    days = ContractDay.objects.filter(Q(tick_count__gt=0) | Q(has_daily_row=True))
    days = days.filter(commodity=commodity_of(contract), contract=contract) if contract else days
    return list(days.order_by("-date").values_list("date", flat=True).distinct()[:most])
