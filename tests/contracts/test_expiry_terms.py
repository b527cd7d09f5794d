from datetime import date
from decimal import Decimal as D

import pytest

from contracts import changes, current
from contracts.models import MarginEntry
from contracts.rules.codes import as_columns
from contracts.rules.delivery import check_lot
from surveillance.alerts.models import Alert
from surveillance.prices.expiries import expiry_of
from tests.support.market import CASTOR, NICKEL, ZINC, daily

# Castor's April 2024 contract expired on Friday the 19th. Wednesday the 17th was a holiday.
POLLS = {0: ("2024-04-19", 6000), 1: ("2024-04-18", 6030), 2: ("2024-04-16", 6090), 3: ("2024-04-15", 6211)}


def spot(*days_back):
    return [
        {"date": POLLS[back][0], **as_columns("NCDEX:CASTOR"), "spot_price": POLLS[back][1]}
        for back in days_back
    ]


@pytest.mark.parametrize(
    ("polled", "scenario", "price"),
    [
        ((0, 1, 2, 3), 1, "6040.00"),
        ((0, 1, 2), 1, "6040.00"),
        ((0, 1, 3), 2, "6080.33"),
        ((0, 2, 3), 3, "6100.33"),
        ((0, 3), 4, "6105.50"),
        ((0, 1), 5, "6015.00"),
        ((0, 2), 6, "6045.00"),
        ((0,), 7, "6000.00"),
    ],
)
def test_the_final_settlement_price_follows_the_circulars_table(market, polled, scenario, price):
    market.load(spot(*polled))
    assert [(f["contract"], f["scenario"], f["price"]) for f in market.findings()] == [
        (CASTOR, scenario, price)
    ]


def test_a_missing_e0_alerts_after_the_close_until_it_is_loaded(market):
    market.at("2024-04-19 12:00:00").load(spot(1, 2, 3))
    assert market.findings() == []
    market.at("2024-04-19 17:00:01").work()
    assert Alert.objects.get().finding.event == "no_settlement_price"
    market.load(spot(0))
    assert Alert.objects.get().superseded


@pytest.mark.parametrize(
    ("contract", "tender", "pay_in"),
    [
        (CASTOR, [12, 15, 16, 18, 19], [16, 18, 19, 22, 23]),
        (NICKEL, [24, 25, 26, 29, 30], [25, 26, 29, 30, 2]),
        (ZINC, [27, 28, 29, 30, 31], [3] * 5),
    ],
)
def test_tender_days_and_pay_in(db, contract, tender, pay_in):
    days = expiry_of(current.rulebook(), contract).tender
    assert ([day.date.day for day in days], [day.pay_in.day for day in days]) == (tender, pay_in)


def test_deliveries_are_priced_at_the_close_and_on_expiry_at_the_settlement_price(market):
    market.load(spot(0), [daily("2024-04-18", 6111, CASTOR), daily("2024-04-19", 6222, CASTOR)])
    assert [day.rate for day in expiry_of(current.rulebook(), CASTOR).tender] == [
        None,
        None,
        None,
        6111,
        6000,
    ]


def floor(contract, on):
    rules, day = current.rulebook(), date.fromisoformat(on)
    found = rules.margin_floor(rules.spec(contract, day), contract, day)
    return found.percent("long"), found.percent("short")


def add_margin(kind, percent, **more):
    entry = {
        "commodity": "BSE:ZINC",
        "kind": kind,
        "percent": percent,
        "valid_from": "2024-05-10",
        "reference": "TEST/2",
    }
    changes.submit(MarginEntry, None, entry | more, "editor", "a test")


def test_margin_floors_come_from_the_spec_and_dated_entries(db):
    assert floor(NICKEL, "2024-02-05") == (None, None)
    assert (floor(ZINC, "2024-05-24"), floor(ZINC, "2024-05-27")) == ((11, 11), (36, 36))
    add_margin("span", 12)
    add_margin("var", 24)
    add_margin("additional", 2, valid_until="2024-05-24")
    add_margin("special_long", 5)
    add_margin("special_short", 50, expiry_month="2024-06")
    assert [floor(ZINC, on) for on in ("2024-05-09", "2024-05-24", "2024-05-27")] == [
        (11, 11),
        (20, 15),
        (45, 40),
    ]


def lot(version, weight="5", oil="47", husk="3", moisture="5.5", **certificate):
    spec = next(spec for spec in current.rulebook().versions["NCDEX:CASTOR"] if spec.version == version)
    names = [term.name for term in spec.quality_terms]
    assay = dict(zip(names, map(D, (oil, husk, "1", moisture)), strict=True))
    return check_lot(spec, D(weight), assay, dict(zip(names, map(D, certificate.values()), strict=False)))


def test_castors_two_versions_adjust_the_same_lot_differently(db):
    assert [(v.passed, v.adjusted_weight, v.discount_percent) for v in (lot("1"), lot("2"))] == [
        (True, D("4.95"), 0),
        (True, D("4.975"), 1),
    ]
    assert (lot("1", moisture="5.8").passed, lot("2", moisture="5.8").passed) == (False, True)


def test_a_lot_fails_on_the_term_that_is_out(db):
    verdicts = (lot("2", weight="5.1"), lot("2", weight="5.11"), lot("2", oil="46.9"))
    assert [[check.name for check in verdict.checks if not check.passed] for verdict in verdicts] == [
        [],
        ["Weight"],
        ["Oil content"],
    ]


def test_an_outbound_lot_is_held_to_its_certificate(db):
    assert lot("2", oil="46.75", certified_oil="47", certified_husk="3.25").passed
    assert not lot("2", oil="47.7", certified_oil="48", certified_husk="3").passed
