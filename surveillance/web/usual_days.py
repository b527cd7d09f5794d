"""The day that a page shows when its address names none."""

from datetime import date

from django.http import Http404

from contracts.rules.codes import commodity_of
from contracts.rules.rulebook import Rulebook
from surveillance.prices import board
from surveillance.system import clock


def latest(days: list[date]) -> date:
    today = clock.today()
    return next((day for day in days if day <= today), days[-1] if days else today)


def usual_day(rules: Rulebook, contract: str, today: date) -> date:
    """Today while it trades; after that, its last day."""
    if commodity_of(contract) not in rules.versions and not board.recent_days(contract, 1):
        raise Http404(f"There is no spec for {commodity_of(contract)}.")
    if not rules.has_expired(contract, today):
        return today
    return next(iter(board.recent_days(contract, 1)), None) or rules.expiry_date(contract) or today
