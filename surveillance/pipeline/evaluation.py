"""Evaluates days and commits their state, findings, alerts and email together."""

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
from django.db import transaction
from django.db.models import F, Q, QuerySet

from contracts import current
from contracts.rules.codes import commodity_of, exchange_of
from contracts.rules.rulebook import Rulebook
from surveillance.alerts.record import Report, record
from surveillance.engine.ticks import Ticks
from surveillance.orders import log as orders
from surveillance.orders.models import OrderDay
from surveillance.pipeline.models import Delivery
from surveillance.positions import evaluate as positions
from surveillance.positions.models import BookDay
from surveillance.prices import evaluate as prices
from surveillance.prices.context import Context
from surveillance.prices.inputs import redo_days
from surveillance.prices.models import ContractDay
from surveillance.system import bulk, locks
from surveillance.system.evaluated import Evaluated, Outcome, redo

MOST_AT_ONCE = 250
# What rests on contract-days, and so is evaluated after them.
DEPENDENT: dict[type[Evaluated], Callable[[list[Any], Rulebook, int], list[Outcome]]] = {
    BookDay: positions.evaluate_all,
    OrderDay: orders.evaluate_all,
}
IN_ORDER: tuple[type[Evaluated], ...] = (ContractDay, *DEPENDENT)


def contract_days(
    day: date,
    new: Mapping[str, Ticks],
    now: int,
    live: bool | None,
    imported: bool = False,
    count_duplicates: bool = True,
) -> None:
    """Store and evaluate. Call in a transaction that holds the commodities' locks.

    `live` says whether what is found now is mailed; None leaves that to each day.
    """
    rules = current.rulebook()
    stored = {row.contract: row for row in ContractDay.objects.filter(date=day, contract__in=list(new))}
    context, outcomes, settled = Context(rules, day, list(new)), [], []
    rebanded: set[str] = set()
    failed_before, duplicates = {row.scope for row in stored.values() if row.failure}, Counter[int]()
    for contract, ticks in new.items():
        row = stored.get(contract) or ContractDay(
            contract=contract, commodity=commodity_of(contract), date=day
        )
        before, bands, row.imported = _passed_on(row), row.bands, row.imported or imported
        was_stale = row.stale
        outcome, repeated = prices.evaluate(row, ticks, context, now)
        outcomes.append(outcome)
        if _passed_on(row) != before:
            settled.append(row)
        if was_stale or row.bands != bands:
            rebanded.add(exchange_of(contract))
        if len(repeated) and count_duplicates:
            deliveries, counts = np.unique(repeated["delivery"], return_counts=True)
            duplicates.update(dict(zip(deliveries.tolist(), counts.tolist(), strict=True)))
    _commit("contract", outcomes, failed_before, live)
    _pass_on(day, settled, rules, live)
    if rebanded:
        redo(OrderDay.objects.filter(date=day, commodity__in=rebanded))
    for delivery, count in sorted(duplicates.items()):
        Delivery.objects.filter(pk=delivery).update(duplicate=F("duplicate") + count)


def _passed_on(row: ContractDay) -> tuple[Any, ...]:
    """What the next day's band and the position limits take from this day."""
    return (
        row.close,
        row.close_source,
        row.run,
        row.state.get("base"),
        row.open_interest if row.final else row.open_interest is None,
    )


def _pass_on(day: date, settled: Sequence[ContractDay], rules: Rulebook, live: bool | None) -> None:
    following = []
    for row in settled:
        if (row.final or row.close is None) and (spec := rules.spec(row.contract, day)):
            following.append((row.contract, rules.calendar(row.contract).next_trading_day(spec, day)))
    redo_days(following, live or None)
    if settled:
        books = BookDay.objects.filter(commodity__in={row.commodity for row in settled})
        redo(books.filter(date__range=(day, max((on for _, on in following), default=day))), live or None)


def _commit(
    key: str,
    outcomes: Sequence[Outcome],
    failed_before: set[str],
    live: bool | None,
) -> None:
    reports = []
    for outcome in outcomes:
        row = outcome.day
        row.live = row.live or bool(live)
        mailed = row.live if live is None else live
        if outcome.findings is not None:
            digest = hashlib.blake2b(json.dumps(outcome.findings).encode(), digest_size=16).hexdigest()
            if digest != row.digest:
                row.digest = digest
                reports.append(Report(row.scope, outcome.findings, mailed))
        if outcome.affects is not None:
            redo(outcome.affects)
        if row.failure or row.scope in failed_before:
            failure = {
                "event": "evaluation_failed",
                "date": row.date.isoformat(),
                key: row.subject,
                "error": row.failure,
            }
            reports.append(
                Report(f"failure {row.scope}", [failure] if row.failure else [], mailed, of_system=True)
            )
    bulk.upsert([outcome.day for outcome in outcomes], ("date", key))
    if reports:
        record(reports)


def _claim_oldest(due: "QuerySet[Any]", wait: bool) -> "QuerySet[Any] | None":
    """The oldest date's rows, locked. Oldest first, because each day rests on the one before."""
    commodities = set(due.values_list("commodity", flat=True).distinct())
    if wait:
        locks.hold(commodities)
    ours = due.filter(commodity__in=commodities if wait else locks.claim(commodities))
    oldest = ours.order_by("date").values_list("date", flat=True).first()
    return oldest and ours.filter(date=oldest)


def next_due(now: int, live: bool | None = None, wait: bool = False, only: Q | None = None) -> bool:
    """Evaluate one date's worth of what is due. False when there is nothing that this worker can take."""
    for model in IN_ORDER:
        due = model._default_manager.filter(only or Q(), due_at__lte=now)
        if not due.exists():
            continue
        with transaction.atomic():
            if (claimed := _claim_oldest(due, wait)) is None:
                continue
            if model is ContractDay:
                found = list(claimed.values_list("date", "contract")[:MOST_AT_ONCE])
                contract_days(found[0][0], {contract: Ticks() for _, contract in found}, now, live)
            else:
                # The row lock makes a band that changes meanwhile mark the day due again afterwards.
                rows = list(claimed.select_for_update())
                failed_before = {row.scope for row in rows if row.failure}
                _commit("commodity", DEPENDENT[model](rows, current.rulebook(), now), failed_before, live)
            return True
    return False


def catch_up(now: int, live: bool | None = None, only: Q | None = None) -> None:
    """Evaluate all that is due, here and now, waiting for any worker that has some of it in hand."""
    while next_due(now, live, wait=True, only=only):
        pass
