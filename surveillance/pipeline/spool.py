"""Sorts ticks by contract-day, on disk once there are many, so that a file's size does not set the memory used."""

import pickle
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from tempfile import SpooledTemporaryFile
from typing import Self

import numpy as np
import polars as pl

from surveillance.engine.ticks import NULL, Ticks, concat

IN_MEMORY = 128 << 20
Key = tuple[date, str]


def split(rows: pl.DataFrame) -> Iterator[tuple[Key, Ticks]]:
    """The reader's tick rows as a run for each contract-day, each in input order."""
    keys = rows.select("day", "subject")
    hashes = keys.hash_rows().to_numpy()
    order = np.argsort(hashes, kind="stable")
    starts = np.flatnonzero(np.diff(hashes[order], prepend=hashes[order[:1]] + np.uint64(1)))
    columns = {}
    for series in rows.drop("day", "subject").rename({"timestamp": "time"}).iter_columns():
        if series.null_count() < len(series):
            is_text = series.dtype == pl.String
            values = (
                series.fill_null("").cast(pl.Binary).to_numpy().astype("S")
                if is_text
                else series.fill_null(NULL).to_numpy()
            )
            columns[series.name] = values[order]
    ticks = Ticks(columns)
    for key, start, end in zip(
        keys[order[starts]].iter_rows(), starts, [*starts[1:], len(rows)], strict=False
    ):
        yield key, ticks.take(slice(start, end))


class Spool:
    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115 - closed on leaving the `with` block
        self._runs: dict[Key, list[tuple[int, int, int]]] = defaultdict(list)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, rows: pl.DataFrame, source: int) -> None:
        for key, ticks in split(rows):
            self._runs[key].append((source, self._file.seek(0, 2), len(ticks)))
            pickle.dump(ticks.columns, self._file, protocol=5)

    def sizes(self, deliveries: dict[int, int]) -> dict[Key, int]:
        """`deliveries` maps the sources that are wanted to their delivery numbers."""
        sizes = {
            key: sum(size for source, _, size in runs if source in deliveries)
            for key, runs in self._runs.items()
        }
        return {key: sizes[key] for key in sorted(sizes) if sizes[key]}

    def ticks(self, key: Key, deliveries: dict[int, int]) -> Ticks:
        runs = []
        for source, offset, size in self._runs[key]:
            if source in deliveries:
                self._file.seek(offset)
                runs.append(Ticks(pickle.load(self._file) | {"delivery": np.full(size, deliveries[source])}))
        return concat(runs)
