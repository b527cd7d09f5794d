"""Bandwatch's own columns."""

import polars as pl

from surveillance.feeds.kinds import KINDS, Kind
from surveillance.feeds.layouts.layout import Columns, Layout, Memory
from surveillance.feeds.table import LOT, UNIT, key


def _layout(kind: Kind) -> Layout:
    def convert(frame: pl.DataFrame, _: Memory) -> Columns:
        columns = {name: pl.col(key(name)) for name in (*kind.subject, *kind.columns) if key(name) in frame}
        if kind.name == "positions" and "unit" in frame:
            columns |= {UNIT: pl.col("unit"), LOT: pl.lit(None, pl.String)}
        return columns

    return Layout(kind.name, kind.name, tuple(map(key, kind.needs)), convert)


LAYOUTS = {name: _layout(kind) for name, kind in KINDS.items()}
