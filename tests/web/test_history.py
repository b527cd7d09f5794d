import pytest

from surveillance.alerts.models import Alert
from surveillance.web.views import history
from tests.support.market import CASTOR, DAY, NICKEL, ZINC, daily, tick
from tests.web.test_pages import figures, text_of


def limit_day(day, high="1459.40"):
    return daily(day, 1400, previous_close="1376.80", high=high, low=1380)


@pytest.mark.parametrize("order", [1, -1])
def test_limit_days_in_a_row_alert_from_bhavcopies_alone_across_a_holiday(market, order):
    days = [
        limit_day("2024-01-24"),
        limit_day("2024-01-25"),
        limit_day("2024-01-29"),
        limit_day("2024-01-30", "1440"),
        limit_day("2024-01-31"),
    ]
    for row in days[::order]:
        market.load([row])
    assert [(found["date"], found["days"]) for found in market.findings("limit_run")] == [
        ("2024-01-25", 2),
        ("2024-01-29", 3),
    ]
    assert Alert.objects.filter(finding__event="limit_run").count() == 2


def test_the_heat_map_tells_near_from_reached_from_unknown(market, signed_in):
    market.load(
        [
            limit_day("2024-02-01", "1418.10"),
            limit_day("2024-02-02"),
            daily(DAY, 6700, CASTOR, high=6700, low=6700),
        ]
    )
    grid, signs = figures(signed_in("viewer").get("/history/").text)["heat"]["data"]
    assert dict(zip(grid["y"], grid["z"], strict=True)) == {
        CASTOR: [None, None, None],
        NICKEL: [50, 100, None],
    }
    assert (grid["y"], signs["text"]) == ([NICKEL, CASTOR], ["▲", "?"])


def heat_map(client, query=""):
    grid, signs = figures(client.get(f"/history/?{query}").text)["heat"]["data"]
    return grid["x"], dict(zip(grid["y"], grid["z"], strict=True)), signs["text"]


def test_a_trading_day_with_no_input_leaves_a_gap_and_a_holiday_does_not(market, signed_in):
    market.load([limit_day("2024-01-25"), limit_day("2024-01-30") | {"low": 1290}])
    assert heat_map(signed_in()) == (
        ["25 Jan 2024", "29 Jan 2024", "30 Jan 2024"],
        {NICKEL: [100, None, 100]},
        ["▲", "◆"],
    )


def test_a_contract_with_no_base_price_is_never_left_out_as_calm(market, signed_in, monkeypatch):
    monkeypatch.setattr(history, "USUAL_CONTRACTS", 1)
    market.load([limit_day(DAY), daily(DAY, 220, ZINC, previous_close=220, high=225, low=220)])
    market.load([daily(DAY, 6700, CASTOR, high=7700, low=6700)])
    assert list(heat_map(signed_in())[1]) == [NICKEL, CASTOR]


def test_a_feed_that_died_does_not_hide_the_bhavcopys_range(market, signed_in):
    market.load([tick("2024-02-02 09:05:00", 1376), tick("09:05:00", 1376)])
    market.load([limit_day("2024-02-02", "1451.20"), limit_day(DAY)])
    client = signed_in()
    _, shares, signs = heat_map(client)
    assert ([int(share) for share in shares[NICKEL]], signs) == ([90, 100], ["▲"])
    page = text_of(client.get(f"/contracts/{NICKEL}/?date={DAY}"))
    assert "Day's high ₹1,459.40 low ₹1,376.00" in page
    assert "limit reached, but not in the ticks" in page
    assert "the ticks missed a limit" in text_of(client.get(f"/reports/?date={DAY}"))
    assert "Only the bhavcopy shows this" in text_of(client.get(Alert.objects.get().get_absolute_url()))
    assert "About its whole day Limit reached" in text_of(client.get(f"/replay/?date={DAY}"))


def test_a_runs_alert_names_and_charts_each_of_its_days(market, signed_in):
    market.load([limit_day("2024-01-24", 1400), limit_day("2024-01-25"), limit_day("2024-01-29")])
    page = signed_in().get(Alert.objects.get(finding__event="limit_run").get_absolute_url())
    assert "The days are 25 Jan 2024, 29 Jan 2024." in text_of(page)
    assert sorted(figures(page.text)["evidence"]["data"][0]["x"]) == ["2024-01-25", "2024-01-29"]
