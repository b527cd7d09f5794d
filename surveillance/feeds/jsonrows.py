"""JSON arrays of objects, and JSON Lines. Numbers stay text, so that none passes through a float."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import polars as pl

from surveillance.feeds.account import UnusableInput
from surveillance.feeds.table import PROBLEM, ROW, key

BATCH = 50_000
MOST_COLUMNS = 500
LARGEST_OBJECT = 64 << 20
DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
BETWEEN = re.compile(r"[\s,]*")
Numbered = Iterator[tuple[int, Any]]


def looks_like_json(start: bytes) -> bool:
    return bool(re.match(rb"\s*(\{|\[\s*([\[\]{\"\d-]|null|true|false|$))", start))


def frames(name: str, chunks: Iterable[bytes]) -> Iterator[pl.DataFrame]:
    texts = (chunk.decode() for chunk in chunks)
    first = next(texts)
    try:
        if first.lstrip().startswith("["):
            rows = _array(name, first.lstrip()[1:], texts)
        elif any(_is_object(line) for line in first.lstrip().split("\n", 3)[:3]):
            rows = _lines(chain([first], texts))
        else:
            rows = _document(name, first + next(texts, ""))
        rows = _unwrapped(rows)
        yield _frame(name, list(islice(rows, BATCH)))
        while batch := list(islice(rows, BATCH)):
            yield _frame(name, batch)
    except RecursionError as error:
        raise UnusableInput(f"{name}: the JSON is nested too deeply to be rows.") from error


def _is_object(line: str) -> bool:
    return line.startswith("{") and line.rstrip().endswith("}")


def _document(name: str, text: str) -> Numbered:
    try:
        yield 1, DECODER.decode(text)
    except ValueError as error:
        raise UnusableInput(f"{name}: this is not valid JSON: {error}.") from error


def _lines(texts: Iterable[str]) -> Numbered:
    lines = (line for text in texts for line in text.removesuffix("\n").split("\n"))
    for number, line in enumerate(lines, 1):
        if line.strip():
            try:
                yield number, DECODER.decode(line)
            except ValueError as error:
                yield number, error


def _array(name: str, text: str, more: Iterator[str]) -> Numbered:
    position, number = 0, 1
    while True:
        gap = BETWEEN.match(text, position)
        position = gap.end() if gap else position
        if text.startswith("]", position):
            if text[position + 1 :].strip() or any(rest.strip() for rest in more):
                raise UnusableInput(f"{name}: this is not valid JSON: there is more after the closing ].")
            return
        try:
            value, position = DECODER.raw_decode(text, position)
        except json.JSONDecodeError as error:
            following = next(more, None)
            if following is None or len(text) - position > LARGEST_OBJECT:
                raise UnusableInput(
                    f"{name}: this is not valid JSON at row {number}: {error.msg}."
                ) from error
            text, position = text[position:] + following, 0
        else:
            yield number, value
            number += 1


def _unwrapped(rows: Numbered) -> Numbered:
    """A lone object that only wraps a list of rows stands for those rows."""
    start = list(islice(rows, 2))
    if len(start) == 1 and isinstance(wrapper := start[0][1], dict):
        lists = [v for v in wrapper.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
        if len(lists) == 1 and len(wrapper) <= 3:
            return enumerate(lists[0], 1)
    return chain(start, rows)


def _cell(value: Any) -> str | None:
    if isinstance(value, str):
        # JSON can spell half a surrogate pair, which UTF-8 cannot hold.
        return value if value.isascii() else value.encode(errors="replace").decode()
    return None if value is None else json.dumps(value)


def _frame(name: str, rows: list[tuple[int, Any]]) -> pl.DataFrame:
    problems = [
        None
        if isinstance(value, dict)
        else f"it is not valid JSON ({value.msg})"
        if isinstance(value, json.JSONDecodeError)
        else "it is not an object with named values"
        for _, value in rows
    ]
    objects = [value if isinstance(value, dict) else {} for _, value in rows]
    headings = dict.fromkeys(chain.from_iterable(objects))
    if len(headings) > MOST_COLUMNS:
        raise UnusableInput(
            f"{name}: the objects have over {MOST_COLUMNS} different keys, so they are not rows."
        )
    columns: dict[str, pl.Series] = {}
    for heading in headings:
        if column := key(heading):
            cells = pl.Series([_cell(row.get(heading)) for row in objects], dtype=pl.String)
            columns[column] = cells.fill_null(columns[column]) if column in columns else cells
    numbers = pl.Series([number for number, _ in rows], dtype=pl.UInt32)
    return pl.DataFrame({ROW: numbers, PROBLEM: pl.Series(problems, dtype=pl.String), **columns})
