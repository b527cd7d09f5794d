"""What an import would make of a file, from its first chunk."""

from datetime import date
from typing import IO, Any

from surveillance.engine.exact import moment, unscaled
from surveillance.engine.formats import amount, day_text, grouped, stamp_text
from surveillance.feeds import values
from surveillance.feeds.account import UnusableInput
from surveillance.feeds.kinds import KINDS, Kind
from surveillance.feeds.options import Options
from surveillance.feeds.peek import peek
from surveillance.feeds.reader import Chunk
from surveillance.intake import staging

ROWS = 6
HEADINGS = {"subject": "About", "timestamp": "Time", "trade_id": "Trade ID", "order_id": "Order ID"}


def _cell(name: str, value: Any, kind: Kind) -> str:
    if value is None:
        return ""
    if name == "timestamp":
        return stamp_text(moment(value))
    if isinstance(value, date):
        return day_text(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return amount(unscaled(value)) if kind.columns[name] is values.prices else grouped(value)
    return str(value)


def _table(chunk: Chunk) -> dict[str, Any]:
    kind, rows = KINDS[chunk.account.kind], chunk.rows
    names = [
        "subject",
        *(name for name in kind.columns if name in rows and rows[name].null_count() < len(rows)),
    ]
    return {
        "columns": [HEADINGS.get(name) or name.replace("_", " ").capitalize() for name in names],
        "rows": [[_cell(name, row[name], kind) for name in names] for row in rows.head(ROWS).to_dicts()],
    }


def first_look(name: str, stream: IO[bytes], options: Options) -> dict[str, Any]:
    """JSON for the import page. It has `error` if the file is unusable."""
    found: dict[str, Any] = {"headings": [], "sample": []}
    try:
        headings, found["sample"] = peek(name, stream)
        found["headings"] = list(headings.items())
        chunk = next(staging.reader(options).read(name, stream))
    except UnusableInput as error:
        return found | {"error": str(error)}
    account = chunk.account
    return found | {
        "kind": account.kind,
        "layout": account.layout,
        "notes": account.notes,
        "good": len(chunk.rows),
        "read": account.rows,
        "ignored": account.ignored.most_common(4),
        "rejections": account.rejections[:4],
        **_table(chunk),
    }
