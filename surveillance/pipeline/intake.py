"""Takes in files and pushes. A file is read to its end before any of it is stored."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from io import BytesIO
from itertools import count, groupby
from typing import IO, Any

import polars as pl
from django.db import transaction
from django.utils import timezone

from contracts import current, sighting
from contracts.rules.codes import commodity_of, exchange_of
from contracts.rules.rulebook import Rulebook, Sighting
from surveillance.alerts import audit
from surveillance.feeds import reader
from surveillance.feeds.account import Account
from surveillance.feeds.table import PROBLEM
from surveillance.pipeline import evaluation
from surveillance.pipeline.models import Batch, Delivery
from surveillance.pipeline.spool import Key, Spool
from surveillance.pipeline.waking import wake
from surveillance.positions import snapshots
from surveillance.prices import inputs
from surveillance.system import clock, locks

# Ticks stored in one transaction: enough to be quick, few enough that a live feed does not wait long.
TICKS_AT_ONCE = 250_000


@dataclass
class Staged:
    """One table of a file, read but not stored."""

    account: Account
    number: int = field(default_factory=count().__next__)
    frames: list[pl.DataFrame] = field(default_factory=list)
    sightings: set[Sighting] = field(default_factory=set)
    doubted_members: set[str | None] = field(default_factory=set)


def stage(name: str, stream: IO[bytes], spool: Spool | None = None, kind: str | None = None) -> list[Staged]:
    """Raises UnusableInput. Ticks go to `spool` if there is one."""
    tables: list[Staged] = []
    for chunk in reader.read(
        name, stream, current.rulebook(), max(clock.today(), timezone.localdate()), kind
    ):
        if not tables or tables[-1].account is not chunk.account:
            tables.append(Staged(chunk.account))
        table = tables[-1]
        table.sightings |= chunk.sightings
        if table.account.kind == "positions":
            table.doubted_members |= _members_of_rejected(chunk.left_out)
        if spool and table.account.kind == "ticks" and len(chunk.rows):
            spool.add(chunk.rows, table.number)
        elif len(chunk.rows):
            table.frames.append(chunk.rows)
    return tables


def _members_of_rejected(left_out: pl.DataFrame) -> set[str | None]:
    rejected = left_out.drop_nulls(PROBLEM)
    # Where cells have slid, the member column may hold anything.
    trusted = ~pl.col(PROBLEM).str.contains("^(it has|it is not|member )")
    return set(rejected.select(pl.when(trusted).then(pl.col("member").str.strip_chars())).to_series())


def _register(account: Account, who: str, pushed: bool, digest: str = "") -> Delivery:
    delivery = Delivery.objects.create(
        **{name: getattr(account, name) for name in ("kind", "layout", "rows", "duplicate", "rejected")},
        **{name: getattr(account, name) for name in ("ignored", "rejections", "notes")},
        name=account.name[-300:],
        who=who,
        pushed=pushed,
        digest=digest,
    )
    # A live feed's pushes would drown the trail. Each still has its delivery.
    if not pushed or account.kind not in ("ticks", "international"):
        audit.log(
            who, "imported", f"Delivery {delivery.pk}", f"{delivery.name}: {account.rows} {account.kind} rows"
        )
    return delivery


def _commodities(kind: str, subjects: set[str], rules: Rulebook) -> list[str]:
    if kind == "international":
        return inputs.served_commodities(subjects, rules)
    if kind == "positions":
        exchanges = set(map(exchange_of, subjects))
        return [commodity for commodity in rules.versions if exchange_of(commodity) in exchanges]
    return list(map(commodity_of, subjects))


@transaction.atomic
def _store_rows(table: Staged, who: str, pushed: bool, live: bool | None) -> Delivery:
    """Every kind but ticks. The days that the rows bear on are left due."""
    account, rows = table.account, pl.concat(table.frames, how="diagonal") if table.frames else None
    if rows is not None:
        locks.hold(_commodities(account.kind, set(rows["subject"].unique()), current.rulebook()))
    delivery = _register(account, who, pushed)
    if rows is None:
        return delivery
    if account.kind == "positions":
        snapshots.store(rows, table.doubted_members, account, delivery.pk, live)
    else:
        account.duplicate += inputs.store(account.kind, rows, delivery.pk, current.rulebook(), live)
    delivery.duplicate, delivery.notes = account.duplicate, account.notes
    delivery.save(update_fields=["duplicate", "notes"])
    return delivery


def push(kind: str, body: bytes, who: str) -> list[Delivery]:
    """Returns once the rows are durable. Workers evaluate them, and what they find is mailed."""
    deliveries = []
    for table in stage("the request", BytesIO(body), kind=kind):
        sighting.note(table.sightings, current.rulebook())
        is_ticks = kind == "ticks" and table.frames
        deliveries.append(_queue(table, who) if is_ticks else _store_rows(table, who, pushed=True, live=True))
    wake()
    return deliveries


def _queue(table: Staged, who: str) -> Delivery:
    rows = pl.concat(table.frames, how="diagonal")
    digest = hashlib.blake2b(rows.write_csv().encode(), digest_size=16).hexdigest()
    data = rows.write_ipc(None, compression="lz4").getvalue()
    with transaction.atomic():
        if Delivery.objects.filter(digest=digest).exists():
            table.account.duplicate = len(rows)
            return _register(table.account, who, pushed=True)
        delivery = _register(table.account, who, pushed=True, digest=digest)
        Batch.objects.create(delivery=delivery, row_count=len(rows), data=data)
    return delivery


def load(
    tables: Sequence[Staged], spool: Spool, who: str, notify: bool, now: Callable[[], int]
) -> list[Delivery]:
    """Store and evaluate the tables together, in this process, so that none is judged without the others."""
    sighting.note({seen for table in tables for seen in table.sightings}, current.rulebook())
    deliveries = {}
    for table in tables:
        is_ticks = table.account.kind == "ticks"
        stored = (
            _register(table.account, who, pushed=False)
            if is_ticks
            else _store_rows(table, who, False, notify or None)
        )
        deliveries[table.number] = stored.pk
    for day, contracts in _portions(spool.sizes(deliveries)):
        new = {contract: spool.ticks((day, contract), deliveries) for contract in contracts}
        with transaction.atomic():
            locks.hold(map(commodity_of, new))
            evaluation.contract_days(day, new, now(), notify)
    while evaluation.next_due(now(), wait=True):
        pass
    return list(Delivery.objects.filter(pk__in=deliveries.values()).order_by("pk"))


def lately_refused() -> dict[str, Any] | None:
    """What the latest pushes held that is not being watched. Its sender may never read the answers."""
    latest = (
        Delivery.objects.filter(pushed=True)
        .order_by("-pk")
        .values_list("received_at", "ignored", "rejected")[:200]
    )
    recent = [
        (ignored, rejected) for at, ignored, rejected in latest if timezone.now() - at < timedelta(hours=1)
    ]
    unwatched = sorted(
        {reason for ignored, _ in recent for reason in ignored if reason.startswith("no spec")}
    )
    rejected = sum(count for _, count in recent)
    return {"unwatched": unwatched, "rejected": rejected} if unwatched or rejected else None


def _portions(sizes: dict[Key, int]) -> list[tuple[date, list[str]]]:
    portions: list[tuple[date, list[str]]] = []
    for day, keys in groupby(sizes, key=lambda key: key[0]):
        filled = TICKS_AT_ONCE
        for key in keys:
            if filled + sizes[key] > TICKS_AT_ONCE or len(portions[-1][1]) >= evaluation.MOST_AT_ONCE:
                portions.append((day, []))
                filled = 0
            portions[-1][1].append(key[1])
            filled += sizes[key]
    return portions
