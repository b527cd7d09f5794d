"""Files dropped on the import page: kept, previewed, and then imported by a worker."""

import io
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import timedelta
from decimal import Decimal
from tempfile import TemporaryFile
from typing import IO, Any

from django.db import InterfaceError, OperationalError, transaction
from django.db.models import F
from django.utils import timezone

from surveillance.engine.exact import micros, time_text, unscaled
from surveillance.feeds import values
from surveillance.feeds.account import UnusableInput
from surveillance.feeds.kinds import KINDS
from surveillance.feeds.options import Options
from surveillance.feeds.peek import peek
from surveillance.feeds.reader import Chunk
from surveillance.intake import deliveries, staging
from surveillance.intake.models import Upload, UploadPart
from surveillance.pipeline.spool import Spool
from surveillance.system import clock, locks

logger = logging.getLogger(__name__)
LEASE = timedelta(minutes=2)
MOST_ATTEMPTS = 3
PREVIEW_ROWS = 6
# Reading takes about this share of an import's time, and storing the rest.
READING_PERCENT = 60


class Watched(io.BufferedReader):
    """Reports how far into the file its reader has got."""

    def __init__(self, stream: IO[bytes], report: Callable[[int], None]) -> None:
        super().__init__(stream)  # type: ignore[arg-type]
        self.report = report

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        self.report(self.tell())
        return data


@contextmanager
def _opened(upload: Upload) -> Iterator[IO[bytes]]:
    with TemporaryFile() as file:
        for key in upload.parts.order_by("pk").values_list("pk", flat=True):
            file.write(UploadPart.objects.get(pk=key).data)
        file.seek(0)
        yield file


def receive(name: str, size: int, parts: Iterable[bytes], who: str) -> Upload:
    with transaction.atomic():
        upload = Upload.objects.create(name=name, size=size, who=who)
        for data in parts:
            UploadPart.objects.create(upload=upload, data=data)
    preview(upload, Options())
    return upload


def _shown(chunk: Chunk) -> tuple[list[str], list[list[str]]]:
    kind = KINDS[chunk.account.kind]
    names = [
        "subject",
        *(
            name
            for name in kind.columns
            if name in chunk.rows and chunk.rows[name].null_count() < len(chunk.rows)
        ),
    ]

    def text(name: str, value: Any) -> str:
        if value is None:
            return ""
        if name == "timestamp":
            return f"{time_text(value)[:19].replace('T', ' ')} IST"
        return (
            format(Decimal.normalize(unscaled(value)), "f")
            if kind.columns.get(name) is values.prices
            else str(value)
        )

    rows = chunk.rows.select(names).head(PREVIEW_ROWS).iter_rows()
    return ["about", *names[1:]], [
        [text(name, value) for name, value in zip(names, row, strict=True)] for row in rows
    ]


def preview(upload: Upload, options: Options) -> None:
    """Read its first chunk as the import would, and keep what that shows."""
    found: dict[str, Any] = {"headings": [], "sample": []}
    with _opened(upload) as stream:
        try:
            headings, found["sample"] = peek(upload.name, stream)
            found["headings"] = list(headings.items())
            chunk = next(staging.reader(options).read(upload.name, stream))
            account = chunk.account
            found |= {
                "kind": account.kind,
                "layout": account.layout,
                "notes": account.notes,
                "good": len(chunk.rows),
            }
            found |= {
                "read": account.rows,
                "ignored": account.ignored.most_common(4),
                "rejections": account.rejections[:4],
            }
            found["columns"], found["rows"] = _shown(chunk)
        except UnusableInput as error:
            found["error"] = str(error)
    upload.options, upload.preview = asdict(options), found
    upload.save(update_fields=["options", "preview"])


@transaction.atomic
def _claim() -> list[Upload]:
    """One person's waiting files, which are judged together."""
    locks.hold(["uploads"])
    free = Upload.objects.filter(state=Upload.State.QUEUED, claimed_until__lte=timezone.now()).order_by("pk")
    first = free.first()
    ours = list(free.filter(who=first.who, notify=first.notify)) if first else []
    free.filter(pk__in=[upload.pk for upload in ours]).update(
        claimed_until=timezone.now() + LEASE, attempts=F("attempts") + 1
    )
    return ours


def import_queued() -> None:
    while Upload.objects.filter(state=Upload.State.QUEUED, claimed_until__lte=timezone.now()).exists() and (
        ours := _claim()
    ):
        try:
            if ours[0].attempts >= MOST_ATTEMPTS:
                raise RuntimeError("the worker stopped each time that it tried")
            _import(ours)
        except (OperationalError, InterfaceError):
            raise
        except Exception as error:
            logger.exception("An import failed")
            for upload in ours:
                _finish(
                    upload, [], f"{upload.name}: the import failed, and part of it may be stored: {error}"
                )


def _finish(upload: Upload, keys: list[int], error: str = "") -> None:
    with transaction.atomic():
        state = Upload.State.FAILED if error else Upload.State.DONE
        Upload.objects.filter(pk=upload.pk).update(
            state=state, error=error, deliveries=keys, percent=100, preview={}
        )
        upload.parts.all().delete()


def _import(ours: list[Upload]) -> None:
    total, read, last = sum(upload.size for upload in ours) or 1, 0, 0.0

    def report(percent: float) -> None:
        nonlocal last
        if time.monotonic() - last > 0.3:
            waiting = Upload.objects.filter(pk__in=[upload.pk for upload in ours], state=Upload.State.QUEUED)
            waiting.update(percent=int(percent), claimed_until=timezone.now() + LEASE)
            last = time.monotonic()

    with Spool() as spool:
        staged = {}
        for upload in ours:
            try:
                with _opened(upload) as stream:
                    watched = Watched(stream, lambda done: report(READING_PERCENT * (read + done) / total))  # noqa: B023
                    staged[upload] = staging.stage(
                        upload.name, watched, staging.reader(Options(**upload.options)), spool
                    )
            except UnusableInput as error:
                _finish(upload, [], str(error))
            read += upload.size
        stored = iter(
            deliveries.load(
                [table for tables in staged.values() for table in tables],
                spool,
                ours[0].who,
                ours[0].notify,
                lambda: micros(clock.now()),
                lambda share: report(READING_PERCENT + (100 - READING_PERCENT) * share),
            )
        )
    for upload, tables in staged.items():
        _finish(upload, [next(stored).pk for _ in tables])
