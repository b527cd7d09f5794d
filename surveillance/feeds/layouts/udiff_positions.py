"""The clearing corporations' UDiFF position file."""

import polars as pl

from surveillance.feeds.layouts.layout import Columns, Layout, Memory
from surveillance.feeds.table import IGNORED, LOT, UNIT, text

EXCHANGES = {"NCCL": "NCDEX", "MCXCCL": "MCX", "NCL": "NSE", "ICCL": "BSE"}


def convert(frame: pl.DataFrame, _: Memory) -> Columns:
    source, instrument = (text(frame, name).str.to_uppercase() for name in ("src", "fininstrmtp"))
    member, lot = text(frame, "brkrorctdnptcptid", "clrmmbid"), text(frame, "newbrdlotqty")
    in_tonnes = source == "NCCL"
    clear = in_tonnes | lot.str.contains(r"^1([.,]0*)?$").fill_null(True)
    return {
        "date": text(frame, "bizdt", "rptgdt"),
        "exchange": source.replace(EXCHANGES),
        "symbol": pl.col("tckrsymb"),
        "expiry": text(frame, "fininstrmactlxprydt", "xprydt"),
        "member": member,
        "client": pl.when(text(frame, "clnttp").str.to_uppercase() == "P").then(member).otherwise("clntid"),
        "long_lots": pl.col("pstexrcassgndlngqty"),
        "short_lots": pl.col("pstexrcassgndshrtqty"),
        # NCDEX counts in tonnes and gives the lot in tonnes. The others count in lots and give a lot of 1.
        UNIT: pl.when(in_tonnes).then(pl.lit("MT")).when(~clear).then(pl.lit("unclear")),
        LOT: pl.when(in_tonnes | ~clear).then(lot),
        IGNORED: pl.when(
            instrument.str.contains("^(COO|FUO|OPT)") | text(frame, "optntp").is_in(["CE", "PE"])
        ).then(pl.lit("options")),
    }


NEEDS = (
    *("src", "bizdt", "brkrorctdnptcptid", "clntid", "fininstrmtp", "tckrsymb", "xprydt"),
    *("pstexrcassgndlngqty", "pstexrcassgndshrtqty"),
)
LAYOUT = Layout("UDiFF positions", "positions", NEEDS, convert)
