"""Noren websocket messages. A snapshot names the contract; later messages hold only its token and what changed."""

import polars as pl

from surveillance.feeds.layouts.layout import Columns, Layout, Memory
from surveillance.feeds.layouts.names import contract_columns
from surveillance.feeds.table import IGNORED, PROBLEM, text

PRICE_MESSAGES = ["tk", "tf", "dk", "df"]
FIELDS = {
    "day_volume": "v",
    "open_interest": "oi",
    "previous_close": "c",
    "lower_limit": "lc",
    "upper_limit": "uc",
    "day_high": "h",
    "day_low": "l",
}


def convert(frame: pl.DataFrame, memory: Memory) -> Columns:
    token = pl.concat_str(text(frame, "e"), pl.lit("|"), text(frame, "tk"))
    memory.update(frame.select(token, text(frame, "ts").alias("ts")).drop_nulls().iter_rows())
    name = pl.coalesce(text(frame, "ts"), token.replace_strict(memory, default=None, return_dtype=pl.String))
    is_price = text(frame, "t").str.to_lowercase().is_in(PRICE_MESSAGES).fill_null(True)
    columns = contract_columns(name)
    # Before the day's first trade, the last price is yesterday's.
    price = pl.when(text(frame, "v").ne_missing("0")).then(text(frame, "lp")).fill_null("0")
    return {
        **columns,
        **{ours: text(frame, theirs) for ours, theirs in FIELDS.items()},
        "timestamp": text(frame, "ft", "timestamp"),
        "exchange": pl.col("e"),
        "price": price,
        IGNORED: pl.when(~is_price).then(pl.lit("messages without prices")).otherwise(columns[IGNORED]),
        PROBLEM: pl.when(is_price & name.is_null()).then(pl.lit("no snapshot in the file names its token")),
    }


LAYOUT = Layout("Noren messages", "ticks", ("t", "e", "tk", "ts", "lp"), convert)
