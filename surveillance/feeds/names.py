"""Contract names, such as NICKEL24JULFUT, ZINCMAY24, CASTOR19SEP2025, CRUDEOIL21AUG23 and NSE:NICKEL:2024-07."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

MONTH = "(?:JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)"
EXPIRY = (
    rf"(?P<expiry>\d\d{MONTH}(?:20\d\d|\d\d)|\d\d{MONTH}(?=FUT)|{MONTH}(?:20\d\d|\d\d)|20\d\d-\d\d)(?:FUT|F)?"
)
OPTION = re.compile(rf"{MONTH}.*(?:\d[CP]E|\d[CP][\d.]+)$")
SPREAD = re.compile(rf"{MONTH}\d*{MONTH}")


@dataclass(frozen=True)
class Name:
    exchange: str
    symbol: str
    expiry: str = ""
    # What it is, if it is no single futures contract.
    other: str = ""


def read_name(text: str, symbols: Iterable[str]) -> Name:
    """A symbol can end in digits or in the start of a month (GUARGUM5, GOLDM), so known `symbols` are tried first."""
    exchange, text = "", re.sub(r"\s", "", text.upper())
    if found := re.fullmatch(r"([A-Z]+):(.+)", text):
        exchange, text = found[1], found[2].replace(":", "")
    known = sorted(symbols, key=len, reverse=True)
    if text in known:
        return Name(exchange, text)
    if other := "options" if OPTION.search(text) else "spreads" if SPREAD.search(text) else "":
        return Name(exchange, text, other=other)
    for symbol in (*(re.escape(one) for one in known if text.startswith(one)), ".+?"):
        if found := re.fullmatch(f"({symbol}){EXPIRY}", text):
            return Name(exchange, found[1], found["expiry"])
    return Name(exchange, text)
