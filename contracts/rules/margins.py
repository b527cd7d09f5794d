"""The least margin a lot must carry. SPAN and VaR are inputs, never computed."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from contracts.rules.spec import Spec
from contracts.rules.units import plain


@dataclass(frozen=True)
class MarginEntry:
    commodity: str
    kind: str
    percent: Decimal
    valid_from: date
    valid_until: date | None
    expiry_month: date | None
    reference: str

    def applies(self, month: date, day: date) -> bool:
        return self.expiry_month in (None, month) and self.valid_from <= day <= (self.valid_until or date.max)


@dataclass(frozen=True)
class MarginPart:
    """Percents of the contract's value; None when the rate is not on file."""

    name: str
    long: Decimal | None
    short: Decimal | None
    working: str


@dataclass(frozen=True)
class MarginFloor:
    parts: tuple[MarginPart, ...]

    def percent(self, side: str) -> Decimal | None:
        """The sum of the rates on file."""
        known = [rate for part in self.parts if (rate := getattr(part, side)) is not None]
        return sum(known, Decimal(0)) if known else None

    @property
    def missing(self) -> list[str]:
        return [part.name.lower() for part in self.parts if part.long is None and part.short is None]


def _higher(name: str, legs: dict[str, Decimal | None]) -> MarginPart:
    rate = max((value for value in legs.values() if value is not None), default=None)
    shown = [f"{leg} {'not on file' if value is None else plain(value) + '%'}" for leg, value in legs.items()]
    working = f"higher of: {'; '.join(shown)}" if len(shown) > 1 else shown[0]
    return MarginPart(name, rate, rate, working if rate is not None else "not on file")


def margin_floor(spec: Spec, entries: Iterable[MarginEntry], in_tender: bool) -> MarginFloor:
    """`entries` are those in force for the contract that day."""
    dated = sorted(entries, key=lambda entry: entry.valid_from)
    latest = {entry.kind: entry.percent for entry in dated}
    parts = [
        _higher("Initial margin", {"minimum": spec.initial_margin_percent, "SPAN": latest.get("span")}),
        _higher("Extreme loss margin", {"minimum": spec.extreme_loss_percent}),
    ]
    if in_tender:
        legs = {"minimum": spec.delivery_margin_percent}
        if (addon := spec.delivery_var_addon_percent) is not None:
            legs[f"{plain(addon)}% plus spot VaR"] = addon + latest["var"] if "var" in latest else None
        parts.append(_higher("Delivery period margin", legs))
    for entry in dated:
        if entry.kind == "additional":
            parts.append(MarginPart("Additional margin", entry.percent, entry.percent, entry.reference))
        elif entry.kind == "special_long":
            parts.append(MarginPart("Special margin", entry.percent, None, entry.reference))
        elif entry.kind == "special_short":
            parts.append(MarginPart("Special margin", None, entry.percent, entry.reference))
    return MarginFloor(tuple(parts))
