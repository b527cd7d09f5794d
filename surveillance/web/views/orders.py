from collections import defaultdict
from typing import Any

from django.http import HttpResponse
from django.shortcuts import render

from surveillance.accounts.roles import Right
from surveillance.alerts.models import Finding
from surveillance.orders import log
from surveillance.orders.models import OrderDay
from surveillance.web.access import SignedIn, needs
from surveillance.web.params import Page, chosen_day
from surveillance.web.usual_days import latest

MOST_SLICES = 300


@needs(Right.IDENTIFY)
def orders(request: SignedIn) -> HttpResponse:
    recent = list(OrderDay.objects.order_by("-date").values_list("date", flat=True).distinct()[:6])
    day, page = chosen_day(request, latest(recent)), Page.of(request)
    days = list(OrderDay.objects.filter(date=day))
    findings = Finding.objects.holding().filter(scope__in=[one.scope for one in days])
    if search := request.GET.get("q", "").strip():
        findings = findings.filter(text__icontains=search)
    violations = findings.filter(event="order_violation")
    page.total = violations.count()
    sliced: dict[tuple[str, str], list[dict[str, Any]]] = defaultdict(list)
    for finding in findings.filter(event="disclosed_slice").order_by("scope", "sequence")[:MOST_SLICES]:
        sliced[finding.data["order_id"], finding.subject].append(finding.data)
    context = {
        "day": day,
        "recent_days": recent,
        "checked": sum(len(log.counted(one, "orders")) for one in days),
        "summaries": findings.filter(event__in=["order_violations", "orders_unchecked"]).prefetch_related(
            "alerts"
        )[:100],
        "violations": violations[page.rows],
        "page": page,
        "sliced": list(sliced.items()),
    }
    return render(request, "market/orders.html", context)
