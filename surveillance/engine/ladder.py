"""One contract's band through one session: breaches, cooling-offs, relaxations and steps."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from surveillance.engine import steps
from surveillance.engine.band import SIDES, SIGN, WHOLE, limits, rungs_of
from surveillance.engine.exact import MINUTE, NEVER, SECOND, percent_text, price_text, scaled, time_text
from surveillance.engine.terms import Decision, Finding, Quote, Terms

Action = tuple[int, Callable[[], None]]
# A notice this many times wider than any band so far is more likely 90 typed for 9.
DOUBTFUL = 3


@dataclass
class LadderState:
    """JSON all through, so that a day can be put down and taken up again."""

    clock: int = 0
    base: int | None = None
    base_source: str = ""
    percent: int = 0
    lower: int = 0
    upper: int = 0
    # The sides of the present band that have had each finding.
    warned: list[str] = field(default_factory=list)
    breached: list[str] = field(default_factory=list)
    outside: list[str] = field(default_factory=list)
    cooling_until: int | None = None
    next_percent: int = 0
    cause: str = ""
    lapsed: bool = False
    proposal: dict[str, str] | None = None
    declined: bool = False
    notices_done: int = 0
    wants_quotes: bool = False
    doubted_quote: bool = False
    # The feed's band: the last one seen, and whether it has been compared with the present band.
    published: list[int] | None = None
    compared: bool = False
    mismatch_due: int | None = None
    mismatch_raised: bool = False
    findings: list[Finding] = field(default_factory=list)


class Ladder:
    def __init__(self, terms: Terms, state: LadderState) -> None:
        self.terms, self.spec, self.state = terms, terms.spec, state
        self.rungs = rungs_of(terms.spec)
        self.closes = terms.session[1] if terms.session else 0

    def report(self, event: str, time: int, **details: Any) -> None:
        finding = {"event": event, "time": time_text(time), "contract": self.terms.contract}
        self.state.findings.append(finding | details)

    def price(self, price: int) -> str:
        return price_text(price, self.rungs.tick)

    def start(self, time: int, base: int, source: str) -> None:
        """Set the first slab on a base. A launch day does this twice."""
        state = self.state
        state.base, state.base_source, state.cooling_until, state.lapsed = base, source, None, False
        self._set_band(self.rungs.first)
        self.report("band_set", time, base_price=self.price(base), **self._band(), base_source=source)
        # A notice already given still stands on the new base.
        if given := self.terms.notices[: state.notices_done]:
            widest = max(given, key=lambda notice: notice.percent)
            self._widen(time, widest.percent, "notice", reference=widest.reference)

    def watch(self, side: str) -> int:
        """The nearest price on that side that would give a new finding."""
        state, sign = self.state, SIGN[side]
        if state.base is None or side in state.outside:
            return sign * NEVER
        limit = self._limit(side)
        if side in state.breached:
            return limit + sign
        if side in state.warned:
            return limit
        room = sign * (limit - state.base)
        return limit - sign * max(0, room * (WHOLE - scaled(self.spec.warning_proximity)) // WHOLE)

    def trade(self, time: int, price: int, inferred: bool = False) -> None:
        for side in SIDES:
            # A slab with no cooling-off widens the band at once, and the same trade is judged again.
            while SIGN[side] * (price - self.watch(side)) >= 0:
                self._touch(time, price, side, inferred)

    def _touch(self, time: int, price: int, side: str, inferred: bool) -> None:
        state = self.state
        assert state.base is not None
        details: dict[str, Any] = {
            "side": side,
            "price": self.price(price),
            **self._band(),
            "base_price": self.price(state.base),
        }
        if inferred:
            details["inferred"] = True
        if side in state.breached:
            state.outside.append(side)
            self.report("outside_band", time, **details)
        elif SIGN[side] * (price - self._limit(side)) < 0:
            state.warned.append(side)
            self.report("near_limit", time, **details)
        else:
            state.breached.append(side)
            self.report("breach", time, **details)
            self._climb(time)

    def _climb(self, time: int) -> None:
        state = self.state
        if state.cooling_until is not None or state.lapsed:
            return
        if slab := self.rungs.slab_after(state.percent):
            percent, wait = slab
            if wait:
                self._cool(time, wait, percent, "ladder")
            else:
                self._widen(time, percent, "ladder")
        elif self._awaits_quote() and (seen := self._quotes_until(time)):
            self._test(time, self._quotes[seen - 1])

    def publish(self, time: int, lower: int, upper: int) -> None:
        """The band that the feed says the exchange has in force."""
        state = self.state
        if state.base is None:
            return
        state.published = [lower, upper]
        if (lower, upper) != (state.lower, state.upper):
            self._widen(time, self.rungs.matching(state.base, lower, upper) or 0, "published")
        state.compared = True
        if not self._agrees() and state.mismatch_due is None and not state.mismatch_raised:
            state.mismatch_due = time + self.spec.mismatch_seconds * SECOND

    def _agrees(self) -> bool:
        state = self.state
        if agrees := state.published == [state.lower, state.upper]:
            state.mismatch_due, state.mismatch_raised = None, False
        return agrees

    def next_action(self) -> Action | None:
        """What happens next without a tick. At equal times: timers, then notices, then quotes."""
        state, actions = self.state, []
        if state.base is None:
            return None
        if state.cooling_until is not None:
            actions.append((min(state.cooling_until, self.closes), self._end_cooling))
        if state.mismatch_due is not None:
            actions.append((state.mismatch_due, self._mismatch))
        if state.notices_done < len(self.terms.notices):
            actions.append((max(self.terms.notices[state.notices_done].time, state.clock), self._notice))
        if state.proposal and (decision := self._decision()):
            actions.append((max(decision.time, state.clock), partial(self._decide, decision)))
        if self._awaits_quote():
            later = self._quotes[self._quotes_until(state.clock) :]
            if quote := next((q for q in later if self._justify(q) or self._newly_doubts(q)), None):
                actions.append((quote.time, partial(self._test, quote.time, quote)))
        return min(
            (action for action in actions if action[0] <= self.closes), key=lambda a: a[0], default=None
        )

    def _cool(self, time: int, wait: int, percent: int, cause: str) -> None:
        state = self.state
        state.cooling_until, state.next_percent, state.cause = time + wait, percent, cause
        until, coming = time_text(time + wait), percent_text(percent)
        self.report("cooling_off_started", time, until=until, limit_percent=coming, cause=cause)

    def _end_cooling(self) -> None:
        state = self.state
        if state.clock < self.closes:
            self._widen(state.clock, state.next_percent, state.cause)
        else:
            state.cooling_until, state.lapsed = None, True
            self.report("cooling_off_lapsed", state.clock)

    def _mismatch(self) -> None:
        state = self.state
        assert state.published is not None
        state.mismatch_due, state.mismatch_raised = None, True
        lower, upper = map(self.price, state.published)
        self.report(
            "band_mismatch", state.clock, **self._band(), published_lower=lower, published_upper=upper
        )

    def _notice(self) -> None:
        notice = self.terms.notices[self.state.notices_done]
        self.state.notices_done += 1
        if notice.percent > DOUBTFUL * max(self.state.percent, self.rungs.slabs[-1][0]):
            percent = percent_text(notice.percent)
            self.report("notice_doubted", self.state.clock, limit_percent=percent, reference=notice.reference)
        self._widen(self.state.clock, notice.percent, "notice", reference=notice.reference)

    def _widen(self, time: int, percent: int, cause: str, **details: str) -> None:
        state = self.state
        if percent <= state.percent:
            return
        if percent >= state.next_percent:
            state.cooling_until = None
        self._set_band(percent)
        self.report("relaxed", time, **self._band(), cause=cause, **details)

    def _set_band(self, percent: int) -> None:
        state = self.state
        assert state.base is not None
        state.percent = percent
        state.lower, state.upper = limits(state.base, percent, self.rungs.tick)
        state.warned, state.breached, state.outside = [], [], []
        state.proposal, state.declined, state.compared = None, False, False
        self._agrees()

    def _band(self) -> dict[str, str]:
        state = self.state
        return {
            "limit_percent": percent_text(state.percent),
            "lower": self.price(state.lower),
            "upper": self.price(state.upper),
        }

    def _limit(self, side: str) -> int:
        return self.state.upper if side == "upper" else self.state.lower

    @cached_property
    def _quotes(self) -> list[Quote]:
        self.state.wants_quotes = True
        # Of quotes stamped alike, the last is the latest.
        return list({quote.time: quote for quote in self.terms.quotes()}.values())

    def _quotes_until(self, time: int) -> int:
        return bisect_right(self._quotes, time, key=lambda quote: quote.time)

    def _awaits_quote(self) -> bool:
        state = self.state
        busy = state.cooling_until is not None or state.lapsed or state.proposal or state.declined
        return bool(
            self.rungs.step and state.breached and not busy and not self.rungs.slab_after(state.percent)
        )

    def _justify(self, quote: Quote) -> dict[str, str] | None:
        state = self.state
        assert state.base is not None
        for side in state.breached:
            if working := steps.justification(
                self.spec, quote, side, state.base, state.percent, self._limit(side)
            ):
                return {
                    "side": side,
                    "limit_percent": percent_text(state.percent + self.rungs.step),
                } | working
        return None

    def _newly_doubts(self, quote: Quote) -> bool:
        assert self.state.base is not None
        parity = steps.parity_price(self.spec, quote)
        return not self.state.doubted_quote and steps.in_another_unit(parity, self.state.base)

    def _test(self, time: int, quote: Quote) -> None:
        if self._newly_doubts(quote):
            self.state.doubted_quote = True
            self.report("quote_unit_doubted", time, usd_price=str(quote.usd_price), unit=self.spec.world_unit)
        if working := self._justify(quote):
            if self.spec.step_mode == "automatic":
                self._step(time, working)
            else:
                self.state.proposal = working
                self.report("step_proposed", time, **working)

    def _decision(self) -> Decision | None:
        wanted = self.state.percent + self.rungs.step
        return next((decision for decision in self.terms.decisions if decision.percent == wanted), None)

    def _decide(self, decision: Decision) -> None:
        state = self.state
        assert state.proposal is not None
        working, state.proposal = state.proposal | {"decided_by": decision.who}, None
        if decision.approved:
            self._step(state.clock, working)
        else:
            state.declined = True
            self.report("step_declined", state.clock, **working)

    def _step(self, time: int, working: dict[str, str]) -> None:
        self.report("step_notice", time, **working)
        wait = self.spec.step_cooling_off_minutes * MINUTE
        self._cool(time, wait, self.state.percent + self.rungs.step, "international")
