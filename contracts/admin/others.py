from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from contracts import current
from contracts.admin.record import RecordAdmin
from contracts.models import Contract, Holiday, MarginEntry, Policy, SpecialSession


@admin.register(Holiday)
class HolidayAdmin(RecordAdmin):
    list_display = ("date", "name", "morning_closed", "evening_closed", "exchanges", "evidence")
    date_hierarchy = "date"
    search_fields = ("name",)


@admin.register(SpecialSession)
class SpecialSessionAdmin(RecordAdmin):
    list_display = ("date", "name", "opens", "closes", "exchanges", "evidence")


@admin.register(MarginEntry)
class MarginAdmin(RecordAdmin):
    list_display = ("commodity", "kind", "percent", "valid_from", "valid_until", "expiry_month", "reference")
    list_filter = ("kind", "commodity")


@admin.register(Contract)
class ContractAdmin(RecordAdmin):
    list_display = ("__str__", "expires", "expiry_date", "stated_expiry", "first_seen")
    list_filter = ("commodity",)

    def expires(self, contract: Contract) -> Any:
        return current.rulebook().expiry_date(contract.code) or "not on file"


@admin.register(Policy)
class PolicyAdmin(RecordAdmin):
    list_display = ("__str__", "four_eyes", "feed_silent_minutes", "escalate_minutes", "ageing_days")

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False
