"""The heat map of how near each contract came to its limit each day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from django.urls import reverse

from surveillance.engine.exact import SCALE
from surveillance.web import filters
from surveillance.web.figures.common import (
    AMBER,
    GRID,
    INK,
    PALE_AMBER,
    RED,
    SURFACE,
    Figure,
    axis,
    figure,
    safe,
)

SIGNS = {(): "", ("upper",): "▲", ("lower",): "▼", ("lower", "upper"): "◆"}
SCALE_COLOURS = [
    # Even a calm day must look unlike one with no input.
    [0, GRID],
    [0.6, "var(--mid-blue)"],
    [0.6, PALE_AMBER],
    [0.75, PALE_AMBER],
    [0.99, AMBER],
    [1, RED],
]


@dataclass(frozen=True)
class Cell:
    peak: int | None
    run: int
    has_base: bool
    # Those whose limit was reached.
    sides: Sequence[str]

    @property
    def sign(self) -> str:
        return SIGNS[tuple(self.sides)] if self.has_base else "?"

    @property
    def share(self) -> float | None:
        return None if self.peak is None else 100 if self.sides else min(99, abs(self.peak) / SCALE)

    @property
    def told(self) -> str:
        if self.peak is None:
            return "no trade" if self.has_base else "not judged: no base price, spec or session"
        if self.sides:
            limits = "both limits" if len(self.sides) > 1 else f"the {self.sides[0]} limit"
            return f"reached {limits}" + f", day {self.run} in a row" * (self.run > 1)
        return f"{filters.whole_percent(self.peak)}% of the way to the {'lower' if self.peak < 0 else 'upper'} limit"


def heat_map(
    contracts: Sequence[str], days: Sequence[date], cells: Mapping[tuple[str, date], Cell]
) -> Figure | None:
    """A day with no input stays blank, never calm."""
    if not contracts:
        return None
    labels = [filters.day(day) for day in days]
    shares, told, links, marks = [], [], [], []
    for contract in contracts:
        row = {label: cells.get((contract, day)) for label, day in zip(labels, days, strict=True)}
        shares.append([cell and cell.share for cell in row.values()])
        told.append(
            [
                f"{safe(contract)}, {label}<br>{cell.told if cell else 'no input'}"
                for label, cell in row.items()
            ]
        )
        links.append([f"{reverse('contract', args=[contract])}?date={day}" for day in days])
        marks += [(label, safe(contract), cell) for label, cell in row.items() if cell and cell.sign]
    names = list(map(safe, contracts))
    grid = {
        "type": "heatmap",
        "x": labels,
        "y": names,
        "z": shares,
        "text": told,
        "customdata": links,
        "hoverinfo": "text",
    }
    bar = {"thickness": 10, "ticksuffix": "%", "len": 160, "lenmode": "pixels", "y": 1, "yanchor": "top"}
    signs = {
        "type": "scatter",
        "mode": "text",
        "x": [label for label, _, _ in marks],
        "y": [name for _, name, _ in marks],
        "text": [cell.sign for _, _, cell in marks],
        "textfont": {"color": [SURFACE if cell.sides else INK for _, _, cell in marks]},
        "hoverinfo": "skip",
    }
    xaxis = axis(
        type="category", showgrid=False, side="top", nticks=12, range=[-0.5, max(len(days), 8) - 0.5]
    )
    yaxis = axis(type="category", showgrid=False, range=[max(len(names), 6) - 0.5, -0.5], dtick=1)
    return figure(
        [grid | {"coloraxis": "coloraxis", "xgap": 2, "ygap": 2}, signs],
        70 + 22 * max(len(names), 6),
        narrow={"coloraxis": {"showscale": False}, "xaxis": {"nticks": 3, "tickangle": 0}},
        coloraxis={"cmin": 0, "cmax": 100, "colorscale": SCALE_COLOURS, "colorbar": bar},
        xaxis=xaxis,
        yaxis=yaxis,
        showlegend=False,
    )
