from typing import Any

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied, ValidationError
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from contracts import changes
from contracts.documents import differences, explain, sections
from contracts.models import Change


@admin.register(Change)
class ChangeAdmin(admin.ModelAdmin[Any]):
    """The log is read-only. A waiting change can be approved or declined."""

    list_display = ("__str__", "made_at", "who", "why", "status", "decided_by")
    list_filter = ("status", "section")
    search_fields = ("title", "who", "why")
    actions = ("approve",)

    @admin.action(description="Approve the selected changes")
    def approve(self, request: HttpRequest, chosen: QuerySet[Change]) -> None:
        """For a list of holidays, say. Oldest first, since a later change may need an earlier one."""
        done = 0
        for change in chosen.order_by("pk"):
            try:
                changes.decide(change.pk, request.user.get_username(), approve=True)
                done += 1
            except ValidationError as error:
                messages.error(request, f"{change}: {explain(error)}")
        messages.info(request, f"Changes approved: {done}.")

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    has_delete_permission = has_change_permission

    def change_view(
        self, request: HttpRequest, object_id: str, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        change = self.get_object(request, object_id)
        if change is None or not self.has_view_permission(request):
            raise PermissionDenied
        if request.method == "POST":
            try:
                change = changes.decide(
                    change.pk, request.user.get_username(), approve="approve" in request.POST
                )
                messages.success(request, f"{change}: {change.status}.")
            except ValidationError as error:
                messages.error(request, explain(error))
            return redirect(request.path)
        found = differences(sections()[change.section], change.before, change.after)
        context = {"title": str(change), "change": change, "differences": list(found), "opts": self.opts}
        return render(request, "admin/change_detail.html", self.admin_site.each_context(request) | context)
