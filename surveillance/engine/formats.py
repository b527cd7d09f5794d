"""Numbers and times as Indian readers expect them."""

import re
from datetime import date, datetime
from decimal import Decimal

from contracts.rules.calendar import IST


def grouped(number: Decimal | int | str) -> str:
    """185000.5 as 1,85,000.5. The decimal places are kept as given."""
    text = number if isinstance(number, str) else format(Decimal(number), "f")
    whole, point, places = text.partition(".")
    return re.sub(r"(\d)(?=(\d\d)*\d{3}$)", r"\1,", whole) + point + places


def amount(number: Decimal) -> str:
    return grouped(number.normalize())


def clock_text(when: datetime) -> str:
    return f"{when.astimezone(IST):%H:%M:%S} IST"


def day_text(day: date) -> str:
    return f"{day.day} {day:%b %Y}"
