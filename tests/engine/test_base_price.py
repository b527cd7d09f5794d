import pytest

from surveillance.alerts.models import Alert
from surveillance.prices.models import ContractDay
from tests.support.market import CASTOR, daily, tick

JUNE = "NSE:NICKEL:2024-06"


def bare(time, price, *contract, **more):
    return tick(time, price, *contract, previous_close=None, **more)


def bases(market):
    return [
        (found["time"][5:16], found["base_price"], found["base_source"])
        for found in market.findings("band_set")
    ]


def test_with_no_base_there_is_an_alert_and_no_band(market):
    market.load([bare("10:00:00", "1459.40")])
    assert [finding["event"] for finding in market.findings()] == ["no_base_price"]
    assert Alert.objects.get().severity == "critical"


def test_the_previous_trading_days_close_is_the_base(market):
    market.load([bare("10:00:00", "1459.40")], [daily("2024-02-02", "1376.80")])
    assert bases(market) == [("02-05T09:00", "1376.80", "previous_close")]


@pytest.mark.parametrize(
    "row", [daily("2024-02-01", "1376.80"), daily("2024-02-02", 0)], ids=["older", "zero"]
)
def test_an_older_close_or_a_zero_gives_no_band(market, row):
    market.load([bare("10:00:00", "1459.40")], [row])
    assert market.story("no_base_price", "band_set") == ["10:00:00 no_base_price"]


def test_a_special_sessions_close_is_the_next_base(market):
    april = "NSE:NICKEL:2025-04"
    market.load(
        [bare("2025-02-03 10:00:00", "1400", april)],
        [daily("2025-01-31", 1300, april), daily("2025-02-01", 1400, april)],
    )
    assert bases(market) == [("02-03T09:00", "1400.00", "previous_close")]


def test_a_base_that_comes_late_supersedes_the_alert_and_finds_the_breach(market):
    market.load([bare("10:00:00", "1459.40")])
    market.load([daily("2024-02-02", "1376.80")])
    assert market.story("no_base_price", "breach") == ["10:00:00 breach 6"]
    assert Alert.objects.get(finding__event="no_base_price").superseded


def test_a_corrected_base_evaluates_the_day_again_and_counts_the_trade_once(market):
    market.load([tick("10:00:00", "1459.40", previous_close="1400")])
    market.load([tick("10:00:00", "1459.40")])
    assert market.story("breach") == ["10:00:00 breach 6"]
    assert ContractDay.objects.get().standing.volume == 1


def castor_day(*trades):
    return [tick(f"2024-02-02 {time}", price, CASTOR, volume=lots) for time, price, lots in trades]


EARLY = [(f"11:00:{second:02}", 6600, 1) for second in range(12)]


@pytest.mark.parametrize(
    ("trades", "close"),
    [
        ([*EARLY, ("16:30:00", 6800, 11), *((f"16:40:{s:02}", 6700, 1) for s in range(10))], "6752"),
        ([*EARLY, *((f"16:40:{s:02}", 6700, 1) for s in range(9))], "6690"),
        ([("11:00:00", 6600, 3), ("12:00:00", 6700, 1)], "6625"),
    ],
    ids=["last half hour", "last ten trades", "all trades"],
)
def test_the_computed_close_rolls_into_the_next_day(market, trades, close):
    market.load([*castor_day(*trades), bare("10:00:00", 6700, CASTOR)])
    assert bases(market)[-1] == ("02-05T10:00", close, "computed_close")


def test_the_exchanges_close_replaces_the_computed_one(market):
    market.load([bare("10:00:00", 6700, CASTOR)])
    market.load(castor_day(("11:00:00", 6600, 1)))
    assert bases(market)[-1][1] == "6600"
    market.load([daily("2024-02-02", 6650, CASTOR)])
    assert bases(market)[-1] == ("02-05T10:00", "6650", "previous_close")


@pytest.mark.parametrize(
    ("minutes", "known"),
    [(range(10), "09:30"), (range(25, 35), "10:00"), (range(55, 65), "10:04")],
    ids=["first half hour", "first hour", "first ten trades"],
)
def test_on_launch_day_the_ladder_restarts_on_the_average_price(market, minutes, known):
    trades = [tick(f"2024-02-01 {9 + m // 60:02}:{m % 60:02}:00", 1400 + 10 * (m % 2), JUNE) for m in minutes]
    market.load([*trades, tick("2024-02-01 12:00:00", "1489.30", JUNE)])
    assert bases(market) == [
        ("02-01T09:00", "1376.80", "provisional"),
        (f"02-01T{known}", "1405.00", "launch"),
    ]
    assert market.story("breach", "outside_band") == ["12:00:00 breach 6"]


def test_being_seen_for_the_first_time_is_no_launch(market):
    market.load([tick(f"09:0{minute}:00", 1400, JUNE) for minute in range(10)])
    assert bases(market) == [("02-05T09:00", "1376.80", "exchange")]
