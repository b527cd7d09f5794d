"""What pages take from their address."""

from dataclasses import dataclass
from datetime import date

from django.core.exceptions import BadRequest
from django.http import HttpRequest

from contracts.rules.calendar import YEARS

PAGE = 50


def chosen_day(request: HttpRequest, default: date, name: str = "date") -> date:
    if not (given := request.GET.get(name)):
        return default
    try:
        if (day := date.fromisoformat(given)).year in YEARS:
            return day
    except ValueError:
        pass
    raise BadRequest(f"“{given[:40]}” is not a date such as 2024-02-05.")


def whole_number(request: HttpRequest, name: str, default: int) -> int:
    given = request.GET.get(name, "")
    return int(given) if given.isascii() and given.isdigit() and len(given) < 18 else default


@dataclass
class Page:
    number: int
    total: int = 0

    @classmethod
    def of(cls, request: HttpRequest) -> "Page":
        return cls(min(max(1, whole_number(request, "page", 1)), 10**6))

    @property
    def rows(self) -> slice:
        return slice((self.number - 1) * PAGE, self.number * PAGE)

    @property
    def first(self) -> int:
        return min(self.total, (self.number - 1) * PAGE + 1)

    @property
    def last(self) -> int:
        return min(self.total, self.number * PAGE)


def is_refresh(request: HttpRequest) -> bool:
    """An open page is bringing itself up to date."""
    return "X-Refresh" in request.headers
