import json
from functools import cached_property
from typing import Any

from django.conf import settings
from django.db import models
from django.urls import reverse
from django.utils import timezone


class Severity(models.TextChoices):
    CRITICAL = "critical"
    WARNING = "warning"
    INFO = "info"


class FindingQuerySet(models.QuerySet["Finding"]):
    def holding(self) -> "FindingQuerySet":
        """What the market's input gives today, in the order of the day."""
        found = self.filter(superseded_at=None, of_system=False)
        return found.order_by("date", models.F("time").asc(nulls_last=True), "sequence", "scope")


class Finding(models.Model):
    """Something the engine found. One that no longer holds is superseded, never changed or deleted."""

    # The evaluation that gave it, and its place among that evaluation's findings.
    scope = models.CharField(max_length=80, db_index=True)
    sequence = models.IntegerField()
    # Stays the same when late input only moves its time or figures.
    key = models.CharField(max_length=200)
    event = models.CharField(max_length=40)
    subject = models.CharField(max_length=48)
    date = models.DateField()
    time = models.DateTimeField(null=True)
    holder = models.CharField(max_length=64, blank=True, db_index=True)
    # About Bandwatch's own health, so no function of the market's input.
    of_system = models.BooleanField(default=False)
    # Text, because PostgreSQL's JSON type would reorder the fields.
    text = models.TextField()
    found_at = models.DateTimeField(default=timezone.now)
    superseded_at = models.DateTimeField(null=True)

    objects = FindingQuerySet.as_manager()

    class Meta:
        indexes = [
            models.Index(fields=["date", "subject"]),
            models.Index(fields=["scope"], condition=models.Q(of_system=True), name="findings_of_system"),
        ]

    def __str__(self) -> str:
        return f"{self.event} {self.scope}"

    @cached_property
    def data(self) -> dict[str, Any]:
        return dict(json.loads(self.text))


class Case(models.Model):
    """Related alerts, looked into together."""

    title = models.CharField(max_length=200)
    opened_by = models.CharField(max_length=150)
    opened_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return f"Case {self.pk}: {self.title}"

    def get_absolute_url(self) -> str:
        return reverse("case", args=[self.pk])


class AlertQuerySet(models.QuerySet["Alert"]):
    def urgent(self) -> "AlertQuerySet":
        """Critical, still true, and not yet acknowledged."""
        return self.filter(status=Alert.Status.OPEN, severity=Severity.CRITICAL, finding__superseded_at=None)


class Alert(models.Model):
    """A finding that a person must look at. It follows the finding through corrections, and keeps its notes."""

    class Status(models.TextChoices):
        OPEN = "open"
        ACKNOWLEDGED = "acknowledged"
        CLOSED = "closed"

    class Outcome(models.TextChoices):
        NO_ACTION = "no_action", "No action needed"
        FALSE_POSITIVE = "false_positive", "False positive"
        EXPLAINED = "explained", "Explanation obtained and accepted"
        CORRECTED = "corrected", "Position or data corrected"
        REPORTED = "reported", "Reported to the exchange"

    identity = models.CharField(max_length=300, unique=True)
    finding = models.ForeignKey(Finding, models.PROTECT, related_name="alerts")
    severity = models.CharField(max_length=8, choices=Severity)
    raised_at = models.DateTimeField(default=timezone.now, db_index=True)
    # Raised by live input, not by loading history.
    live = models.BooleanField()
    status = models.CharField(max_length=12, choices=Status, default=Status.OPEN)
    assignee = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    escalated_at = models.DateTimeField(null=True)
    closed_at = models.DateTimeField(null=True)
    outcome = models.CharField(max_length=30, choices=Outcome, blank=True)
    reason = models.TextField(blank=True)
    case = models.ForeignKey(Case, models.PROTECT, null=True, related_name="alerts")
    # Goes up with every change, so that one person's page cannot overwrite another's work.
    version = models.IntegerField(default=0)

    objects = AlertQuerySet.as_manager()

    class Meta:
        indexes = [models.Index(fields=["status", "severity"])]

    def __str__(self) -> str:
        return f"Alert {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("alert", args=[self.pk])

    @property
    def superseded(self) -> bool:
        return self.finding.superseded_at is not None

    @property
    def age_days(self) -> int:
        return ((self.closed_at or timezone.now()) - self.raised_at).days


class Note(models.Model):
    """One thing that someone did to an alert or said about it."""

    alert = models.ForeignKey(Alert, models.PROTECT, related_name="notes")
    at = models.DateTimeField(default=timezone.now)
    who = models.CharField(max_length=150)
    action = models.CharField(max_length=300)
    text = models.TextField(blank=True)
    file_name = models.CharField(max_length=255, blank=True)
    file = models.BinaryField(default=b"")

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return f"{self.who} {self.action}"
