from datetime import date

from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator
from django.db import models
from django.utils import timezone

from contracts.models.fields import DayField
from contracts.models.record import Reach, Record
from contracts.models.spec import SpecVersion
from contracts.rules.calendar import LONGEST_BREAK


class CalendarDay(Record):
    key_fields = ("date", "exchanges")

    date = DayField()
    name = models.CharField(max_length=80)
    exchanges = models.CharField(
        max_length=80,
        blank=True,
        validators=[RegexValidator(r"\A[A-Z0-9 ]*\Z", "Use capitals, with spaces between: MCX NSE.")],
        help_text="Such as MCX NSE. Blank: all of them.",
    )
    evidence = models.CharField(
        max_length=200, blank=True, help_text="The circular, or how sure this row is."
    )

    class Meta:
        abstract = True
        ordering = ["-date"]
        unique_together = [("date", "exchanges")]

    def __str__(self) -> str:
        return f"{self.name}, {self.date:%d %b %Y}"

    def clean_typed(self) -> None:
        known = set(SpecVersion.objects.values_list("exchange", flat=True))
        if unknown := set(self.exchanges.split()) - known:
            raise ValidationError(
                {"exchanges": f"{min(unknown)} has no spec. Choose from {' '.join(sorted(known))}."}
            )
        # One such day would make the whole list seem to reach that far.
        if self.date.year > timezone.localdate().year + 1:
            raise ValidationError(
                {"date": f"No exchange has published its days for {self.date.year}. Check the year."}
            )

    def reach(self) -> Reach:
        # A changed day also moves base prices, launches and expiries around it.
        day: date = self.date
        return Reach(first_day=day - LONGEST_BREAK, last_day=day + LONGEST_BREAK)


class Holiday(CalendarDay):
    section = "holiday"

    morning_closed = models.BooleanField(default=True)
    evening_closed = models.BooleanField(default=True)


class SpecialSession(CalendarDay):
    """Replaces the day's usual hours, or opens a day that would be closed."""

    section = "special_session"

    opens = models.TimeField(
        null=True, blank=True, help_text="Blank: not on file, so the whole day is watched."
    )
    closes = models.TimeField(null=True, blank=True)

    def clean(self) -> None:
        if (self.opens is None) != (self.closes is None):
            raise ValidationError("Give both the open and the close, or neither.")
        if self.opens and self.closes and self.closes <= self.opens:
            raise ValidationError({"closes": "The close must come after the open."})
