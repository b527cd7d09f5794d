from datetime import date, timedelta

import pytest

from contracts import changes, current
from contracts.models import Change, Holiday
from surveillance.alerts.models import Alert, AuditEntry, Dispatch, Finding
from surveillance.positions.models import ClientGroup, HedgeExemption
from surveillance.records import what_if
from tests.support.market import DAY, ZINC, edit, position, set_policy, spec_row, tick
from tests.web.test_admin import change_form, resubmit
from tests.web.test_pages import text_of
from tests.web.test_replay import TICKS


def assert_foretold(found, before, after):
    gained = [finding.data for finding in (*found.appear, *(new for _, new in found.change))]
    lost = [finding.data for finding in (*found.vanish, *(old for old, _ in found.change))]
    assert sorted(gained, key=str) == sorted((one for one in after if one not in before), key=str)
    assert sorted(lost, key=str) == sorted([one for one in before if one not in after], key=str)


def counts():
    return [model.objects.count() for model in (Finding, Alert, Dispatch, Change, AuditEntry)]


def test_what_if_shows_what_would_appear_and_vanish_and_stores_nothing(market, signed_in):
    client = signed_in("supervisor")
    market.at("23:59:00").load(
        [*TICKS, tick("2024-02-02 10:00:00", "1446")], [position("A", 600)], notify=True
    )
    before = counts()
    page = resubmit(
        client, change_form(spec_row()), _try="", why="", client_limit="800", **{"slabs-0-percent": "5"}
    )
    found, address = page.context["found"], page.redirect_chain[-1][0]
    assert {("2024-02-02", "breach"), (DAY, "outside_band"), (DAY, "position_limit")} <= {
        (str(f.date), f.event) for f in found.appear
    }
    assert {("2024-02-02", "near_limit"), (DAY, "position_warning")} <= {
        (str(f.date), f.event) for f in found.vanish
    }
    assert {new.event for _, new in found.change} >= {"band_set"}
    assert (counts(), current.rulebook().versions["NSE:NICKEL"][0].slabs[0].percent) == (before, 6)
    assert "tells you nothing" in client.get(f"{address}&first=2023-01-01&last=2023-01-31").text
    assert "up to a year" in text_of(client.get(f"{address}&first=2020-01-01"))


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
    assert_foretold(found, before, market.findings())


MARCH = date(2024, 3, 14), date(2024, 3, 15)
EXEMPTION = {"commodity": "NSE:NICKEL", "holder": "BIG", "quantity": 500, "reference": "Letter 1"}


@pytest.fixture
def since_january(market):
    """Positions on every Monday and Thursday, with one client over its limit throughout."""
    days = [day for n in range(75) if (day := date(2024, 1, 1) + timedelta(n)).weekday() in (0, 3)]
    held = {"BIG": 700, "A1": -400, "A2": -400}
    market.load([position(name, lots, day=str(day)) for day in days for name, lots in held.items()])


@pytest.mark.parametrize(
    ("model", "document"),
    [
        (ClientGroup, {"name": "FAMILY", "accounts": [{"client": "A1"}, {"client": "A2"}]}),
        (HedgeExemption, EXEMPTION | {"valid_from": "2024-01-11", "valid_until": "2024-01-11"}),
    ],
)
def test_what_if_follows_a_violation_back_to_its_first_day(market, since_january, model, document):
    def in_march():
        return [one for one in market.findings() if one["date"] >= str(MARCH[0])]

    before, found = in_march(), what_if.try_change(model, None, document, None, *MARCH)
    changes.submit(model, None, document, "editor", "a test")
    market.work()
    assert (in_march() != before, found.cut_short) == (True, False)
    assert_foretold(found, before, in_march())


def test_what_if_says_when_a_violation_is_older_than_it_looks(since_january, monkeypatch):
    monkeypatch.setattr(what_if, "FURTHEST_BACK", timedelta(days=20))
    assert (
        what_if.try_change(HedgeExemption, None, EXEMPTION | {"valid_from": DAY}, None, *MARCH).cut_short
        is False
    )
    assert what_if.try_change(
        HedgeExemption, None, EXEMPTION | {"valid_from": "2024-04-01"}, None, *MARCH
    ).cut_short


def test_each_tab_keeps_its_own_trial_and_a_deletion_can_be_tried(market, signed_in):
    market.load([position("BIG", 700)], [tick("2024-05-06 10:00:00", 220, ZINC)])
    changes.submit(HedgeExemption, None, EXEMPTION | {"valid_from": DAY}, "editor", "a test")
    market.work()
    client, form = signed_in("supervisor"), change_form(HedgeExemption.objects.get())
    first = client.post(form.replace("change/", "delete/"), {"_try": ""}).url
    resubmit(client, change_form(spec_row("BSE:ZINC")), _try="", tick="0.1")
    assert [finding.event for finding in client.get(first).context["found"].appear] == ["position_limit"]
    assert HedgeExemption.objects.exists()


def test_findings_that_read_alike_show_the_field_that_differs(market, signed_in):
    market.load([position("BIG", 600)])
    page = resubmit(signed_in("supervisor"), change_form(spec_row()), _try="", nets_across_expiries="")
    assert "Its working: Long 900 MT against short 0 MT, netted" in text_of(page)
