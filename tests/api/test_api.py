from unittest.mock import Mock

import pytest
from django.db import InterfaceError, InternalError, OperationalError

from surveillance.feeds.kinds import KINDS
from surveillance.pipeline.models import Batch, Delivery
from surveillance.system import bulk
from tests.support.market import CASTOR, DAY, NICKEL, as_csv, daily, position, tick


def post(client, kind, body, content_type="application/json"):
    return client.post(f"/api/v1/{kind}/", body, content_type)


def test_a_push_is_durable_when_answered_and_accounts_for_every_row(market, api):
    rows = [tick("10:00:00", 1459.4), tick("10:00:01", "x"), tick("10:00:02", 1, "NSE:PEPPER:2024-04"), 7]
    response = post(api("feed"), "ticks", rows)
    assert response.status_code == 202
    assert response.json() | {"deliveries": []} == {
        **{
            "rows": 4,
            "accepted": 1,
            "duplicate": 0,
            "ignored": 1,
            "rejected": 2,
            "notes": [],
            "deliveries": [],
        },
        "ignored_because": {"no spec for NSE:PEPPER": 1},
        "rejections": [
            {"row": 2, "reason": "price 'x' is not a number"},
            {"row": 4, "reason": "it is not an object with named values"},
        ],
    }
    assert (Batch.objects.count(), market.findings()) == (1, [])
    market.work()
    assert market.findings("breach")[0]["price"] == "1459.40"


def test_csv_is_taken_and_a_second_sending_counts_as_duplicate(market, api):
    client = api("feed")
    answers = [post(client, "ticks", as_csv([tick("10:00:00", 1400)]), "text/csv").json() for _ in range(2)]
    assert [(answer["accepted"], answer["duplicate"]) for answer in answers] == [(1, 0), (0, 1)]


@pytest.mark.parametrize("body", [b"", b"[{", b"42", b"null", b"\xff\xfe\x00", b"a,b\n1,2", b'[{"a": 1}] x'])
def test_an_unusable_body_is_a_400_and_stores_nothing(market, api, body):
    response = post(api("feed"), "ticks", body)
    assert (response.status_code, Delivery.objects.count()) == (400, 0)
    assert response.json()["detail"].startswith("the request: ")


@pytest.mark.parametrize(
    "row",
    [
        {},
        {"price": None},
        {"price": [1]},
        {"price": True},
        {"trade_id": "a\0b"},
        {"symbol": "\ud800", "exchange": ""},
    ],
)
def test_an_odd_row_is_rejected(market, api, row):
    answer = post(api("feed"), "ticks", [tick("10:00:00", 1400) | row if row else row]).json()
    assert (answer["rejected"], answer["accepted"]) == (1, 0)


def test_lists_filter_by_contract_and_date_and_page(market, api):
    market.at("10:05:00").push(
        "ticks",
        tick("10:00:00", "1459.40"),
        tick("10:00:00", 6962, CASTOR),
        tick("2024-02-02 10:00:00", "1459.40"),
    )
    client = api("viewer")

    def listed(what, query=f"contract={NICKEL}&date={DAY}"):
        return client.get(f"/api/v1/{what}/?{query}").json()["results"]

    (band,) = listed("bands")
    (alert,) = listed("alerts", f"contract={NICKEL}&date={DAY}&event=breach")
    (contract,) = listed("contracts")
    assert [band[name] for name in ("lower", "upper", "state", "cooling_off_until")] == [
        "1294.20",
        "1459.40",
        "locked at limit",
        f"{DAY}T10:15:00+05:30",
    ]
    assert (alert["event"], alert["contract"], contract["expiry_date"]) == ("breach", NICKEL, "2024-04-30")
    assert [event["event"] for event in listed("events")] == [
        "band_set",
        "breach",
        "cooling_off_started",
        "limit_run",
    ]
    address, walked = "/api/v1/events/?limit=4", []
    while address:
        page = client.get(address).json()
        address, walked = page["next"], walked + page["results"]
    assert walked == market.findings()
    assert "NSE:NICKEL:2024-04" in client.get("/api/v1/events/?contract=nickel").json()["contract"][0]


def test_limits_and_concentration_are_listed(market, api):
    client = api()
    post(client, "daily", [daily(DAY, 1400, open_interest=1000)])
    post(client, "positions", [position("A", 700)])
    market.work()
    used = client.get("/api/v1/limits/?level=client").json()["results"][0]
    assert [used[name] for name in ("holder", "exposure", "limit", "headroom", "headroom_lots")] == [
        "A",
        "1050",
        "1000",
        "-50",
        -34,
    ]
    side = client.get(f"/api/v1/concentration/?contract={NICKEL}").json()["results"][0]
    assert (side["largest"], side["hhi"], side["top"]) == ("70", "4900", [{"holder": "A", "lots": 700}])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("query", ["", "symbol=NICKEL&exchange=NSE&expiry=2024-04&date=2024-02-05&unit=MT"])
def test_an_empty_push_is_accepted(market, api, kind, query):
    assert api("feed").post(f"/api/v1/{kind}/?{query}", [], "application/json").json()["rows"] == 0


@pytest.mark.parametrize("error", [OperationalError, InterfaceError, InternalError])
def test_a_push_that_the_database_cannot_store_is_asked_for_again(market, api, monkeypatch, error):
    client = api()
    monkeypatch.setattr(bulk, "insert", Mock(side_effect=error("could not extend file")))
    answer = client.post("/api/v1/ticks/", [tick("10:00:00", 1400)], "application/json")
    assert (answer.status_code, answer.headers["Retry-After"]) == (503, "1")
