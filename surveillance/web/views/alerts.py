"""The review queue, one alert with its evidence, and cases."""

import re
from datetime import timedelta
from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.db import models
from django.db.models import Count, Q, QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone

from contracts import current
from contracts.documents import explain
from surveillance.accounts.models import User
from surveillance.accounts.roles import Right
from surveillance.alerts import events, review
from surveillance.alerts.models import Alert, Case, Note, Severity
from surveillance.pipeline.waking import wake
from surveillance.web import downloads, evidence
from surveillance.web.access import SignedIn, needs, require
from surveillance.web.params import Page, chosen_day

LARGEST_FILE = 20 << 20


class ActForm(forms.Form):
    action = forms.ChoiceField(choices=[(action, action) for action in review.ACTIONS])
    text = forms.CharField(
        label="Comment or reason", required=False, max_length=10_000, widget=forms.Textarea({"rows": 3})
    )
    outcome = forms.ChoiceField(choices=[("", "Choose an outcome"), *Alert.Outcome.choices], required=False)
    assignee = forms.ModelChoiceField(
        User.objects.filter(is_active=True, role__in=Right.REVIEW.roles).order_by("username"),
        required=False,
        empty_label="Nobody",
    )
    case = forms.ModelChoiceField(Case.objects.order_by("-pk"), required=False, empty_label="A new case")
    case_title = forms.CharField(label="Title of a new case", required=False, max_length=200)
    file = forms.FileField(label="Attach a file", required=False, max_length=255)

    def act(self) -> review.Act:
        if not self.is_valid():
            raise ValidationError(
                [f"{self[name].label}: {' '.join(map(str, why))}" for name, why in self.errors.items()]
            )
        given = dict(self.cleaned_data)
        if upload := given.pop("file"):
            if upload.size > LARGEST_FILE:
                raise ValidationError(f"A file may be up to {LARGEST_FILE >> 20} MB.")
            given |= {"file_name": upload.name, "file": upload.read()}
        return review.Act(**given)


def _selected(request: SignedIn) -> dict[int, int]:
    """Each chosen alert, with the version that the user saw."""
    pairs = (re.fullmatch(r"([0-9]{1,17}):([0-9]{1,9})", value) for value in request.POST.getlist("alert"))
    return {int(pair[1]): int(pair[2]) for pair in pairs if pair}


def _acted(request: SignedIn) -> tuple[ActForm, bool]:
    """Carry out a posted action. On failure the form keeps what was typed."""
    if request.method != "POST":
        return ActForm(label_suffix=""), False
    require(request, Right.REVIEW)
    form = ActForm(request.POST, request.FILES, label_suffix="")
    try:
        count = review.apply(form.act(), _selected(request), request.user)
    except ValidationError as error:
        messages.error(request, explain(error))
        return form, False
    wake("mail")
    messages.success(request, f"Done, for {count} alert{'s' * (count != 1)}.")
    return form, True


def _filtered(request: SignedIn) -> QuerySet[Alert]:
    given, alerts = request.GET, Alert.objects.all()
    status = given.get("status", "")
    if status != "all":
        alerts = alerts.filter(status=status) if status else alerts.exclude(status=Alert.Status.CLOSED)
    exact = {"severity": given.get("severity"), "finding__event": given.get("event")}
    alerts = alerts.filter(**{name: value for name, value in exact.items() if value})
    if given.get("date"):
        alerts = alerts.filter(finding__date=chosen_day(request, timezone.localdate()))
    overdue = timezone.now() - timedelta(days=current.rulebook().policy.ageing_days)
    views = {
        "urgent": Q(pk__in=Alert.objects.urgent()),
        "mine": Q(assignee=request.user),
        "unassigned": Q(assignee=None),
        "escalated": Q(escalated_at__isnull=False),
    }
    alerts = alerts.filter(
        (views | {"overdue": Q(raised_at__lt=overdue, closed_at=None)}).get(given.get("only", ""), Q())
    )
    for typed in given.get("q", "").split()[:8]:
        # Pages show a price as ₹1,459.40, and findings hold it as 1459.40.
        word = re.sub(r"^₹|(?<=\d),(?=\d)", "", typed)
        found = Q(finding__subject__icontains=word) | Q(finding__event__icontains=word)
        # A search inside findings and notes would tell a viewer who is in them.
        if request.user.may(Right.IDENTIFY):
            found |= Q(finding__text__icontains=word) | Q(finding__text__icontains=typed)
            found |= Q(pk__in=Note.objects.filter(text__icontains=typed).values("alert"))
        alerts = alerts.filter(found | Q(pk=int(word)) if word.isdecimal() and len(word) < 18 else found)
    return alerts


def _listed(request: SignedIn, alerts: QuerySet[Alert]) -> dict[str, Any]:
    page = Page.of(request)
    page.total = alerts.count()
    rank = models.Case(
        *(models.When(severity=severity, then=place) for place, severity in enumerate(Severity.values))
    )
    ordered = alerts.select_related("finding", "assignee", "case").order_by(rank, "-pk")
    return {
        "alerts": ordered[page.rows],
        "page": page,
        "selected": _selected(request),
        "ageing_days": current.rulebook().policy.ageing_days,
    }


@needs(Right.VIEW)
def queue(request: SignedIn) -> HttpResponse:
    form, done = _acted(request)
    if done:
        return redirect(request.get_full_path())
    kinds = sorted(
        ((name, event.label) for name, event in events.EVENTS.items() if event.severity),
        key=lambda kind: kind[1],
    )
    context = {"form": form, "kinds": kinds}
    return render(request, "alerts/queue.html", context | _listed(request, _filtered(request)))


@needs(Right.VIEW)
def alert(request: SignedIn, key: int) -> HttpResponse:
    form, done = _acted(request)
    if done:
        return redirect(request.path)
    found = get_object_or_404(Alert.objects.select_related("finding", "assignee", "case"), pk=key)
    context = {"alert": found, "form": form, "ageing_days": current.rulebook().policy.ageing_days}
    context |= {
        "notes": found.notes.defer("file"),
        "dispatches": found.dispatches.select_related("user", "letter"),
    }
    return render(
        request,
        "alerts/alert.html",
        context | evidence.gather(found.finding, request.user.may(Right.IDENTIFY)),
    )


@needs(Right.REVIEW)
def attachment(request: SignedIn, key: int) -> HttpResponse:
    note = get_object_or_404(Note.objects.exclude(file_name=""), pk=key)
    return downloads.attachment(request, note.file_name, bytes(note.file))


@needs(Right.REVIEW)
def cases(request: SignedIn) -> HttpResponse:
    page = Page.of(request)
    page.total = Case.objects.count()
    counted = Case.objects.annotate(
        size=Count("alerts"), pending=Count("alerts", filter=Q(alerts__closed_at=None))
    )
    return render(request, "alerts/cases.html", {"cases": counted.order_by("-pk")[page.rows], "page": page})


@needs(Right.REVIEW)
def case(request: SignedIn, key: int) -> HttpResponse:
    form, done = _acted(request)
    if done:
        return redirect(request.get_full_path())
    found = get_object_or_404(Case, pk=key)
    context = {"case": found, "form": form, "notes": Note.objects.filter(alert__case=found).defer("file")}
    return render(request, "alerts/case.html", context | _listed(request, found.alerts.all()))
