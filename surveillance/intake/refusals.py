"""Nobody watches the terminal of a live source, or reads its answers, so what it cannot use is an alert."""

from collections.abc import Iterable, Mapping
from zlib import crc32

from django.db import transaction

from surveillance.alerts.record import Report, record
from surveillance.feeds.account import UnusableInput
from surveillance.pipeline.models import Delivery
from surveillance.system import clock, locks


def _raise(errors: Mapping[str, str]) -> None:
    """One alert for each source and day."""
    about = {"event": "file_refused", "date": clock.today().isoformat()}
    with transaction.atomic():
        locks.hold(["watchdog"])
        record(
            [
                Report(
                    f"refused {about['date']} {source[-50:]}",
                    [about | {"error": error}],
                    live=True,
                    of_system=True,
                )
                for source, error in errors.items()
            ]
        )


def raise_refusal(source: str, error: UnusableInput | str) -> None:
    _raise({source: str(error)})


def raise_missed(stored: Iterable[Delivery]) -> None:
    if notes := {f"ignored {crc32(note.encode())}": note for delivery in stored for note in delivery.missed}:
        _raise(notes)
