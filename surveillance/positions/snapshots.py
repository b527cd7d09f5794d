"""Stores snapshots, and puts a day's book together from them."""

import hashlib
from collections.abc import Collection
from datetime import date, datetime

import polars as pl

from contracts.rules.codes import commodity_of
from surveillance.engine.exposure import with_own_books
from surveillance.feeds.account import Account
from surveillance.positions.models import BookDay, Snapshot
from surveillance.system.evaluated import redo
from surveillance.system.frames import packed, unpacked

ACCOUNT = ["member", "client", "contract"]
SCHEMA = dict.fromkeys((*ACCOUNT, "group"), pl.String) | dict.fromkeys(("long", "short"), pl.Int64)


def store(
    rows: pl.DataFrame, doubted: Collection[str | None], account: Account, delivery: int, live: bool | None
) -> None:
    """`doubted` are the member codes on rejected rows, with None for a row whose member is unreadable."""
    rows = rows.select(
        "day",
        "member",
        "client",
        contract="subject",
        exchange=pl.col("subject").str.splitn(":", 2).struct[0],
        group="group" if "group" in rows else pl.lit(None, pl.String),
        long=pl.col("long_lots").fill_null(0),
        short=pl.col("short_lots").fill_null(0),
    )
    distinct = rows.unique()
    account.duplicate += len(rows) - len(distinct)
    for (day, exchange), part in distinct.partition_by("day", "exchange", as_dict=True).items():
        book = with_own_books(part.select(*SCHEMA)).sort(*SCHEMA)
        if book.select(pl.struct(ACCOUNT).is_duplicated().any()).item():
            account.note("Some accounts have several rows for one contract. Their quantities were added.")
        members = sorted({*book["member"].unique(), *filter(None, doubted)})
        incomplete = [member for member in members if None in doubted or member in doubted]
        if not _add(
            Snapshot(date=day, exchange=exchange, delivery=delivery, members=members, incomplete=incomplete),
            book,
            live,
        ):
            account.duplicate += len(book)


def _add(snapshot: Snapshot, book: pl.DataFrame, live: bool | None) -> bool:
    snapshot.digest = hashlib.sha256((book.write_csv() + repr(snapshot.incomplete)).encode()).hexdigest()
    earlier = (
        Snapshot.counted.filter(date=snapshot.date, exchange=snapshot.exchange).order_by("-id").defer("data")
    )
    members = set(snapshot.members)
    latest = next((other for other in earlier if members.intersection(other.members)), None)
    # A repeat is stored too, so that it still stands if its twin is withdrawn.
    snapshot.row_count, snapshot.data = len(book), packed(book)
    snapshot.save()
    if latest and latest.digest == snapshot.digest:
        return False
    commodities = {commodity_of(contract) for contract in book["contract"].unique()}
    BookDay.objects.bulk_create(
        [BookDay(commodity=c, date=snapshot.date) for c in commodities], ignore_conflicts=True
    )
    _redo(snapshot, live)
    return True


def _redo(snapshot: Snapshot, live: bool | None) -> None:
    # The whole exchange: a commodity that the snapshot does not name may just have been closed out.
    redo(BookDay.objects.filter(date=snapshot.date, commodity__startswith=f"{snapshot.exchange}:"), live)


def withdraw(delivery: int) -> None:
    for snapshot in Snapshot.counted.filter(delivery=delivery).defer("data"):
        _redo(snapshot, None)
    Snapshot.counted.filter(delivery=delivery).update(withdrawn=True)


def book_of(exchange: str, day: date, received_by: datetime | None = None) -> tuple[pl.DataFrame, list[str]]:
    """Each member's newest book, and the members whose newest snapshot had rejected rows."""
    book, settled, incomplete = pl.DataFrame(schema=SCHEMA), set[str](), set[str]()
    found = Snapshot.counted.filter(date=day, exchange=exchange).order_by("-id").defer("data")
    for snapshot in found.filter(received_at__lte=received_by) if received_by else found:
        if wanted := set(snapshot.members) - settled:
            rows = unpacked(snapshot.data).filter(pl.col("member").is_in(wanted)).collect()
            book = pl.concat([book, rows.join(book, on=ACCOUNT, how="anti") if wanted & incomplete else rows])
            incomplete |= wanted.intersection(snapshot.incomplete)
            settled |= wanted.difference(snapshot.incomplete)
    return book, sorted(incomplete)


def as_input(snapshot: Snapshot) -> pl.DataFrame:
    """Its rows in Bandwatch's own layout."""
    parts = pl.col("contract").str.splitn(":", 3).struct.rename_fields(["exchange", "symbol", "expiry"])
    rows = (
        unpacked(snapshot.data)
        .collect()
        .with_columns(parts, date=pl.lit(str(snapshot.date)))
        .unnest("contract")
    )
    named = ("date", "exchange", "symbol", "expiry", "member", "client", "group")
    return rows.select(*named, long_lots="long", short_lots="short")
