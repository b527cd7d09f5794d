"""Findings on standard output."""

from collections.abc import Iterable
from typing import Any

from django.core.management.base import CommandParser, OutputWrapper

from surveillance.alerts import events, sheets
from surveillance.alerts.models import Finding
from surveillance.engine.formats import clock_text

FIRST_COLUMNS = ("event", "time", "date", "contract", "commodity")


def add_format(parser: CommandParser) -> None:
    parser.add_argument(
        "--format", choices=["table", "json", "csv"], default="table", help="json is one object a line"
    )


def print_findings(findings: Iterable[Finding], form: str, out: OutputWrapper) -> int:
    rows = list(findings)
    if form == "json":
        for row in rows:
            out.write(row.text)
    elif form == "csv":
        names = list(dict.fromkeys([*FIRST_COLUMNS, *(name for row in rows for name in row.data)]))
        out.write(
            sheets.csv_text(names, ([_cell(row.data.get(name)) for name in names] for row in rows)), ending=""
        )
    elif rows:
        table = [("DATE", "TIME", "CONTRACT", "EVENT", "WHAT HAPPENED")] + [
            (str(r.date), clock_text(r.time) if r.time else "", r.subject, r.event, events.sentence(r.data))
            for r in rows
        ]
        widths = [max(len(line[column]) for line in table) for column in range(4)]
        for *cells, sentence in table:
            out.write("  ".join([*map(str.ljust, cells, widths), sentence]))
    return len(rows)


def _cell(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value
