"""Tells a worker to look. A lost call costs one sweep, so the caller never waits for the broker."""

import logging
import threading
import time
from functools import cache

from surveillance.celery import app

logger = logging.getLogger(__name__)
# A call that has waited this long has been overtaken by the sweeps that followed it.
EXPIRES = 5
LEAST_GAP = 0.04
_enabled = False


def enable() -> None:
    """For the long-running commands. The others do their own work, or leave it to the next sweep."""
    global _enabled
    _enabled = True


def send(task: str) -> bool:
    try:
        app.send_task(task, expires=EXPIRES, retry=False)
    except Exception as error:
        logger.debug("The broker did not take %s: %s", task, error)
        return False
    return True


@cache
def _caller(task: str) -> threading.Event:
    wanted = threading.Event()

    def call() -> None:
        while wanted.wait():
            wanted.clear()
            send(task)
            # Calls that come meanwhile become one, which spares the broker under a fast feed.
            time.sleep(LEAST_GAP)

    threading.Thread(target=call, name=f"wake {task}", daemon=True).start()
    return wanted


def wake(task: str = "evaluate") -> None:
    if _enabled:
        _caller(task).set()
