"""Position limits and penalties, each with its arithmetic in words."""

from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal

from contracts.rules.settlement import PAISA
from contracts.rules.spec import Spec
from surveillance.engine.formats import amount, grouped


@dataclass(frozen=True)
class Limit:
    quantity: Decimal
    working: str

    def plus(self, exemption: Decimal, unit: str) -> "Limit":
        if not exemption:
            return self
        return Limit(
            self.quantity + exemption, f"{self.working}, plus a hedge exemption of {amount(exemption)} {unit}"
        )


def _higher(
    fixed: Decimal | None, percent: Decimal | None, of: Decimal | None, what: str, unit: str
) -> Limit | None:
    if not percent:
        return Limit(fixed, f"a fixed {amount(fixed)} {unit}") if fixed else None
    if of is None:
        return (
            Limit(fixed, f"the fixed {amount(fixed)} {unit}, since {what} is not on file") if fixed else None
        )
    share = of * percent / 100
    leg = f"{amount(percent)}% of {what}, {amount(of)} {unit}, which is {amount(share)} {unit}"
    if fixed is None:
        return Limit(share, leg) if share else None
    return Limit(max(fixed, share), f"the higher of {amount(fixed)} {unit} and {leg}")


def limit(spec: Spec, level: str, near_month: bool, open_interest: Decimal | None) -> Limit | None:
    """`open_interest` is market-wide at the previous close, in the spec's quantity unit. None: no limit on file."""
    unit, market = spec.quantity_unit, "the open interest at the previous close"
    if level == "client":
        if near_month:
            return _higher(spec.near_client_limit, None, None, "", unit)
        return _higher(spec.client_limit, spec.client_oi_percent, open_interest, market, unit)
    overall = _higher(spec.member_limit, spec.member_oi_percent, open_interest, market, unit)
    if not near_month:
        return overall
    whole = overall.quantity if overall else None
    return _higher(spec.near_member_limit, spec.near_member_percent, whole, "its overall limit", unit)


def is_large(spec: Spec, excess: Decimal, allowed: Decimal) -> bool:
    return excess * 100 > allowed * spec.penalty_large_above_percent


def penalty(spec: Spec, excess: Decimal, allowed: Decimal, price: Decimal, days: int) -> tuple[Decimal, str]:
    value = spec.value(excess, price)
    computed = (value * days * spec.penalty_percent / 100).quantize(PAISA, ROUND_HALF_UP)
    large = is_large(spec, excess, allowed)
    due = (max if large else min)(computed, spec.penalty_amount).quantize(PAISA)
    return due, (
        f"{amount(excess)} {spec.quantity_unit} at Rs {amount(price)} per {spec.quoted_per} is Rs {amount(value)}; "
        f"× {days} day{'s' * (days != 1)} × {amount(spec.penalty_percent)}% is Rs {grouped(computed)}. The excess is "
        f"{'above' if large else 'within'} {amount(spec.penalty_large_above_percent)}% of the limit, so the "
        f"{'higher' if large else 'lower'} of that and Rs {amount(spec.penalty_amount)} applies."
    )
