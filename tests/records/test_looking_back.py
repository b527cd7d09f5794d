from datetime import date, datetime

import pytest

from contracts import current
from contracts.models import Change, Holiday
from contracts.rules.calendar import IST
from surveillance.alerts.models import Alert, AuditEntry, Dispatch, Finding
from surveillance.prices import journal
from surveillance.prices.replay import as_it_stood
from tests.support.market import CASTOR, DAY, NICKEL, daily, edit, position, set_policy, spec_row, tick
from tests.web.test_admin import change_form, resubmit
from tests.web.test_pages import figures, text_of

TICKS = [
    tick("09:30:00", 1400),
    tick("10:00:00", "1459.40"),
    tick("10:05:00", 6700, CASTOR),
    tick("10:20:00", 1480),
    tick("11:00:00", 1470),
]


def test_a_replay_shows_what_the_live_board_showed_at_each_moment(market, monkeypatch):
    monkeypatch.setattr(journal, "TAIL_MOST", 2)
    monkeypatch.setattr(journal, "TAIL_KEPT", 1)
    seen = {}
    for row in TICKS:
        market.at(row["timestamp"]).push("ticks", row)
        seen[row["timestamp"]] = market.board()[NICKEL]
    market.at("2024-02-09 12:00:00").work()
    for when, live in seen.items():
        rows = as_it_stood(
            current.rulebook(), date(2024, 2, 5), datetime.fromisoformat(when).replace(tzinfo=IST), NICKEL
        ).rows
        replayed = next(row for row in rows if row.contract == NICKEL)
        assert (replayed.standing, replayed.states) == (live.standing, live.states)


def test_a_replayed_chart_ends_at_the_moment_even_within_a_minute(market):
    market.load(
        [tick("09:30:00", 1400), tick("10:00:10", 1410), tick("10:00:40", 1450), tick("10:05:00", 1420)]
    )
    when = datetime(2024, 2, 5, 10, 0, 30, tzinfo=IST)
    assert as_it_stood(current.rulebook(), when.date(), when, NICKEL).bars["high"].tolist() == [
        14000000,
        14100000,
    ]


def test_an_alert_links_to_its_moment_and_the_replay_shows_nothing_later(market, signed_in):
    market.load(TICKS)
    client = signed_in("viewer")
    page = client.get(
        f"/replay/?{client.get(Alert.objects.get(finding__event='breach').get_absolute_url()).context['replay']}"
    )
    assert "The board at 10:00:00 IST" in text_of(page)
    assert "locked at limit" in page.text
    assert "Relaxation" not in page.text
    assert page.context["stops"] == [(36000, NICKEL), (36900, NICKEL), (37200, NICKEL)]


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


def counts():
    return [model.objects.count() for model in (Finding, Alert, Dispatch, Change, AuditEntry)]


def test_what_if_shows_what_would_appear_and_vanish_and_stores_nothing(market, signed_in):
    client = signed_in("supervisor")
    market.at("23:59:00").load(
        [*TICKS, tick("2024-02-02 10:00:00", "1446")], [position("A", 600)], notify=True
    )
    before = counts()
    found = resubmit(
        client, change_form(spec_row()), _try="", why="", client_limit="800", **{"slabs-0-percent": "5"}
    ).context["found"]
    assert {("2024-02-02", "breach"), (DAY, "outside_band"), (DAY, "position_limit")} <= {
        (str(f.date), f.event) for f in found.appear
    }
    assert {("2024-02-02", "near_limit"), (DAY, "position_warning")} <= {
        (str(f.date), f.event) for f in found.vanish
    }
    assert {new.event for _, new in found.change} >= {"band_set"}
    assert (counts(), current.rulebook().versions["NSE:NICKEL"][0].slabs[0].percent) == (before, 6)
    assert "tells you nothing" in client.get("/admin/what-if/?first=2023-01-01&last=2023-01-31").text


def test_what_if_foretells_exactly_what_saving_does_and_serves_the_second_person(market, signed_in):
    market.load(
        [tick("2024-01-22 10:00:00", "1459.40"), tick("2024-01-23 10:00:00", 1400, previous_close=None)]
    )
    set_policy(four_eyes=True)
    change = edit(Holiday.objects.get(date="2024-01-22"), morning_closed=False)
    client, before = signed_in("supervisor"), market.findings()
    found = client.get(f"/admin/what-if/?change={change.pk}").context["found"]
    client.post(change_form(change), {"approve": ""})
    market.work()
    assert found.appear
    gained = [finding.data for finding in (*found.appear, *(new for _, new in found.change))]
    lost = [finding.data for finding in (*found.vanish, *(old for old, _ in found.change))]
    assert sorted(gained, key=str) == sorted((one for one in market.findings() if one not in before), key=str)
    assert sorted(lost, key=str) == sorted([one for one in before if one not in market.findings()], key=str)
