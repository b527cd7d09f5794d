"""What a bhavcopy row shows without any times."""

from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from contracts.rules.spec import Spec
from surveillance.engine.band import SIGN, limit, limits, rungs_of
from surveillance.engine.exact import percent_text, price_text, scaled
from surveillance.engine.standing import Standing
from surveillance.engine.terms import Finding


@dataclass(frozen=True)
class DailyPrices:
    open: int | None
    high: int | None
    low: int | None
    close: int | None
    volume: int | None

    @property
    def extremes(self) -> tuple[int, int] | None:
        """Low and high, if it traded. An untraded contract's close is only the exchange's estimate."""
        prices = [price for price in (self.open, self.high, self.low) if price is not None]
        if self.volume == 0 or (not prices and not self.volume):
            return None
        if self.close is not None and (self.high is None or self.low is None):
            prices.append(self.close)
        return (min(prices), max(prices)) if prices else None


def limits_reached(
    contract: str, day: date, spec: Spec, base: int | None, prices: DailyPrices
) -> list[Finding]:
    if prices.extremes is None:
        return []
    about = {"date": day.isoformat(), "contract": contract}
    if not base:
        return [{"event": "no_base_price"} | about]
    rungs, findings = rungs_of(spec), []
    for side, price in zip(("lower", "upper"), prices.extremes, strict=True):
        if SIGN[side] * (price - limit(base, rungs.first, rungs.tick, side)) < 0:
            continue
        holding = rungs.holding(base, price, side)
        percent = holding or rungs.slabs[-1][0]
        edge = limit(base, percent, rungs.tick, side)
        findings.append(
            {"event": "limit_reached", **about, "side": side, "price": price_text(price, rungs.tick)}
            | {"limit_percent": percent_text(percent), "at_limit": price == edge}
            | {"limit": price_text(edge, rungs.tick), "base_price": price_text(base, rungs.tick)}
            | {"beyond_ladder": holding is None}
        )
        if holding and price != edge:
            passed = rungs.before(holding)
            findings[-1]["passed_percent"] = percent_text(passed)
            findings[-1]["passed_limit"] = price_text(limit(base, passed, rungs.tick, side), rungs.tick)
    return findings


def standing(
    spec: Spec, base: int, base_source: str, prices: DailyPrices, findings: list[Finding]
) -> Standing:
    """How the day ended. The band is the narrowest that holds its range; the exchange's may have been wider."""
    rungs = rungs_of(spec)
    percent = max((scaled(Decimal(finding["limit_percent"])) for finding in findings), default=rungs.first)
    day = Standing(base, base_source, percent, *limits(base, percent, rungs.tick))
    day.breaches, day.volume = len(findings), prices.volume
    if prices.extremes:
        (day.low, day.high), day.open, day.last = prices.extremes, prices.open, prices.close
    return day


def beside_ticks(ticked: Standing, prices: DailyPrices, findings: list[Finding]) -> Standing:
    """A feed can die or skip a price, so the day's range is the wider of the two."""
    missed = sum(not finding["seen_in_ticks"] for finding in findings)
    known = [price for price in (ticked.low, ticked.high, *(prices.extremes or ())) if price is not None]
    return replace(ticked, low=min(known), high=max(known), breaches=ticked.breaches + missed, missed=missed)
