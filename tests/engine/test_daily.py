import pytest

from surveillance.alerts.events import sentence
from surveillance.alerts.models import Alert
from tests.support.market import CASTOR, DAY, NICKEL, daily, tick


@pytest.mark.parametrize(
    ("contract", "base", "low", "high", "expected"),
    [
        (NICKEL, "1376.80", "1294.30", "1459.30", []),
        (NICKEL, "1376.80", "1294.20", "1459.40", [("lower", "6", True), ("upper", "6", True)]),
        (NICKEL, "1376.80", "1380", "1470", [("upper", "9", False)]),
        (NICKEL, "1376.80", "1380", "1583.30", [("upper", "15", True)]),
        (CASTOR, "6695", "6000", "6700", [("lower", "6", False)]),
    ],
)
def test_a_bhavcopy_row_gives_the_narrowest_rung_that_holds_each_extreme(
    market, contract, base, low, high, expected
):
    market.load([daily(DAY, low, contract, previous_close=base, low=low, high=high, volume=5)])
    assert [
        (f["side"], f["limit_percent"], f["at_limit"]) for f in market.findings("limit_reached")
    ] == expected


def test_an_untraded_contract_reaches_no_limit_however_its_close_moves(market):
    market.load([daily(DAY, 1600, previous_close="1376.80", open=0, high=0, low=0, volume=0)])
    assert market.findings() == []


def test_a_traded_row_with_no_base_says_so(market):
    market.load([daily(DAY, 1600, high=1600, low=1600)])
    assert market.findings() == [{"event": "no_base_price", "date": DAY, "contract": NICKEL}]


@pytest.mark.parametrize(("traded", "alerts"), [("1459.40", ["breach"]), ("1400", ["limit_reached"])])
def test_the_bhavcopy_alerts_only_on_what_the_ticks_missed(market, traded, alerts):
    market.load([tick("10:00:00", traded)], [daily(DAY, 1400, high="1459.40", low=1400)])
    assert len(market.findings("limit_reached")) == 1
    assert [alert.finding.event for alert in Alert.objects.all()] == alerts


@pytest.mark.parametrize(
    ("high", "passed"), [("1470", "6% limit of Rs 1459.40"), ("1550", "12% limit of Rs 1542.00")]
)
def test_an_extreme_between_two_rungs_names_the_one_that_it_passed(market, high, passed):
    market.load([daily(DAY, 1400, previous_close="1376.80", low=1400, high=high)])
    assert f"passed the {passed}, and is inside" in sentence(market.findings()[0])
