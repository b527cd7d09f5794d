"""Units in which lots, prices and limits are stated."""

from decimal import Decimal
from fractions import Fraction

KILOGRAMS = {
    "g": Fraction(1, 1000),
    "kg": Fraction(1),
    "quintal": Fraction(100),
    "MT": Fraction(1000),
    "troy ounce": Fraction("0.0311034768"),
    "pound": Fraction("0.45359237"),
}
UNITS = (*KILOGRAMS, "barrel", "mmBtu", "bale", "MWh", "unit")


def convertible(one: str, other: str) -> bool:
    return one == other or (one in KILOGRAMS and other in KILOGRAMS)


def ratio(unit: str, to: str) -> Fraction:
    """How many of `to` make one `unit`."""
    return Fraction(1) if unit == to else KILOGRAMS[unit] / KILOGRAMS[to]


def as_decimal(value: Fraction) -> Decimal:
    return Decimal(value.numerator) / value.denominator


def plain(value: Decimal) -> str:
    """No exponent and no trailing zeros: 1000, 1.5."""
    return format(value.normalize(), "f")
