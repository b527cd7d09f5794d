"""A broker's tape of trades, which counts in units such as barrels and names no exchange."""

import polars as pl

from surveillance.feeds.layouts.layout import Columns, Layout, Reading
from surveillance.feeds.table import IGNORED, UNIT, text


def convert(frame: pl.DataFrame, _: Reading) -> Columns:
    is_option = text(frame, "instrumenttype").str.to_uppercase().is_in(["CE", "PE"])
    return {
        **({"exchange": text(frame, "exchange")} if "exchange" in frame else {}),
        "timestamp": pl.col("timestamp"),
        "symbol": pl.col("tradingsymbol"),
        "price": pl.col("tradedprice"),
        "volume": pl.col("tradedqty"),
        "day_volume": text(frame, "cumulativevol"),
        "open_interest": text(frame, "openinterest"),
        UNIT: pl.lit("units"),
        IGNORED: pl.when(is_option).then(pl.lit("options")),
    }


LAYOUT = Layout("broker tape", "ticks", ("timestamp", "tradingsymbol", "tradedprice", "tradedqty"), convert)
