"""Whether Bandwatch itself is working."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db.models import Min, Sum
from django.utils import timezone

from surveillance.alerts import outbox
from surveillance.pipeline import inbox
from surveillance.pipeline.models import Batch, Delivery
from surveillance.system import heartbeats

BACKLOG_AFTER = timedelta(seconds=30)


@dataclass(frozen=True)
class Health:
    stopped: list[str]
    waiting_ticks: int
    waiting_since: datetime | None
    set_aside: int
    unsent: int
    mail_failing_since: datetime | None
    mail_error: str

    @property
    def backlog(self) -> bool:
        return self.waiting_since is not None and timezone.now() - self.waiting_since > BACKLOG_AFTER

    @property
    def ok(self) -> bool:
        return not self.stopped and not self.backlog


def health() -> Health:
    # No join: PostgreSQL would walk the whole day's deliveries to reach the first that waits.
    first, ticks = inbox.waiting().aggregate(Min("pk"), Sum("row_count")).values()
    oldest = first and Delivery.objects.values_list("received_at", flat=True).get(pk=first)
    since, error = outbox.failing().values_list("written_at", "error").first() or (None, "")
    unsent = outbox.failing().count() if since else 0
    return Health(
        heartbeats.stopped(),
        ticks or 0,
        oldest,
        Batch.objects.exclude(failure="").count(),
        unsent,
        since,
        error,
    )
