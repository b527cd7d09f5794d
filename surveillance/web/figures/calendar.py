"""The heat map of how near each contract came to its limit each day."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from django.urls import reverse

from surveillance.engine.exact import SCALE
from surveillance.web import filters
from surveillance.web.figures.common import (
    AMBER,
    INK,
    PALE_AMBER,
    PALE_BLUE,
    RED,
    SURFACE,
    Figure,
    axis,
    figure,
    safe,
)

SCALE_COLOURS = [
    [0, "var(--raised)"],
    [0.6, PALE_BLUE],
    [0.6, PALE_AMBER],
    [0.75, PALE_AMBER],
    [0.99, AMBER],
    [1, RED],
]


def heat_map(contracts: Sequence[str], cells: Sequence[tuple[Any, ...]]) -> Figure | None:
    """A cell is contract, date, peak, run, ticks and base. A day with no input stays blank, never calm."""
    if not cells:
        return None
    days: list[date] = sorted({cell[1] for cell in cells})
    labels, known = [filters.day(day) for day in days], {(cell[0], cell[1]): cell[2:] for cell in cells}
    shares, told, links, marks = [], [], [], []
    for contract in contracts:
        row = [known.get((contract, day)) for day in days]
        shares.append(
            [
                None if not cell or cell[0] is None else 100 if cell[1] else min(99, abs(cell[0]) / SCALE)
                for cell in row
            ]
        )
        told.append(
            [f"{safe(contract)}, {label}<br>{_told(cell)}" for label, cell in zip(labels, row, strict=True)]
        )
        links.append([f"{reverse('contract', args=[contract])}?date={day}" for day in days])
        marks += [
            (label, safe(contract), cell)
            for label, cell in zip(labels, row, strict=True)
            if cell and (cell[1] or cell[3] is None)
        ]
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
        "text": ["?" if not cell[1] else "▼" if (cell[0] or 0) < 0 else "▲" for _, _, cell in marks],
        "textfont": {"color": [SURFACE if cell[1] else INK for _, _, cell in marks]},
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


def _told(cell: tuple[Any, ...] | None) -> str:
    if cell is None:
        return "no input"
    peak, run, _, base = cell
    if peak is None:
        return "no base price" if base is None else "no trade"
    side = "lower" if peak < 0 else "upper"
    return (
        f"reached the {side} limit; day {run} in a row"
        if run
        else f"{filters.whole_percent(peak)}% of the way to the {side} limit"
    )
