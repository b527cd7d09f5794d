from collections.abc import Callable
from typing import Any, NamedTuple

import polars as pl

# What a layout must remember from one chunk of a file to the next.
Memory = dict[str, Any]
Columns = dict[str, pl.Expr]


class Layout(NamedTuple):
    name: str
    kind: str
    # The headings by which it is recognised, as `table.key` spells them.
    needs: tuple[str, ...]
    # Bandwatch's columns in terms of the file's, with `IGNORED` and `PROBLEM` where it has reasons.
    convert: Callable[[pl.DataFrame, Memory], Columns]
