"""Trading symbols, such as NICKEL24JULFUT, ZINCMAY24, CASTOR19SEP2025 and CRUDEOIL21AUG23."""

import polars as pl

from surveillance.feeds.layouts.layout import Columns
from surveillance.feeds.table import IGNORED

MONTH = "(?:JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)"
# In the order tried. A symbol may end in digits (GUARGUM5), so a day is always the two before the month.
SHAPES = (
    rf"^(.+?)(\d\d{MONTH}(?:20\d\d|\d\d))(?:F|FUT)?$",
    rf"^(.+?)(\d\d{MONTH})FUT$",
    rf"^(.+?)({MONTH}(?:20\d\d|\d\d))(?:FUT)?$",
)
OPTION = rf"{MONTH}.*(?:\d[CP]E|\d[CP][\d.]+)$"
SPREAD = rf"{MONTH}\d*{MONTH}"


def contract_columns(name: pl.Expr) -> Columns:
    name = name.str.to_uppercase().str.replace_all(r"\s", "")
    return {
        "symbol": pl.coalesce(*(name.str.extract(shape, 1) for shape in SHAPES), name),
        "expiry": pl.coalesce(name.str.extract(shape, 2) for shape in SHAPES),
        IGNORED: pl.when(name.str.contains(OPTION))
        .then(pl.lit("options"))
        .when(name.str.contains(SPREAD))
        .then(pl.lit("spreads")),
    }
