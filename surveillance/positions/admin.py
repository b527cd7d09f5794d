from typing import Any

from django.contrib import admin

from contracts.admin.record import PartInline, RecordAdmin
from surveillance.positions.models import ClientGroup, GroupAccount, HedgeExemption


class AccountInline(PartInline):
    model = GroupAccount
    extra = 3


@admin.register(ClientGroup)
class GroupAdmin(RecordAdmin):
    list_display = ("name", "codes", "valid_from", "valid_until")
    search_fields = ("name", "accounts__client")
    inlines = (AccountInline,)

    @admin.display(description="Accounts")
    def codes(self, group: Any) -> str:
        return ", ".join(map(str, group.accounts.all()))


@admin.register(HedgeExemption)
class ExemptionAdmin(RecordAdmin):
    list_display = ("holder", "level", "commodity", "quantity", "valid_from", "valid_until", "reference")
    search_fields = ("holder",)
