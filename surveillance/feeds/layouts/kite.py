"""Kite Connect's streamed ticks, which name a contract only by its token, and its quotes."""

import polars as pl

from surveillance.feeds.account import UnusableInput
from surveillance.feeds.layouts.layout import Columns, Layout, Reading, named_by_token, unless_untraded
from surveillance.feeds.table import PROBLEM, text

UNNAMED = (
    "Kite ticks carry only an instrument token. Load them from the command line, and name each token's contract "
    "with --instrument TOKEN=MCX:CRUDEOIL24FEBFUT"
)


def convert(frame: pl.DataFrame, reading: Reading) -> Columns:
    token, volume = text(frame, "instrumenttoken"), text(frame, "volumetraded", "volume")
    name = named_by_token(frame, reading, token, text(frame, "instrument", "tradingsymbol", "symbol"))
    if reading.options.symbol and frame.select(token.drop_nulls().n_unique()).item() == 1:
        name = name.fill_null(reading.options.symbol)
    elif not reading.names:
        raise UnusableInput(f"{reading.style.name}: {UNNAMED}.")
    traded = {"price": "lastprice", "day_high": "ohlchigh", "day_low": "ohlclow"}
    return {
        **{ours: unless_untraded(text(frame, theirs), volume) for ours, theirs in traded.items()},
        **({"exchange": text(frame, "exchange")} if "exchange" in frame else {}),
        "timestamp": text(frame, "exchangetimestamp", "timestamp", "lasttradetime"),
        "symbol": name,
        "day_volume": volume,
        "open_interest": text(frame, "oi"),
        "previous_close": text(frame, "ohlcclose"),
        "lower_limit": text(frame, "lowercircuitlimit"),
        "upper_limit": text(frame, "uppercircuitlimit"),
        PROBLEM: pl.when(name.is_null()).then(pl.lit("its instrument token is not known")),
    }


TIMES = {"exchangetimestamp": ("timestamp", "lasttradetime")}
LAYOUT = Layout(
    "Kite ticks or quotes", "ticks", ("instrumenttoken", "lastprice", "exchangetimestamp"), convert, TIMES
)
