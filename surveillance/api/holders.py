"""Lists of limit usage and concentration."""

from decimal import Decimal
from typing import Any

from django.db.models import QuerySet
from rest_framework import serializers

from contracts.rules.codes import commodity_of
from contracts.rules.units import plain
from surveillance.accounts.roles import Right
from surveillance.alerts.events import HIDDEN
from surveillance.api.listing import Listing, Query, texts, whole_numbers
from surveillance.engine.concentration import LABELS
from surveillance.engine.usage import AHEAD, LEVELS, NEAR_MONTH, OVERALL
from surveillance.positions import selectors
from surveillance.positions.models import BookDay


def _books(given: dict[str, Any], *heavy: str) -> QuerySet[BookDay]:
    day = given.get("date") or next(iter(selectors.recent_days(1)), None)
    subject = given.get("contract") or given.get("commodity")
    return selectors.books(day, *heavy).filter(**({"commodity": commodity_of(subject)} if subject else {}))


def _text(number: Decimal | None) -> str | None:
    return None if number is None else plain(round(number, 6))


class UsageQuery(Query):
    level = serializers.ChoiceField(list(LEVELS), default="")
    scope = serializers.ChoiceField([OVERALL, NEAR_MONTH, AHEAD], default="")
    holder = serializers.CharField(default="", max_length=64)


class Limits(Listing):
    """Every holder by the share of its limit used. Without `date`: the latest day with positions."""

    right = Right.IDENTIFY
    query = UsageQuery
    fields = texts("date", "commodity", "contract", "level", "scope", "holder", "side", "unit", "working")
    fields |= texts("long", "short", "exposure", "limit", "used_percent", "headroom") | whole_numbers(
        "headroom_lots"
    )

    def results(self, given: dict[str, Any], rows: slice) -> list[dict[str, Any]]:
        wanted = selectors.UsageFilter(given["level"], given["scope"], holder=given["holder"])
        page, _ = selectors.usages(_books(given, "usage"), wanted, rows.start, rows.stop - rows.start)
        return [
            {
                "date": day.date,
                "commodity": day.commodity,
                **{
                    n: getattr(used, n)
                    for n in (
                        "contract",
                        "level",
                        "scope",
                        "holder",
                        "side",
                        "unit",
                        "working",
                        "headroom_lots",
                    )
                },
                **{name: _text(getattr(used, name)) for name in ("long", "short", "exposure", "headroom")},
                "limit": _text(used.limit.quantity if used.limit else None),
                "used_percent": _text(used.percent),
            }
            for day, used in page
        ]


class Concentration(Listing):
    """Each side's shares of open interest, by commodity and by contract. Without `date`: the latest day
    with positions.
    """

    fields = texts("date", "subject", "side", "open_interest_basis", *LABELS, "covered") | whole_numbers(
        "open_interest", "lots"
    )
    fields |= {"top": serializers.ListField(child=serializers.DictField())}

    def results(self, given: dict[str, Any], rows: slice) -> list[dict[str, Any]]:
        found = []
        for day in _books(given):
            for subject in sorted(day.summary["markets"]):
                if given.get("contract", subject) == subject and (market := selectors.market(day, subject)):
                    found += [self._side(day, subject, market, side) for side in ("long", "short")]
        return found[rows]

    def _side(self, day: BookDay, subject: str, market: dict[str, Any], side: str) -> dict[str, Any]:
        held = market["sides"][side]
        return {
            "date": day.date,
            "subject": subject,
            "side": side,
            "open_interest": market["open_interest"],
            "open_interest_basis": day.summary["interest_basis"] or None,
            "lots": held["lots"],
            **{name: _text(held.get("measures", {}).get(name)) for name in (*LABELS, "covered")},
            "top": [
                {"holder": holder if self.identify else HIDDEN, "lots": lots} for holder, lots in held["top"]
            ],
        }
