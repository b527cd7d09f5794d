"""One-minute bars, which keep every high and low however many ticks a chart stands for."""

import numpy as np

from surveillance.engine.exact import MINUTE
from surveillance.engine.tally import traded_lots
from surveillance.engine.ticks import NULL, Ticks, concat


def extend(bars: Ticks, ticks: Ticks) -> Ticks:
    """Add later ticks to a day's bars. A bar's time is that of its last tick."""
    if not len(ticks):
        return bars
    total = int(bars["day_volume"].max()) if len(bars) else NULL
    lots = np.maximum(traded_lots(ticks, None if total == NULL else total), 0)
    price = ticks["price"]
    columns = {"time": ticks["time"], "high": price, "low": price, "close": price, "volume": lots}
    columns |= {name: ticks[name] for name in ("open_interest", "day_volume") if name in ticks}
    rows = concat([bars, Ticks(columns).take(price != NULL)])
    if not len(rows):
        return bars
    minute = rows["time"] // MINUTE
    starts = np.flatnonzero(np.concatenate([[True], minute[1:] != minute[:-1]]))
    ends = np.append(starts[1:], len(rows)) - 1
    joined = {
        "time": rows["time"][ends],
        "high": np.maximum.reduceat(rows["high"], starts),
        "low": np.minimum.reduceat(rows["low"], starts),
        "close": rows["close"][ends],
        "volume": np.add.reduceat(rows["volume"], starts),
    }
    if "day_volume" in rows:
        joined["day_volume"] = np.maximum.reduceat(rows["day_volume"], starts)
    if "open_interest" in rows:
        interest = rows["open_interest"]
        latest = np.maximum.accumulate(np.where(interest != NULL, np.arange(len(rows)), 0))
        joined["open_interest"] = interest[latest[ends]]
    return Ticks(joined)
