"""A file to typed rows, with an account of every row that was not taken."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import IO

import polars as pl

from contracts.rules.rulebook import Rulebook, Sighting
from surveillance.engine.exact import DAY, IST_OFFSET
from surveillance.feeds import dates, layouts, quantities, unpack, values
from surveillance.feeds.account import MOST_LISTED, Account, UnusableInput
from surveillance.feeds.kinds import KINDS, Kind, Parser
from surveillance.feeds.layouts.layout import Layout, Memory
from surveillance.feeds.subjects import Subject, identify
from surveillance.feeds.table import IGNORED, LOT, PROBLEM, ROW, UNIT
from surveillance.feeds.values import Style

NUMBERS = (values.prices, values.lots, values.decimals)
MOST_REASONS = 200


@dataclass
class Chunk:
    """Good rows: the kind's columns that the file has, with `subject` (a code) and `day`."""

    account: Account
    rows: pl.DataFrame
    sightings: set[Sighting]
    # Rows that were not taken, as text, with why.
    left_out: pl.DataFrame = field(default_factory=pl.DataFrame)


def read(
    name: str, stream: IO[bytes], rules: Rulebook, today: date, kind: str | None = None
) -> Iterator[Chunk]:
    """At least one chunk for each table in the file. Raises UnusableInput, perhaps after some chunks."""
    candidates = layouts.candidates(kind)
    for title, style, frames in unpack.sheets(
        name, stream, lambda keys: layouts.closest(candidates, keys)[0]
    ):
        account, layout, memory = Account(title), None, Memory()
        for frame in frames:
            if layout is None:
                layout = layouts.recognise(
                    title, candidates, frame.columns, lenient=bool(kind and style.keyed)
                )
                account.layout, account.kind = layout.name, layout.kind
            yield _chunk(_canonical(frame, layout, memory), KINDS[layout.kind], account, style, rules, today)
        if layout is None:
            raise UnusableInput(f"{title}: the file is empty.")


def _canonical(frame: pl.DataFrame, layout: Layout, memory: Memory) -> pl.DataFrame:
    """The layout's rows under Bandwatch's own column names, still as text."""
    kind, blank = KINDS[layout.kind], pl.lit(None, pl.String)
    frame = frame.with_columns(blank.alias(name) for name in (*layout.needs, PROBLEM) if name not in frame)
    columns = layout.convert(frame, memory)
    columns[PROBLEM] = pl.coalesce(PROBLEM, columns[PROBLEM]) if PROBLEM in columns else pl.col(PROBLEM)
    wanted = dict.fromkeys((*kind.subject, *kind.required, IGNORED), blank) | columns
    return frame.select(ROW, **wanted)


def _chunk(
    frame: pl.DataFrame, kind: Kind, account: Account, style: Style, rules: Rulebook, today: date
) -> Chunk:
    account.rows += len(frame)
    by_rule = frame[IGNORED].is_not_null() & frame[PROBLEM].is_null()
    if by_rule.any():
        _tally(account, frame.filter(by_rule), pl.DataFrame())
        frame = frame.filter(~by_rule)
    rows, problems, subjects, which = _typed(frame, kind, style, rules, today)

    def spread(name: str) -> pl.Series:
        return pl.Series(name, [getattr(subject, name) for subject in subjects], pl.String).gather(which)

    rows = rows.with_columns(subject=spread("code"))
    left_out = frame.clear()
    if (
        problems
        or frame[PROBLEM].null_count() < len(frame)
        or any(subject.code is None for subject in subjects)
    ):
        # A row that is not ours is ignored whatever is wrong with its values, unless its cells have slid.
        ignored = spread("ignored").set(frame[PROBLEM].is_not_null(), None)
        problem = pl.select(pl.coalesce(frame[PROBLEM], spread("problem"), *problems)).to_series()
        frame = frame.with_columns(
            ignored.alias(IGNORED), problem.set(ignored.is_not_null(), None).alias(PROBLEM)
        )
        good = frame[IGNORED].is_null() & frame[PROBLEM].is_null()
        left_out, rows, which = frame.filter(~good), rows.filter(good), which.filter(good)
        _tally(account, left_out.filter(pl.col(IGNORED).is_not_null()), left_out.drop_nulls(PROBLEM))
    for note in style.notes:
        account.note(note)
    taken = (subjects[index] for index in which.unique())
    sightings = {Sighting(s.code, s.day, s.expiry_date) for s in taken if s.spec and s.code and s.day}
    return Chunk(account, rows, sightings, left_out)


