from datetime import date
from decimal import Decimal
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator
from django.db import models

from contracts.rules.calendar import BETWEEN_YEARS, YEARS
from contracts.rules.codes import NAME
from contracts.rules.units import plain

code_validator = RegexValidator(rf"\A{NAME}\Z", "Use capital letters and digits, with no spaces.")


def positive(value: Decimal) -> None:
    if value <= 0:
        raise ValidationError("This must be more than zero.")


def percentage(value: Decimal) -> None:
    if not 0 <= value <= 100:
        raise ValidationError("A percentage must be between 0 and 100.")


def plausible_year(value: date) -> None:
    if value.year not in YEARS:
        raise ValidationError(f"Give a date {BETWEEN_YEARS}.")


def in_order(first: date | None, last: date | None) -> None:
    """For a record's `valid_from` and `valid_until`."""
    if (first or date.min) > (last or date.max):
        raise ValidationError({"valid_until": "The last day is before the first."})


class ExactField(models.DecimalField[Any, Any]):
    """A decimal stored as text, because SQLite would keep it as a float. Never compare it in SQL."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kwargs.setdefault("max_digits", 15)
        kwargs.setdefault("decimal_places", 4)
        super().__init__(*args, **kwargs)

    def get_internal_type(self) -> str:
        return "TextField"

    def get_db_prep_value(self, value: Any, connection: Any, prepared: bool = False) -> Any:
        if value is None or hasattr(value, "as_sql"):
            return value
        return plain(self.to_python(value))

    def from_db_value(self, value: str | None, *_: Any) -> Decimal | None:
        return None if value is None else Decimal(value)


class DayField(models.DateField[Any, Any]):
    default_validators = [plausible_year]


class MonthField(DayField):
    """An expiry month, kept as its first day."""

    def to_python(self, value: Any) -> date | None:
        if isinstance(value, str) and len(value) == len("2024-04"):
            value += "-01"
        day: date | None = super().to_python(value)
        return day and day.replace(day=1)

    def formfield(self, *args: Any, **kwargs: Any) -> forms.Field | None:
        kwargs["widget"] = forms.DateInput(format="%Y-%m", attrs={"placeholder": "YYYY-MM", "size": 9})
        kwargs["input_formats"] = ["%Y-%m", "%Y-%m-%d", "%b %Y", "%B %Y"]
        kwargs["error_messages"] = {"invalid": "Give a month, such as 2024-04."}
        return super().formfield(*args, **kwargs)
