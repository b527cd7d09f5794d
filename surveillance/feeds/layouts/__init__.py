"""Recognises a file's layout from its headings."""

from collections.abc import Sequence

from surveillance.feeds.account import UnusableInput
from surveillance.feeds.kinds import KINDS
from surveillance.feeds.layouts import mcx, noren, own, udiff_positions
from surveillance.feeds.layouts.layout import Layout
from surveillance.feeds.table import key

LAYOUTS = (*own.LAYOUTS.values(), mcx.LAYOUT, noren.LAYOUT, udiff_positions.LAYOUT)


def candidates(kind: str | None) -> list[Layout]:
    return [layout for layout in LAYOUTS if kind in (None, layout.kind)]


def closest(among: Sequence[Layout], headings: Sequence[str]) -> tuple[float, Layout]:
    """The best layout, and the share of its headings that are there."""
    present = set(headings)
    shares = ((len(present.intersection(layout.needs)) / len(layout.needs), layout) for layout in among)
    return max(shares, key=lambda found: (found[0], len(found[1].needs)))


def recognise(name: str, among: Sequence[Layout], headings: Sequence[str], lenient: bool) -> Layout:
    """JSON has no header, so when `lenient` a missing key is a fault of its rows, not of the file."""
    share, layout = closest(among, headings)
    if share == 1:
        return layout
    if lenient:
        return layout if share > 0.5 else own.LAYOUTS[layout.kind]
    if share < 0.5 and len({layout.kind for layout in among}) > 1:
        raise UnusableInput(
            f"{name}: no header row was recognised. For ticks it needs {', '.join(KINDS['ticks'].needs)}; "
            f"the other kinds are {', '.join(list(KINDS)[1:])}."
        )
    layout = layout if share >= 0.5 else own.LAYOUTS[layout.kind]
    spelling = {key(column): column for column in KINDS[layout.kind].needs}
    missing = [spelling.get(heading, heading) for heading in layout.needs if heading not in headings]
    raise UnusableInput(f"{name}: to be read as {layout.name}, it needs a column for: {', '.join(missing)}.")
