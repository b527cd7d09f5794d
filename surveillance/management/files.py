"""Reading files for `check` and `load`, and saying what became of their rows."""

import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from surveillance.feeds.account import UnusableInput
from surveillance.management.base import ROWS_REJECTED, UNUSABLE
from surveillance.pipeline import intake
from surveillance.pipeline.models import Delivery
from surveillance.pipeline.spool import Spool

Say = Callable[[str], None]
MOST_IGNORED_SHOWN = 8


@contextmanager
def _opened(name: str) -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        try:
            stream: IO[bytes] = (
                sys.stdin.buffer if name == "-" else stack.enter_context(Path(name).open("rb"))
            )
        except OSError as error:
            raise UnusableInput(f"{name}: the file cannot be opened: {error.strerror}.") from error
        if not stream.seekable():
            # A pipe can be read only once, and telling a file's kind takes a second look.
            piped, stream = stream, stack.enter_context(TemporaryFile())
            shutil.copyfileobj(piped, stream)
            stream.seek(0)
        yield stream


def stage_all(names: Sequence[str], spool: Spool, say: Say) -> tuple[list[intake.Staged], bool]:
    """The tables of the usable files, and whether every file was usable."""
    tables, usable = [], True
    for name in names:
        try:
            with _opened(name) as stream:
                tables += intake.stage(name.encode(errors="replace").decode(), stream, spool)
        except UnusableInput as error:
            say(str(error))
            usable = False
    return tables, usable


def account_for(deliveries: Sequence[Delivery], say: Say) -> None:
    for delivery in deliveries:
        say(delivery.summary)
        ignored = sorted(delivery.ignored.items(), key=lambda item: (-item[1], item[0]))
        for reason, count in ignored[:MOST_IGNORED_SHOWN]:
            say(f"  ignored {count:,}: {reason}")
        if rest := ignored[MOST_IGNORED_SHOWN:]:
            say(f"  ignored {sum(count for _, count in rest):,}: {len(rest)} more reasons of the same kinds")
        for note in delivery.notes:
            say(f"  note: {note}")
        for rejection in delivery.rejections:
            say(f"{delivery.name}, row {rejection['row']}: {rejection['reason']}")
        if unlisted := delivery.rejected - len(delivery.rejections):
            say(f"{delivery.name}: {unlisted:,} more rows were rejected")


def finish(deliveries: Sequence[Delivery], usable: bool) -> None:
    if status := UNUSABLE if not usable else ROWS_REJECTED if any(d.rejected for d in deliveries) else 0:
        sys.stdout.flush()
        sys.exit(status)
