"""Whoever changes or evaluates a commodity holds its lock until the transaction ends.

SQLite allows one writer at a time, so there these do nothing.
"""

from collections.abc import Iterable
from zlib import crc32

from django.db import connection

EVERYTHING = 0


def _key(name: str) -> int:
    return crc32(name.encode()) + 1


def hold_everything() -> None:
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [EVERYTHING])


def hold(names: Iterable[str]) -> None:
    """Take all that a transaction needs in one call: the fixed order is what prevents deadlock."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT CASE key WHEN 0 THEN pg_advisory_xact_lock_shared(key) ELSE pg_advisory_xact_lock(key) END "
                "FROM unnest(%s::bigint[]) AS key",
                [[EVERYTHING, *sorted(set(map(_key, names)))]],
            )


def claim(names: Iterable[str]) -> set[str]:
    """Lock those that are free and skip the rest, which other workers have in hand."""
    names = set(names)
    if connection.vendor != "postgresql":
        return names
    hold(())
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT key FROM unnest(%s::bigint[]) AS key WHERE pg_try_advisory_xact_lock(key)",
            [list(map(_key, names))],
        )
        won = {key for (key,) in cursor.fetchall()}
    return {name for name in names if _key(name) in won}
