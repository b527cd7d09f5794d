import csv
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from surveillance.engine.band import SIGN, WHOLE, Rungs, limit, limits, proximity
from surveillance.engine.exact import price_text, scaled
from surveillance.engine.formats import grouped
from tests.support.services import shared

BASES = st.integers(-(10**9), 10**9).filter(bool)
TICKS = st.sampled_from([25, 500, 1000, 10_000, 50_000])


def exact(*numbers):
    return tuple(scaled(Decimal(number)) for number in numbers)


@pytest.mark.parametrize(
    ("base", "percent", "tick", "lower", "upper"),
    [
        ("1376.80", "6", "0.10", "1294.20", "1459.40"),
        ("6695", "4", "1", "6428", "6962"),
        ("100", "4", "0.05", "96", "104"),
        ("-2884", "4", "1", "-2999", "-2769"),
    ],
)
def test_limits_round_inward_to_the_tick(base, percent, tick, lower, upper):
    assert limits(*exact(base, percent, tick)) == exact(lower, upper)


def test_every_published_band_is_reproduced():
    rows = list(csv.DictReader(shared("real/published_bands.csv").read_text().splitlines()))
    assert len(rows) > 100
    for row in rows:
        assert limits(*exact(row["base"], row["limit_percent"], row["tick"])) == exact(
            row["lower"], row["upper"]
        ), row


@given(BASES, st.integers(1, 50 * 10**4), TICKS)
def test_limits_are_the_outermost_ticks_within_the_percent(base, percent, tick):
    for side, edge in zip(("lower", "upper"), limits(base, percent, tick), strict=True):
        reach = SIGN[side] * (edge - base)
        assert edge % tick == 0
        assert reach * WHOLE <= abs(base) * percent < (reach + tick) * WHOLE


@given(BASES, st.integers(0, 300), TICKS, st.sampled_from(["upper", "lower"]))
def test_the_holding_rung_is_the_narrowest_that_holds_the_price(base, thousandths, tick, side):
    base += 10**6 if base > 0 else -(10**6)
    price = base + SIGN[side] * abs(base) * thousandths // 1000
    ladder = [40_000, 60_000, *range(90_000, 600_000, 30_000)]
    expected = next(rung for rung in ladder if SIGN[side] * (limit(base, rung, tick, side) - price) >= 0)
    assert Rungs(tick, ((40_000, 0), (60_000, 0), (90_000, 1)), 30_000).holding(base, price, side) == expected


def test_proximity_runs_from_the_base_to_each_limit():
    assert [proximity(price, 100, 96, 110) * 100 // WHOLE for price in (100, 105, 110, 98, 96)] == [
        0,
        50,
        100,
        -50,
        -100,
    ]


def test_prices_are_written_as_the_exchange_writes_them():
    written = [
        price_text(*exact(*pair))
        for pair in (("1459.4", "0.1"), ("6962", "1"), ("6962.5", "1"), ("83.1", "0.0025"))
    ]
    assert written == ["1459.40", "6962", "6962.50", "83.1000"]


def test_digits_are_grouped_the_indian_way():
    assert list(map(grouped, ["999", "1000", "185000", "-12345678.5000"])) == [
        "999",
        "1,000",
        "1,85,000",
        "-1,23,45,678.5000",
    ]
