"""Names of commodities (`NSE:NICKEL`) and contracts (`NSE:NICKEL:2024-01`)."""

from datetime import date
from functools import lru_cache

NAME = "[A-Z0-9][A-Z0-9_&-]{0,23}"
COMMODITY = f"{NAME}:{NAME}"
CONTRACT = f"{COMMODITY}:2[01][0-9][0-9]-(?:0[1-9]|1[0-2])"


def contract_code(commodity: str, month: date) -> str:
    return f"{commodity}:{month.year}-{month.month:02}"


@lru_cache(maxsize=8192)
def split_code(contract: str) -> tuple[str, date]:
    """The commodity, and the first day of the expiry month."""
    commodity, _, month = contract.rpartition(":")
    return commodity, date.fromisoformat(f"{month}-01")


def commodity_of(subject: str) -> str:
    """The commodity of a contract or commodity code."""
    return ":".join(subject.split(":")[:2])


def is_contract(subject: str) -> bool:
    return subject.count(":") == 2


def as_columns(subject: str) -> dict[str, str]:
    """A commodity or contract as a row of input names it."""
    return dict(zip(("exchange", "symbol", "expiry"), subject.split(":"), strict=False))


def exchange_of(subject: str) -> str:
    return subject.partition(":")[0]


def add_months(month: date, count: int) -> date:
    year, index = divmod(month.year * 12 + month.month - 1 + count, 12)
    return date(year, index + 1, 1)
