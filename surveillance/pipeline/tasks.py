"""What Celery workers run. Each task does whatever the database says is due, so none takes arguments."""

import logging
import threading
import time
from collections.abc import Callable
from functools import wraps

from django.db import DatabaseError, InterfaceError, close_old_connections, connection
from django.utils import timezone

from contracts import current
from surveillance.alerts import letters, outbox
from surveillance.alerts.models import Dispatch
from surveillance.celery import app
from surveillance.engine.exact import micros
from surveillance.pipeline import evaluation, housekeeping, inbox, watchdog
from surveillance.pipeline.waking import wake
from surveillance.prices.board import trading
from surveillance.prices.inputs import open_days
from surveillance.prices.models import ContractDay
from surveillance.system import clock, heartbeats

logger = logging.getLogger(__name__)
BUSY_ROUND, LONGEST_REST = 0.04, 0.25


def one_at_a_time(work: Callable[[], None]) -> Callable[[], None]:
    """A call that comes during a run only asks for one more, so that wake-ups never queue up."""
    running, wanted = threading.Lock(), threading.Event()

    @wraps(work)
    def task() -> None:
        wanted.set()
        while wanted.is_set() and running.acquire(blocking=False):
            try:
                wanted.clear()
                close_old_connections()
                work()
            except (DatabaseError, InterfaceError) as error:
                logger.warning("%s will be tried again: the database said: %s", work.__name__, error)
                connection.close()
                return
            finally:
                running.release()

    return task


def work_once() -> bool:
    """Ticks and deadlines take turns, so that a flood of one cannot hold up the other."""
    filed = inbox.next_batches(micros(clock.now()))
    return evaluation.next_due(micros(clock.now())) or filed


def open_today() -> None:
    """Give every contract that trades today its band, before any tick."""
    rules, today = current.rulebook(), clock.today()
    missing = trading(rules, today).difference(
        ContractDay.objects.filter(date=today).values_list("contract", flat=True)
    )
    open_days((code, today) for code in sorted(missing))


@app.task(name="evaluate")
@one_at_a_time
def evaluate() -> None:
    heartbeats.beat_now_and_then("worker")
    started = time.monotonic()
    while work_once():
        if Dispatch.objects.filter(letter=None, due_at__lte=timezone.now()).exists():
            wake("mail")
        heartbeats.beat_now_and_then("worker")
        # A round costs about the same for one push or a hundred. Under a steady feed, resting lets pushes gather.
        took = time.monotonic() - started
        if took > BUSY_ROUND and inbox.waiting().exists():
            time.sleep(min(1.5 * took, LONGEST_REST))
        started = time.monotonic()


@app.task(name="mail")
@one_at_a_time
def mail() -> None:
    letters.compose()
    outbox.send_due()


@app.task(name="watch")
@one_at_a_time
def watch() -> None:
    open_today()
    watchdog.look()


@app.task(name="tidy")
@one_at_a_time
def tidy() -> None:
    housekeeping.tidy_if_due()


def help_out() -> None:
    """For a command that takes live input: does the workers' work when none is running."""
    if "worker" in heartbeats.stopped():
        while work_once():
            pass
        letters.compose()
        outbox.send_due()
