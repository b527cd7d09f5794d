"""A contract's price against its band, through a day and over many."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from surveillance.alerts import events
from surveillance.engine.exact import IST_OFFSET, MINUTE, SCALE
from surveillance.engine.terms import Finding
from surveillance.engine.ticks import NULL, Column, Ticks, concat
from surveillance.prices.models import ContractDay
from surveillance.web import filters
from surveillance.web.figures import common
from surveillance.web.figures.common import (
    AMBER,
    BLUE,
    INK,
    MUTED,
    PALE_AMBER,
    PALE_BLUE,
    RED,
    TEAL,
    Figure,
    axis,
    figure,
    level,
)

MARKS = {
    "breach": ("diamond", RED),
    "outside_band": ("x", RED),
    "limit_while_closed": ("cross", RED),
    "near_limit": ("circle-open", AMBER),
    "relaxed": ("triangle-right", TEAL),
    "step_notice": ("star", AMBER),
    "step_proposed": ("star-open", AMBER),
    "band_mismatch": ("square-open", RED),
}


def _numbers(column: Column, scale: int = 1) -> list[float | None]:
    return [None if value == NULL else value / scale for value in column.tolist()]


def _walls(times: Column) -> list[str]:
    return list(np.datetime_as_string((times + IST_OFFSET).astype("datetime64[us]"), "s").tolist())


def _wall(text: str) -> str:
    return common.wall(datetime.fromisoformat(text))


def _band(findings: Sequence[Finding], until: str) -> list[dict[str, Any]]:
    steps = [finding for finding in findings if finding["event"] in ("band_set", "relaxed")]
    times = [_wall(step["time"]) for step in steps]
    return [
        {
            "type": "scatter",
            "name": "Price limits",
            "legendgroup": "band",
            "showlegend": side == "upper",
            "mode": "lines",
            "line": {"shape": "hv", "color": RED, "width": 1.5},
            "x": [*times, max(until, times[-1])],
            "y": [float(step[side]) for step in (*steps, steps[-1])],
            "text": [
                filters.prose(f"{side} limit Rs {step[side]} ({step['limit_percent']}%)")
                for step in (*steps, steps[-1])
            ],
            "hoverinfo": "text",
        }
        for side in ("upper", "lower")
        if steps
    ]


def _cooling(findings: Sequence[Finding]) -> list[dict[str, Any]]:
    shapes: list[dict[str, Any]] = []
    for position, finding in enumerate(findings):
        if finding["event"] == "cooling_off_started":
            ends = (
                later["time"]
                for later in findings[position + 1 :]
                if later["event"] in ("cooling_off_lapsed", "band_set")
                or (
                    later["event"] == "relaxed"
                    and float(later["limit_percent"]) >= float(finding["limit_percent"])
                )
            )
            span = {"x0": _wall(finding["time"]), "x1": _wall(next(ends, finding["until"])), "y0": 0, "y1": 1}
            look = {
                "fillcolor": PALE_AMBER,
                "line": {"width": 0},
                "layer": "below",
                "name": "Cooling-off",
                "showlegend": not shapes,
            }
            shapes.append({"type": "rect", "xref": "x", "yref": "paper"} | span | look)
    return shapes


def _marks(findings: Sequence[Finding]) -> list[dict[str, Any]]:
    placed: dict[str, list[tuple[Finding, str]]] = {event: [] for event in MARKS}
    band, side = Finding(), "upper"
    for finding in findings:
        band, side = finding if "lower" in finding else band, finding.get("side", side)
        if finding["event"] in MARKS and band:
            placed[finding["event"]].append((finding, finding.get("price") or band[side]))
    return [
        {
            "type": "scatter",
            "name": events.EVENTS[event].label,
            "mode": "markers",
            "marker": {"symbol": MARKS[event][0], "color": MARKS[event][1], "size": 11},
            "x": [_wall(finding["time"]) for finding, _ in found],
            "y": [float(price) for _, price in found],
            "text": [
                f"{filters.ist(f['time'])}<br>{common.safe(filters.prose(events.sentence(f)))}"
                for f, _ in found
            ],
            "hoverinfo": "text",
        }
        for event, found in placed.items()
        if found
    ]


def contract(
    bars: Ticks,
    findings: Sequence[Finding],
    until: datetime,
    moment: datetime | None = None,
    span: Iterable[datetime] = (),
) -> Figure:
    """`until` is where the band's lines end. `moment` is marked, and `span` fixes the time axis."""
    times = _walls(bars["time"])
    # The last bar again, a minute on: a step with no width would hide its high and low.
    ranges = concat([bars, Ticks(bars.take(slice(-1, None)).columns | {"time": bars["time"][-1:] + MINUTE})])
    edge = {
        "type": "scatter",
        "x": _walls(ranges["time"]),
        "mode": "lines",
        # Steps, since a slope between two trades would show prices that never traded.
        "line": {"width": 0, "shape": "hv"},
        "legendgroup": "range",
        "hoverinfo": "skip",
    }
    line = {
        "type": "scatter",
        "x": times,
        "mode": "lines" if len(times) > 30 else "lines+markers",
        "marker": {"size": 4},
    }
    data: list[Figure] = [
        edge | {"y": _numbers(ranges["high"], SCALE), "showlegend": False},
        edge
        | {
            "y": _numbers(ranges["low"], SCALE),
            "name": "Each minute's range",
            "fill": "tonexty",
            "fillcolor": PALE_BLUE,
        },
        line
        | {
            "y": _numbers(bars["close"], SCALE),
            "name": "Price",
            "line": {"color": BLUE, "width": 1.5, "shape": "hv"},
        },
        *_band(findings, max([common.wall(until), *times[-1:]])),
        *_marks(findings),
        {
            "type": "bar",
            "x": times,
            "y": _numbers(bars["volume"]),
            "yaxis": "y2",
            "name": "Volume",
            "showlegend": False,
        }
        | {"marker": {"color": MUTED, "line": {"width": 0.5, "color": MUTED}}, "width": 45_000},
        line
        | {"y": _numbers(bars["open_interest"]), "yaxis": "y3", "name": "Open interest", "showlegend": False}
        | {"line": {"color": TEAL, "shape": "hv"}},
    ]
    # Plotly drops a panel whose traces are empty, and then cannot place the axis that hangs on it.
    data[-2:] = (
        data[-2:] if times else [trace | {"x": [common.wall(until)], "y": [None]} for trace in data[-2:]]
    )
    shapes = _cooling(findings) + ([level(common.wall(moment), INK, dash="dot")] if moment else [])  # type: ignore[arg-type]
    panels = (
        ("volume", 0.235, bars["volume"].any()),
        ("open interest", 0.07, (bars["open_interest"] != NULL).any()),
    )
    fixed = {"range": edges} if (edges := list(map(common.wall, span))) else {}
    absent = {
        "xref": "paper",
        "yref": "paper",
        "x": 0.5,
        "showarrow": False,
        "font": {"color": MUTED},
        "yanchor": "middle",
    }
    return figure(
        data,
        540,
        xaxis=axis(
            type="date",
            anchor="y3",
            tickformat="%H:%M",
            hoverformat="%H:%M:%S IST",
            title={"text": "IST"},
            **fixed,
        ),
        yaxis=axis(domain=[0.36, 1], title={"text": "Price, ₹"}, tickformat="~f", hoverformat=".2f"),
        yaxis2=axis(
            domain=[0.17, 0.31],
            title={"text": "Lots"},
            rangemode="tozero",
            nticks=3,
            showticklabels=bool(panels[0][2]),
        ),
        yaxis3=axis(
            domain=[0, 0.13],
            title={"text": "OI, lots"},
            nticks=3,
            tickformat="~f",
            showticklabels=bool(panels[1][2]),
        ),
        shapes=shapes,
        annotations=[
            absent | {"y": y, "text": f"The feed gives no {name}."}
            for name, y, known in panels
            if times and not known
        ],
    )


