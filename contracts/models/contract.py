from datetime import date

from django.core.exceptions import ValidationError
from django.db import models

from contracts.models.fields import DayField, ExactField, MonthField, in_order, percentage
from contracts.models.record import Reach, Record
from contracts.models.spec import SpecVersion
from contracts.rules.codes import contract_code


def has_spec(commodity: str) -> None:
    exchange, _, symbol = commodity.partition(":")
    if not SpecVersion.objects.filter(exchange=exchange, symbol=symbol).exists():
        raise ValidationError(f"{commodity} has no spec. Add its spec first.")


class CommodityRecord(Record):
    commodity = models.CharField(max_length=40, validators=[has_spec])

    class Meta:
        abstract = True


class DatedRecord(CommodityRecord):
    valid_from = DayField("first day")
    valid_until = DayField("last day", null=True, blank=True, help_text="Blank: until further notice.")
    reference = models.CharField(max_length=200, help_text="The circular or letter.")

    class Meta:
        abstract = True

    def clean(self) -> None:
        in_order(self.valid_from, self.valid_until)


class Contract(CommodityRecord):
    """Listed when input first names it. A date given here wins over any other."""

    key_fields = ("commodity", "month")
    section = "contract"

    month = MonthField("expiry month")
    expiry_date = DayField(null=True, blank=True, help_text="Blank: as input states it, else from the spec.")
    launch_date = DayField(null=True, blank=True, help_text="Blank: worked out from the spec.")
    first_seen = DayField(null=True, editable=False)
    stated_expiry = DayField("expiry stated in input", null=True, editable=False)
    stated_on = DayField(null=True, editable=False)

    class Meta:
        ordering = ["-month", "commodity"]
        unique_together = [("commodity", "month")]

    def __str__(self) -> str:
        return self.code

    @property
    def code(self) -> str:
        return contract_code(self.commodity, self.month)

    def reach(self) -> Reach:
        return Reach(self.commodity, first_expiry=self.month, last_expiry=self.month)

    def clean(self) -> None:
        if self.month and self.expiry_date and self.expiry_date.replace(day=1) != self.month:
            raise ValidationError({"expiry_date": "The expiry date must fall in the expiry month."})
        if (self.launch_date or date.min) > (self.expiry_date or date.max):
            raise ValidationError({"launch_date": "The launch is after the expiry."})


class MarginEntry(DatedRecord):
    key_fields = ("commodity", "kind", "valid_from", "expiry_month", "reference")
    section = "margin"

    kind = models.CharField(
        max_length=16,
        choices=[
            ("additional", "Additional margin, both sides"),
            ("special_long", "Special margin on longs"),
            ("special_short", "Special margin on shorts"),
            ("span", "SPAN margin"),
            ("var", "5-day 99% VaR of spot"),
        ],
    )
    percent = ExactField(validators=[percentage])
    expiry_month = MonthField(null=True, blank=True, help_text="Blank: every expiry.")

    class Meta:
        ordering = ["-valid_from"]
        verbose_name_plural = "margin entries"

    def __str__(self) -> str:
        return f"{self.commodity}: {self.get_kind_display()} from {self.valid_from:%d %b %Y}"
