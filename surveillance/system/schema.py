"""Brings the database up to this release."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.core.management import call_command
from django.db import connection
from filelock import FileLock

from contracts import shipped
from surveillance import home

MIGRATION_LOCK = -1


@contextmanager
def _alone() -> Iterator[None]:
    """Several commands may start together on an empty database."""
    if connection.vendor != "postgresql":
        with FileLock(home.create() / "migrate.lock"):
            yield
        return
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock(%s)", [MIGRATION_LOCK])
        try:
            yield
        finally:
            cursor.execute("SELECT pg_advisory_unlock(%s)", [MIGRATION_LOCK])


def prepare() -> None:
    with _alone():
        if shipped.is_migrated():
            shipped.install()
        else:
            call_command("migrate", verbosity=0, skip_checks=True)
