"""Turns one contract-day's terms and ticks into findings. Ticks may come in any number of runs."""

from functools import partial
from typing import Any

import numpy as np

from surveillance.engine import tally as tallies
from surveillance.engine.band import limits
from surveillance.engine.exact import NEVER, percent_text
from surveillance.engine.ladder import Action, Ladder, LadderState
from surveillance.engine.standing import Standing
from surveillance.engine.terms import Finding, Terms
from surveillance.engine.ticks import NULL, Column, Ticks

# A broken feed can send a million such ticks. Each is counted, but only the first few become findings.
MOST_FLAGGED = 20
# Ticks searched at a time, so that a band that keeps changing costs no more than one pass.
STRIDE = 8192


def _copied(saved: dict[str, Any]) -> dict[str, Any]:
    """Deep enough: the engine changes its own lists, but never what they hold."""
    return {
        part: {name: value.copy() if type(value) in (list, dict) else value for name, value in values.items()}
        for part, values in saved.items()
        if isinstance(values, dict)
    }


class Day:
    def __init__(self, terms: Terms, saved: dict[str, Any] | None = None) -> None:
        saved = _copied(saved or {})
        self.terms = terms
        self.state = LadderState(**saved.get("ladder", {}))
        self.tally = tallies.Tally(**saved.get("tally", {}))
        self.flagged: dict[str, int] = saved.get("flagged", {})
        self.ladder = Ladder(terms, self.state)
        if not saved and terms.session and terms.base:
            start = min([terms.session[0], *(notice.time for notice in terms.notices)])
            self.ladder.start(start, terms.base, "provisional" if terms.launch_day else terms.base_source)

    def save(self) -> dict[str, Any]:
        return _copied({"ladder": vars(self.state), "tally": vars(self.tally), "flagged": self.flagged})

    @property
    def findings(self) -> list[Finding]:
        return self.state.findings

    def feed(self, ticks: Ticks) -> None:
        """`ticks` are in time order, and later than any fed before."""
        if not len(ticks):
            return
        tick, session = self.ladder.rungs.tick, self.terms.session
        first, end = (ticks.index(session[0]), ticks.index(session[1] + 1)) if session else (0, 0)
        priced = ticks["price"] != NULL
        outside = priced.copy()
        outside[first:end] = False
        self._flag("outside_session", ticks, outside)
        self._flag("off_tick", ticks, priced & (ticks["price"] % tick != 0))
        self._doubt_closure(ticks, slice(first))
        if session and first < end:
            inside = ticks.take(slice(first, end))
            traded = inside["time"][priced[first:end]]
            if not self.terms.base and len(traded) and not self.flagged.get("no_base_price"):
                self.flagged["no_base_price"] = 1
                self.ladder.report("no_base_price", int(traded[0]), launch_day=self.terms.launch_day)
            self._compare_base(inside)
            tallies.count(self.tally, inside, self.terms.spec, session, self.terms.launch_day)
            self._judge(inside)
        self._doubt_closure(ticks, slice(end, None))

    def pass_time(self, until: int) -> None:
        while (action := self.next_action()) and action[0] <= until:
            self.state.clock = action[0]
            action[1]()

    def next_action(self) -> Action | None:
        action, session = self.ladder.next_action(), self.terms.session
        if self.terms.launch_day and session and self.state.base_source != "launch":
            due, time, base = tallies.launch_base(self.tally, self.terms.spec, session[0]) or (NEVER, 0, 0)
            if base and due <= (action[0] if action else session[1]):
                return due, partial(self.ladder.start, time, base, "launch")
        return action

    def standing(self) -> Standing:
        state, tally = self.state, self.tally
        banded = state.base is not None
        return Standing(
            base=state.base,
            base_source=state.base_source,
            percent=state.percent if banded else None,
            lower=state.lower if banded else None,
            upper=state.upper if banded else None,
            cooling_until=state.cooling_until,
            next_percent=state.next_percent if state.cooling_until else None,
            proposal=state.proposal,
            mismatched=state.mismatch_raised,
            breaches=sum(finding["event"] == "breach" for finding in state.findings),
            flagged=self.flagged,
            calm=[self.ladder.watch("lower"), self.ladder.watch("upper")],
            **{name: getattr(tally, name) for name in ("open", "high", "low", "last", "last_at", "volume")},
        )

    def _flag(self, event: str, ticks: Ticks, rows: Column) -> None:
        if rows.any():
            before = self.flagged.get(event, 0)
            self.flagged[event] = before + int(rows.sum())
            for row in np.flatnonzero(rows)[: max(0, MOST_FLAGGED - before)]:
                price = self.ladder.price(int(ticks["price"][row]))
                self.ladder.report(event, int(ticks["time"][row]), price=price)

    def _doubt_closure(self, ticks: Ticks, closed: slice) -> None:
        """A wrong holiday or expiry date must not hide a breach. A feed that repeats the last price is no news."""
        base, rungs, tally = self.terms.base, self.ladder.rungs, self.tally
        if not (len(ticks["time"][closed]) and base) or "limit_while_closed" in self.flagged:
            return
        ticks = ticks.take(closed)
        if not len(ticks := ticks.take(ticks["price"] != NULL)):
            return
        price, (lower, upper) = ticks["price"], limits(base, rungs.first, rungs.tick)
        tally.while_closed = tally.while_closed or int(price[0])
        if tally.high is None or tally.low is None:
            is_new = (ticks["volume"] > 0) | (price != tally.while_closed)
        else:
            is_new = (price > tally.high) | (price < tally.low)
        if len(rows := np.flatnonzero(is_new & ((price >= upper) | (price <= lower)))):
            self.flagged["limit_while_closed"], touch = 1, int(price[rows[0]])
            prices = {"price": touch, "base_price": base, "lower": lower, "upper": upper}
            self.ladder.report(
                "limit_while_closed",
                int(ticks["time"][rows[0]]),
                side="upper" if touch >= upper else "lower",
                limit_percent=percent_text(rungs.first),
                **{name: self.ladder.price(value) for name, value in prices.items()},
            )

    def _compare_base(self, ticks: Ticks) -> None:
        base, stated = self.terms.base, ticks.columns.get("previous_close")
        if stated is None or not base or self.terms.launch_day or "base_disputed" in self.flagged:
            return
        if len(rows := np.flatnonzero((stated != base) & (stated != NULL))):
            self.flagged["base_disputed"] = 1
            prices = {
                "stated": self.ladder.price(int(stated[rows[0]])),
                "base_price": self.ladder.price(base),
            }
            self.ladder.report("base_disputed", int(ticks["time"][rows[0]]), **prices)

    def _new_extremes(self, ticks: Ticks) -> tuple[Column, Column]:
        """Each tick's highest and lowest new price: its own, or a day's high or low that no tick showed."""
        price, tally = ticks["price"], self.tally
        found = []
        for name, sign, seen in (("day_high", 1, tally.high), ("day_low", -1, tally.low)):
            best = np.where(price == NULL, -NEVER, sign * price)
            before = -NEVER if seen is None else sign * seen
            if name in ticks:
                stated = np.where(ticks[name] == NULL, -NEVER, sign * ticks[name])
                running = np.maximum.accumulate(np.concatenate([[before], np.maximum(best, stated)]))
                best = np.maximum(best, np.where(stated > running[:-1], stated, -NEVER))
            if (extreme := int(best.max())) > before:
                setattr(tally, name.removeprefix("day_"), sign * extreme)
            found.append(sign * best)
        return found[0], found[1]

    def _judge(self, ticks: Ticks) -> None:
        """Hand the ladder only the ticks that can change it."""
        time, price, ladder, state = ticks["time"], ticks["price"], self.ladder, self.state
        high, low = self._new_extremes(ticks)
        lower, upper = ticks["lower_limit"], ticks["upper_limit"]
        published = (lower != NULL) & (upper != NULL)
        any_published, row = published.any(), 0
        while row < len(ticks):
            self.pass_time(int(time[row]))
            action = self.next_action()
            rows = slice(row, min(row + STRIDE, ticks.index(action[0]) if action else len(ticks)))
            news = (high[rows] >= ladder.watch("upper")) | (low[rows] <= ladder.watch("lower"))
            if any_published and state.base is not None:
                known = state.published if state.compared and state.published else (NULL, NULL)
                news |= published[rows] & ((lower[rows] != known[0]) | (upper[rows] != known[1]))
            if not news.any():
                row = rows.stop
                continue
            row += int(news.argmax())
            state.clock = int(time[row])
            if published[row]:
                # A snapshot can show both the touch and the wider band that it led to.
                if state.published == [state.lower, state.upper] != [lower[row], upper[row]]:
                    for touch in sorted({int(high[row]), int(low[row])}.intersection(state.published)):
                        ladder.trade(state.clock, touch, inferred=touch != price[row])
                ladder.publish(state.clock, int(lower[row]), int(upper[row]))
            for extreme in (int(high[row]), int(low[row])):
                if abs(extreme) != NEVER and extreme != price[row]:
                    ladder.trade(state.clock, extreme, inferred=True)
            if price[row] != NULL:
                ladder.trade(state.clock, int(price[row]))
            row += 1
