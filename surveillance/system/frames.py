"""Tables kept in a binary column."""

from io import BytesIO

import polars as pl


def packed(frame: pl.DataFrame) -> bytes:
    """Parquet in small row groups, so that one holder can be read without the rest."""
    frame.write_parquet(buffer := BytesIO(), row_group_size=20_000)
    return buffer.getvalue()


def unpacked(data: bytes | memoryview) -> pl.LazyFrame:
    return pl.scan_parquet(BytesIO(data))
