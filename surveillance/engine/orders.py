"""Checks one contract's orders for one day. Quantities are lots, scaled as prices are."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import polars as pl

from contracts.rules.spec import Spec
from contracts.rules.units import plain
from surveillance.engine.band import WHOLE
from surveillance.engine.exact import SCALE, micros, price_text, scaled, tick_text, time_text, unscaled
from surveillance.engine.terms import Finding

NO_MEMBER = "not on file"
PRICE, QUANTITY, DISCLOSED = pl.col("price"), pl.col("quantity"), pl.col("disclosed_quantity")


def lots_text(lots: int) -> str:
    return plain(unscaled(lots))


def _with_bands(orders: pl.DataFrame, bands: Sequence[Sequence[str]]) -> pl.DataFrame:
    """An order stamped exactly when the band widens meets the new one."""
    starts = [micros(datetime.fromisoformat(band[0])) for band in bands]
    which = np.searchsorted(starts, orders["time"].to_numpy(), "right")
    edges = ([None, *(scaled(Decimal(band[column])) for band in bands)] for column in (1, 2))
    return orders.with_columns(
        pl.Series(name, edge, pl.Int64).gather(which)
        for name, edge in zip(("lower", "upper"), edges, strict=True)
    )


def _tests(spec: Spec, session: tuple[int, int] | None) -> dict[str, pl.Expr]:
    in_session = pl.col("time").is_between(*session) if session else pl.lit(False)
    tests = {
        "session": ~in_session,
        "tick": PRICE % scaled(spec.tick) != 0,
        "band": in_session & ~PRICE.is_between("lower", "upper"),
        "lot": (QUANTITY % SCALE != 0) | (DISCLOSED % SCALE != 0),
    }
    if spec.largest_order:
        tests["max_size"] = Fraction(spec.largest_order) * SCALE // Fraction(spec.lot_quantity) < QUANTITY
    if spec.least_disclosed_percent:
        least = QUANTITY.cast(pl.Int128) * scaled(spec.least_disclosed_percent)
        tests["disclosed_quantity"] = DISCLOSED.cast(pl.Int128) * WHOLE < least
    return tests


def _reason(rule: str, order: dict[str, Any], spec: Spec) -> str:
    def rupees(name: str) -> str:
        return f"Rs {price_text(order[name], scaled(spec.tick))}"

    lots, disclosed = lots_text(order["quantity"]), lots_text(order["disclosed_quantity"] or 0)
    match rule:
        case "session":
            return "it was placed while the contract was closed"
        case "tick":
            return f"{rupees('price')} is not a multiple of the tick of Rs {tick_text(spec.tick)}"
        case "band":
            return (
                f"{rupees('price')} is outside the band then in force, {rupees('lower')} to {rupees('upper')}"
            )
        case "lot":
            return f"{lots if order['quantity'] % SCALE else disclosed} is not a whole number of lots"
        case "max_size":
            size, unit = plain(unscaled(order["quantity"]) * spec.lot_quantity), spec.quantity_unit
            return f"{lots} lots are {size} {unit}, over the largest order of {spec.largest_order} {unit}"
    return f"it discloses {disclosed} of {lots} lots, under the least of {spec.least_disclosed_percent}%"


def violations(
    contract: str,
    day: date,
    spec: Spec,
    session: tuple[int, int] | None,
    bands: Sequence[Sequence[str]],
    orders: pl.DataFrame,
) -> Iterator[Finding]:
    """An order with no price is a market order, which no price rule applies to."""
    orders, tests = _with_bands(orders, bands), _tests(spec, session)
    judged = orders.with_columns(
        test.fill_null(False).alias(f"breaks {rule}") for rule, test in tests.items()
    )
    for order in judged.filter(pl.any_horizontal(f"breaks {rule}" for rule in tests)).iter_rows(named=True):
        for rule in tests:
            if order[f"breaks {rule}"]:
                yield {
                    "event": "order_violation",
                    "time": time_text(order["time"]),
                    "contract": contract,
                    "order_id": order["order_id"],
                    "rule": rule,
                    "member": order["member"] or NO_MEMBER,
                    "client": order["client"],
                    "reason": _reason(rule, order, spec),
                }
    if unchecked := len(orders.filter(~tests["session"], PRICE.is_not_null(), pl.col("lower").is_null())):
        yield {"event": "orders_unchecked", "date": day.isoformat(), "contract": contract, "count": unchecked}


def by_member(exchange: str, day: date, findings: Sequence[Finding]) -> Iterator[Finding]:
    """One finding for each member with violations that day. This is the one that raises an alert."""
    theirs = defaultdict(list)
    for finding in findings:
        if finding["event"] == "order_violation":
            theirs[finding["member"]].append(finding)
    for member, found in sorted(theirs.items()):
        rules = Counter(finding["rule"] for finding in found)
        contracts = {finding["contract"] for finding in found}
        about = {"event": "order_violations", "date": day.isoformat(), "exchange": exchange}
        yield (
            about
            | ({"contract": contracts.pop()} if len(contracts) == 1 else {})
            | {"member": member, "count": len(found)}
            | {
                "rules": ", ".join(
                    f"{rule.replace('_', ' ')} ({count})" for rule, count in sorted(rules.items())
                )
            }
        )
