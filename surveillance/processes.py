"""The web server, the worker and the scheduler. `serve` runs all three as threads."""

import gc
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from itertools import count
from typing import Any, NoReturn

from celery.worker import WorkController
from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.db import DatabaseError, InterfaceError, connection, connections
from django.template.loader import get_template
from django.urls import get_resolver
from waitress.server import create_server

from surveillance.celery import app
from surveillance.intake.tasks import imports
from surveillance.pipeline import inbox, tasks, waking, watchdog
from surveillance.system import clock, heartbeats

logger = logging.getLogger(__name__)
# Each task, and on every how-many-th sweep it runs.
SWEEP = {tasks.watch: 4, tasks.evaluate: 1, tasks.mail: 1, imports: 4, tasks.tidy: 1200}
SWEEP_SECONDS = 0.5
# One for each task, so that a slow mail server or import holds up no breach, and one to take wake-ups.
WORKER_THREADS = len(SWEEP) + 1
LARGEST_BODY = 1 << 30


def exit_on_sigterm() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))


def in_background(work: Callable[[], None]) -> None:
    def run() -> None:
        try:
            work()
        finally:
            connections.close_all()

    threading.Thread(target=run, name=work.__name__, daemon=True).start()


def _warm_up() -> None:
    """So that the first breach of the day is no slower than the rest."""
    get_resolver().reverse_dict  # noqa: B018 - loads every view, as a page or a link in an email needs
    get_template("email/letter.html")
    # What start-up made lives for good, so the collector need never walk it again.
    gc.freeze()
    gc.set_threshold(20_000)


def worker() -> None:
    waking.enable()
    inbox.try_set_aside_again()
    _warm_up()
    # Email and requests give up the interpreter at each query. By default they then wait 5 ms for a busy round.
    sys.setswitchinterval(0.001)
    options: dict[str, Any] = {"without_heartbeat": True, "without_mingle": True, "without_gossip": True}
    WorkController(app=app, pool_cls="threads", concurrency=WORKER_THREADS, **options).start()


def scheduler(apart: bool = False) -> None:
    """Any number may run: a sweep that finds nothing due does nothing. `apart`: the workers are other processes."""
    has_workers, was_helping = True, False
    if apart:
        watchdog.standing_in.set()
    workers_due = time.monotonic() + heartbeats.DEAD_AFTER.total_seconds()
    for sweep in count():
        try:
            if sweep % 4 == 0:
                clock.announce()
                has_workers = (
                    not apart or time.monotonic() < workers_due or "worker" not in heartbeats.stopped()
                )
        except (DatabaseError, InterfaceError) as error:
            logger.warning("The scheduler cannot reach the database: %s", error)
            connection.close()
            # Nor could the workers show any life.
            workers_due = time.monotonic() + heartbeats.DEAD_AFTER.total_seconds()
        due = [task for task, every in SWEEP.items() if sweep % every == 0]
        helping = not (all(waking.send(task.name) for task in due) and has_workers)
        if helping and not was_helping:
            logger.warning("No worker can be reached. The scheduler does the workers' work until one can.")
        for task in due * helping:
            in_background(task.run)
        was_helping = helping
        time.sleep(SWEEP_SECONDS)


def web_server(host: str, port: int) -> tuple[Any, str]:
    """Listening, but not yet answering, and the address to give to people."""
    waking.enable()
    _warm_up()
    server: Any = create_server(
        get_wsgi_application(),
        host=host,
        port=port,
        threads=8,
        # A push is then read in one turn of the loop, not ten.
        recv_bytes=1 << 18,
        ident="Bandwatch",
        max_request_body_size=LARGEST_BODY,
        # Behind TLS, Django reads the proxy's X-Forwarded-Proto itself.
        clear_untrusted_proxy_headers=not settings.SITE_URL.startswith("https"),
    )
    port = server.effective_listen[0][1] if hasattr(server, "effective_listen") else server.effective_port
    local = "127.0.0.1" if host in ("0.0.0.0", "::", "*") else f"[{host}]" if ":" in host else host
    settings.ALLOWED_HOSTS.append(local)
    try:
        heartbeats.beat("web", url=f"http://{local}:{port}")
        return server, heartbeats.site_url()
    except DatabaseError:
        # The next attempt needs the port.
        server.close()
        raise


def run_embedded(server: Any) -> NoReturn:
    in_background(worker)
    in_background(scheduler)
    server.run()
    # All that matters is committed, and Celery's threads would hold up an ordinary exit.
    sys.stderr.flush()
    os._exit(0)