def _parse(
    name: str, parser: Parser, frame: pl.DataFrame, kind: Kind, style: Style
) -> tuple[pl.Series, list[pl.Series]]:
    """A column's values, and a column of reasons for each thing that is wrong with any of them."""
    parsed = parser(frame[name], style)
    column, problems = (
        parsed.values.alias(name),
        [] if parsed.problems is None else [f"{name} " + parsed.problems],
    )
    if name in kind.required and name not in kind.may_be_blank and column.null_count():
        problems.append(values.reasons(column.is_null(), f"{name} is blank"))
    return column.replace(0, None) if name in kind.zero_is_blank and (column == 0).any() else column, problems


def _typed(
    frame: pl.DataFrame, kind: Kind, style: Style, rules: Rulebook, today: date
) -> tuple[pl.DataFrame, list[pl.Series], list[Subject], pl.Series]:
    (when, parser), *others = ((name, parser) for name, parser in kind.columns.items() if name in frame)
    style.learn_decimals([frame[name] for name, parser in others if parser in NUMBERS])
    first, problems = _parse(when, parser, frame, kind, style)
    day = (first if when == "date" else ((first + IST_OFFSET) // DAY).cast(pl.Date)).alias("day")
    subjects, which = _subjects(frame, day, kind, style, rules, today)
    in_lots: Parser = values.lots
    if UNIT in frame:
        sizes = quantities.lot_sizes(
            [subject.spec for subject in subjects], which, frame.select(UNIT, LOT), style
        )
        problems += [] if sizes.problems is None else [sizes.problems]
        in_lots = partial(quantities.as_lots, sizes=sizes.values)
    columns = [first, day]
    for name, parser in others:
        column, wrong = _parse(name, in_lots if parser is values.lots else parser, frame, kind, style)
        columns.append(column)
        problems += wrong
    rows = pl.DataFrame(columns)
    for reason, test in kind.checks.items():
        if (
            all(name in rows for name in test.meta.root_names())
            and (failed := rows.select(test).to_series()).any()
        ):
            problems.append(values.reasons(failed, reason))
    return rows, problems, subjects, which


def _subjects(
    frame: pl.DataFrame, day: pl.Series, kind: Kind, style: Style, rules: Rulebook, today: date
) -> tuple[list[Subject], pl.Series]:
    if "expiry" in frame:
        dates.learn_order(frame["expiry"].unique(maintain_order=True), style)

    def one(day: date | None, *cells: str | None) -> Subject:
        named = {name: (cell or "").strip() for name, cell in zip(kind.subject, cells, strict=True)}
        return identify(kind, named, day, rules, style, today)

    return values.distinct(frame.select(day, *kind.subject), one)


def _tally(account: Account, ignored: pl.DataFrame, rejected: pl.DataFrame) -> None:
    for reason, count in ignored.group_by(IGNORED, maintain_order=True).len().iter_rows():
        known = reason in account.ignored or len(account.ignored) < MOST_REASONS
        account.ignored[reason if known else "no spec for other commodities"] += count
    account.rejected += len(rejected)
    if len(rejected):
        listed = rejected.head(MOST_LISTED - len(account.rejections)).select(row=ROW, reason=PROBLEM)
        account.rejections += listed.to_dicts()
