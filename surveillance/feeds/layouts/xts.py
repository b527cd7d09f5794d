"""XTS instrument masters: contracts, expiry dates and the day's published bands. They carry no date."""

import polars as pl

from surveillance.feeds.layouts.layout import Columns, Layout, Reading
from surveillance.feeds.table import IGNORED, text

NOT_FUTURES = {"2": "options", "4": "spreads"}


def convert(frame: pl.DataFrame, _: Reading) -> Columns:
    kind, name = text(frame, "instrumenttype").str.strip_suffix(".0"), text(frame, "name").str.to_uppercase()
    return {
        "exchange": pl.col("exchangesegment"),
        "symbol": name,
        "expiry": pl.col("contractexpiration"),
        "lower_limit": pl.col("pricebandlow"),
        "upper_limit": pl.col("pricebandhigh"),
        "tick": text(frame, "ticksize"),
        IGNORED: pl.when(kind != "1")
        .then(kind.replace_strict(NOT_FUTURES, default="underlyings"))
        .when(name.str.starts_with("SPOT"))
        .then(pl.lit("spot rows")),
    }


NEEDS = ("exchangesegment", "instrumenttype", "name", "contractexpiration", "pricebandhigh", "pricebandlow")
LAYOUT = Layout("XTS instrument master", "instruments", NEEDS, convert)
