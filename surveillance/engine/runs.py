"""Days in a row on which a contract reached its limit."""

from datetime import date

from contracts.rules.spec import Spec
from surveillance.engine.band import limits, proximity, rungs_of
from surveillance.engine.standing import Standing
from surveillance.engine.terms import Finding

AT_LIMIT = ("breach", "limit_reached")


def peak(spec: Spec, standing: Standing) -> int | None:
    """The day's nearest approach to its opening limits, as a proximity. Past them it is over 100%."""
    if standing.base is None or standing.high is None or standing.low is None:
        return None
    band = limits(standing.base, rungs_of(spec).first, rungs_of(spec).tick)
    return max((proximity(price, standing.base, *band) for price in (standing.high, standing.low)), key=abs)


def run(
    contract: str, day: date, spec: Spec, findings: list[Finding], before: int
) -> tuple[int, list[Finding]]:
    """The run's length with this day, given its length up to the previous trading day."""
    sides = sorted({finding["side"] for finding in findings if finding["event"] in AT_LIMIT})
    days = before + 1 if sides else 0
    found = {
        "event": "limit_run",
        "date": day.isoformat(),
        "contract": contract,
        "days": days,
        "sides": " and ".join(sides),
    }
    return days, [found] if days >= spec.limit_run_days else []
