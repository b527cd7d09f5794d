"""Tables kept in a binary column, and the expressions that their users share."""

from io import BytesIO

import polars as pl

EXCHANGE = pl.col("subject").str.splitn(":", 2).struct[0].alias("exchange")


def packed(frame: pl.DataFrame) -> bytes:
    """Parquet in small row groups, so that one holder can be read without the rest."""
    frame.write_parquet(buffer := BytesIO(), row_group_size=20_000)
    return buffer.getvalue()


def unpacked(data: bytes | memoryview) -> pl.LazyFrame:
    return pl.scan_parquet(BytesIO(data))


def mentions(text: str, *columns: str) -> pl.Expr:
    """Whether any of the columns holds the text, in either case."""
    return pl.any_horizontal(pl.col(*columns).str.to_lowercase().str.contains(text.lower(), literal=True))
