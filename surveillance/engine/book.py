"""Turns one commodity's positions on one day into findings."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

import polars as pl

from contracts.rules.calendar import Calendar
from contracts.rules.codes import split_code
from contracts.rules.listing import near_month_start
from contracts.rules.spec import Spec
from contracts.rules.units import as_decimal, plain
from surveillance.engine import concentration, limits, usage
from surveillance.engine.exposure import by_contract
from surveillance.engine.terms import Finding
from surveillance.engine.usage import AHEAD, NEAR_MONTH, OVERALL, Usage

# level, scope, holder, days outstanding, whether it is of the larger kind
Violation = tuple[str, str, str, int, bool]


@dataclass(frozen=True)
class Market:
    """What is known of each contract. Open interest is in lots."""

    previous_interest: Mapping[str, int]
    # The best figure for the day itself, what it is, and the most that the day's positions could add up to.
    interest: Mapping[str, int]
    interest_basis: str
    ceiling: Mapping[str, int]
    # The close, else the base price, and which.
    prices: Mapping[str, tuple[Decimal, str]]


@dataclass(frozen=True)
class BookTerms:
    commodity: str
    day: date
    calendar: Calendar
    # For every contract that is held or has open interest.
    specs: Mapping[str, Spec]
    market: Market
    exemptions: Mapping[str, Mapping[str, Decimal]]
    look_ahead_days: int
    previous_day: Sequence[Violation]
    earlier_this_month: Sequence[Violation]


def still_outstanding(summaries: Sequence[Mapping[str, Any]]) -> list[Violation]:
    """From earlier days' summaries, oldest first. Only positions from all of a holder's members can end a violation."""
    open_at: dict[tuple[str, str, str], tuple[Violation, set[str]]] = {}
    for summary in summaries:
        reported = set(summary["members"] or ())
        open_at = {key: one for key, one in open_at.items() if not one[1] <= reported}
        for violation in summary["violations"] or ():
            level, scope, holder = violation[:3]
            members = [holder] if level == "member" else (summary["held_at"] or {}).get(holder, ())
            open_at[level, scope, holder] = violation, set(members)
    return [violation for violation, _ in open_at.values()]


class Book:
    """After construction: `findings`, the `usage` table, and a JSON `summary` for pages and later days."""

    def __init__(self, terms: BookTerms, book: pl.DataFrame) -> None:
        self.terms, self.book = terms, usage.in_common_lots(book, terms.specs)
        self.spec = max(terms.specs.values(), key=lambda spec: (spec.valid_from or date.min, spec.version))
        self.lot = usage.common_lot(terms.specs)
        self.about = {"date": terms.day.isoformat(), "commodity": terms.commodity}
        self.held = sorted(book["contract"].unique())
        before = terms.market.previous_interest
        interest = as_decimal(self._lots(before, list(before)) * self.lot) if before else None
        self.usage, legend = usage.measure(self.book, terms.specs, self._scopes(), interest, terms.exemptions)
        self.violations: list[Violation] = []
        markets = self._markets()
        self.findings = [*self._limit_findings(legend), *self._concentration_findings(markets)]
        self.summary: dict[str, Any] = {
            "legend": legend,
            "markets": markets,
            "violations": self.violations,
            "held_at": self._held_at(),
            "members": sorted(book["member"].unique()),
            "interest_basis": terms.market.interest_basis,
            "previous_interest": None if interest is None else str(interest),
            "no_previous_interest": [contract for contract in self.held if contract not in before],
        }

    def _held_at(self) -> dict[str, list[str]]:
        """The members of each client that is over a limit."""
        over = [holder for level, _, holder, _, _ in self.violations if level == "client"]
        theirs = self.book.filter(pl.col("holder").is_in(over), pl.col("net") != 0).group_by("holder")
        return dict(sorted(theirs.agg(pl.col("member").unique().sort()).iter_rows()))

    def _lots(self, lots: Mapping[str, int], contracts: Sequence[str]) -> int:
        return int(
            sum(lots[code] * Fraction(self.terms.specs[code].lot_quantity) / self.lot for code in contracts)
        )

    def _near_month_starts(self, contract: str) -> date:
        return near_month_start(self.terms.calendar, split_code(contract)[1])

    def _scopes(self) -> dict[str, tuple[Spec, str | None]]:
        day, scopes = self.terms.day, dict[str, tuple[Spec, str | None]]({OVERALL: (self.spec, None)})
        for contract in self.held:
            if self._near_month_starts(contract) > day:
                scopes.setdefault(AHEAD, (self.terms.specs[contract], contract))
            elif split_code(contract)[1] == day.replace(day=1):
                scopes[NEAR_MONTH] = self.terms.specs[contract], contract
        return scopes

    def _limit_findings(self, legend: dict[str, Any]) -> Iterator[Finding]:
        terms, warn = self.terms, self.spec.limit_warning_percent
        close = self.usage.filter(pl.col("share") >= float(warn) - 0.001).sort("level", "scope", "holder")
        outstanding = {(level, scope, holder): days for level, scope, holder, days, _ in terms.previous_day}
        large = Counter((level, holder) for level, _, holder, _, was in terms.earlier_this_month if was)
        largest = self._largest_contracts(close.filter(pl.col("share") >= 99.999))
        for row in close.iter_rows(named=True):
            used = usage.describe(row, legend)
            assert used.limit is not None
            over = used.exposure > used.limit.quantity
            if used.scope == AHEAD:
                starts = self._near_month_starts(str(used.contract))
                if over and (starts - terms.day).days <= terms.look_ahead_days:
                    yield self._finding("near_month_warning", used) | {"starts": starts.isoformat()}
            elif over:
                days = outstanding.get((used.level, used.scope, used.holder), 0) + 1
                yield self._violation(used, used.contract or largest[used.level, used.holder], days, large)
            elif used.exposure * 100 >= used.limit.quantity * warn:
                yield self._finding("position_warning", used)

    def _largest_contracts(self, rows: pl.DataFrame) -> dict[tuple[str, str], str]:
        found: dict[tuple[str, str], str] = {}
        for level, column in (("client", "holder"), ("member", "member")):
            theirs = self.book.filter(pl.col(column).is_in(rows.filter(level=level)["holder"].to_list()))
            netted = by_contract(theirs, column, *(["client"] if level == "member" else []))
            sizes = netted.group_by(column, "contract").agg(pl.col("net").abs().sum())
            ordered = sizes.sort("net", "contract", descending=[False, True]).select(column, "contract")
            found |= {(level, holder): contract for holder, contract in ordered.iter_rows()}
        return found

    def _finding(self, event: str, used: Usage) -> Finding:
        assert used.limit is not None
        assert used.percent is not None
        return {
            "event": event,
            **self.about,
            "level": used.level,
            "scope": OVERALL if used.scope == OVERALL else NEAR_MONTH,
            "holder": used.holder,
            "exposure": plain(used.exposure),
            "limit": plain(used.limit.quantity),
            "unit": used.unit,
            "side": used.side,
            "used_percent": plain(round(used.percent, 2)),
            "headroom_lots": str(used.headroom_lots),
            "working": used.working,
        } | ({"contract": used.contract} if used.contract else {})

    def _violation(self, used: Usage, contract: str, days: int, large: Counter[tuple[str, str]]) -> Finding:
        assert used.limit is not None
        spec, allowed = self.terms.specs[contract], used.limit.quantity
        excess = used.exposure - allowed
        is_large = limits.is_large(spec, excess, allowed)
        self.violations.append((used.level, used.scope, used.holder, days, is_large))
        large[used.level, used.holder] += is_large
        due, working = None, f"No closing price of {contract} is on file."
        if priced := self.terms.market.prices.get(contract):
            estimate, working = limits.penalty(spec, excess, allowed, abs(priced[0]), days)
            due, working = str(estimate), f"On the {priced[1]} of {contract}: {working}"
        return self._finding("position_limit", used) | {
            "excess": plain(excess),
            "days": days,
            "penalty": due,
            "penalty_working": working,
            "large": is_large,
            "large_this_month": large[used.level, used.holder],
            "suspension_risk": large[used.level, used.holder] > spec.large_violations_allowed,
        }

    def _markets(self) -> dict[str, dict[str, Any]]:
        """The commodity and each contract held, with its open interest and holdings."""
        interest = self.terms.market.interest
        # A share needs its own denominator: contracts with no open interest on file stay out of it.
        unknown = [contract for contract in self.held if contract not in interest]
        measured = self.book.filter(~pl.col("contract").is_in(unknown)) if interest else self.book
        markets = {self.terms.commodity: self._market(measured, list(interest)) | {"left_out": unknown}}
        for contract in self.held:
            markets[contract] = self._market(
                self.book.filter(contract=contract), [contract] * (contract in interest)
            )
        return markets

    def _market(self, book: pl.DataFrame, contracts: list[str]) -> dict[str, Any]:
        lots = self._lots(self.terms.market.interest, contracts) if contracts else None
        return {"open_interest": lots, "sides": concentration.holdings(book)}

    def _concentration_findings(self, markets: dict[str, dict[str, Any]]) -> Iterator[Finding]:
        whole, ceiling = markets[self.terms.commodity]["open_interest"], self.terms.market.ceiling
        for subject, market in markets.items():
            lots, is_contract = market["open_interest"], subject != self.terms.commodity
            about = self.about | ({"contract": subject} if is_contract else {})
            for side, held in market["sides"].items():
                if subject in ceiling and held["lots"] > (most := self._lots(ceiling, [subject])):
                    sizes = {"side": side, "lots": str(held["lots"]), "open_interest": str(most)}
                    yield {"event": "positions_exceed_open_interest"} | about | sizes
                # A contract that is the whole market would only repeat the commodity's finding.
                if not lots or (
                    is_contract and not whole * self.spec.major_contract_percent <= lots * 100 < whole * 100
                ):
                    continue
                found = concentration.measures(held, lots)
                if over := concentration.exceeded(self.spec, found):
                    yield (
                        {"event": "concentration", **about, "side": side, "holder": held["top"][0][0]}
                        | {name: concentration.rounded(value) for name, value in found.items()}
                        | {"open_interest": str(lots), "exceeded": "; ".join(over)}
                    )
