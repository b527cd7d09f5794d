"""The simulated morning's orders. Every order here is made up."""

from datetime import time
from typing import Any

from contracts.rules.calendar import at
from contracts.rules.codes import as_columns
from surveillance.demo.market import DAY, Rows

NICKEL = "NSE:NICKEL:2026-09"
# Minutes past nine, member, side, price, lots, and the lots disclosed.
ORDERS = (
    (12, "SIM-M1", "buy", "1386.00", 4, None),
    (20, "SIM-M2", "buy", "1390.50", 14, 4),
    (31, "SIM-M3", "sell", "1398.25", 2, None),
    (44, "SIM-M3", "sell", "1465.00", 3, None),
    (52, "SIM-M4", "buy", "1412.00", 20, None),
    (58, "SIM-M4", "buy", "1415.00", 16, 1),
)
# Of the second order: minutes past nine, and lots.
FILLS = ((21, 3), (22, 1), (24, 4), (27, 5))


def _row(minute: int, number: int, **values: Any) -> dict[str, Any]:
    when = at(DAY, time(9, minute)).isoformat()
    return as_columns(NICKEL) | {"timestamp": when, "order_id": f"SIM-O{number}"} | values


def orders() -> Rows:
    names = ("member", "side", "price", "quantity", "disclosed_quantity")
    return [
        _row(minute, number, client=f"SIM-{100 + number}", **dict(zip(names, values, strict=True)))
        for number, (minute, *values) in enumerate(ORDERS, 1)
    ]


def fills() -> Rows:
    return [_row(minute, 2, fill_quantity=lots) for minute, lots in FILLS]
