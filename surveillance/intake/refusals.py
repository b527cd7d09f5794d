"""Nobody watches the terminal of a live source, or reads its answers, so what it cannot use is an alert."""

from collections.abc import Iterable
from zlib import crc32

from django.db import transaction

from surveillance.alerts.record import Report, record
from surveillance.feeds.account import UnusableInput
from surveillance.pipeline.models import Delivery
from surveillance.system import clock, locks

MOST_NOTES = 5


def raise_refusal(source: str, error: UnusableInput | str) -> None:
    """One alert for each source and day."""
    finding = {"event": "file_refused", "date": clock.today().isoformat(), "error": str(error)}
    with transaction.atomic():
        locks.hold(["watchdog"])
        record([Report(f"refused {finding['date']} {source[-50:]}", [finding], live=True, of_system=True)])


def raise_missed(stored: Iterable[Delivery]) -> None:
    for note in sorted({note for delivery in stored for note in delivery.missed})[:MOST_NOTES]:
        raise_refusal(f"ignored {crc32(note.encode())}", note)
