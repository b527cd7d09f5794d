"""What became of every row of a file."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

# Beyond this, rejected rows are counted but not listed, so that a wrong file cannot fill the memory.
MOST_LISTED = 10_000


class UnusableInput(ValueError):
    """Nothing can be taken from this file. The message names it and says why."""


@dataclass
class Account:
    name: str
    layout: str = ""
    kind: str = ""
    rows: int = 0
    duplicate: int = 0
    ignored: Counter[str] = field(default_factory=Counter)
    rejected: int = 0
    rejections: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def quoted(value: object) -> str:
    """A user's text made safe and short for a message."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:39] + "…")