def days(history: Sequence[ContractDay]) -> Figure | None:
    """Each day's range inside that day's band."""
    banded = [(str(day.date), day.standing, day.close) for day in history if day.standing.base is not None]
    traded = [
        (on, standing) for on, standing, _ in banded if standing.high is not None and standing.low is not None
    ]
    if not banded:
        return None
    dashes = {"type": "scatter", "mode": "markers", "x": [on for on, _, _ in banded]}
    limits = dashes | {
        "name": "Price limits",
        "legendgroup": "band",
        "marker": {"symbol": "line-ew-open", "color": RED, "size": 16, "line": {"width": 2}},
    }
    data: list[Figure] = [
        {
            "type": "bar",
            "name": "Day's range",
            "x": [on for on, _ in traded],
            "width": 0.3,
            "marker": {"color": PALE_BLUE},
        }
        | {
            "base": [(s.low or 0) / SCALE for _, s in traded],
            "y": [((s.high or 0) - (s.low or 0)) / SCALE for _, s in traded],
            "hoverinfo": "skip",
        },
        limits | {"y": [(standing.upper or 0) / SCALE for _, standing, _ in banded]},
        limits | {"y": [(standing.lower or 0) / SCALE for _, standing, _ in banded], "showlegend": False},
        dashes
        | {
            "name": "Close",
            "marker": {"color": BLUE, "size": 8},
            "y": [close and close / SCALE for _, _, close in banded],
        },
    ]
    order = {"type": "category", "categoryorder": "category ascending", "range": [-1, max(len(banded), 3)]}
    return figure(
        data,
        300,
        xaxis=axis(**order),
        yaxis=axis(title={"text": "Price, ₹"}, tickformat="~f", hoverformat=".2f"),
    )
