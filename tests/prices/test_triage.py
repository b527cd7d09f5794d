import pytest

from surveillance.intake import deliveries
from surveillance.pipeline import triage
from surveillance.system import heartbeats
from tests.support.market import tick

# On a base of 1,000 the band is 960 to 1,040, with warnings from 968 and 1,032.
CONTRACTS = [f"MCX:COPPER:2024-{month:02}" for month in range(3, 10)]


@pytest.fixture
def wakes(market, monkeypatch, django_capture_on_commit_callbacks):
    market.at("10:00:00").push("ticks", *(tick("09:30:00", 1000, c, previous_close=1000) for c in CONTRACTS))
    heartbeats.beat("scheduler")

    def push(time="10:00:00", contracts=CONTRACTS, **last):
        calls, rows = [], [tick(time, 1001, contract, previous_close=1000) for contract in contracts]
        monkeypatch.setattr(deliveries, "wake", lambda: calls.append(1))
        triage._calm.cache_clear()
        with django_capture_on_commit_callbacks(execute=True):
            market.push("ticks", *rows[:-1], rows[-1] | last)
        return bool(calls)

    return push


@pytest.mark.parametrize(
    ("last", "at_once"),
    [
        ({"price": 1031}, False),
        ({"price": 969}, False),
        ({"price": 0}, False),
        ({"price": 1032}, True),
        ({"price": 960}, True),
        ({"day_high": 1040}, True),
        ({"day_low": 960}, True),
        ({"expiry": "2024-12"}, True),
    ],
)
def test_a_wide_push_wakes_a_worker_only_if_it_may_give_a_finding(wakes, last, at_once):
    assert wakes(**last) == at_once


def test_a_contract_that_stays_locked_does_not_keep_waking_them(wakes):
    assert [wakes(time, price=1060) for time in ("09:58:00", "09:59:00")] == [True, False]


def test_a_narrow_push_never_waits(wakes):
    assert wakes(contracts=CONTRACTS[:1])


def test_no_push_waits_for_a_scheduler_that_has_stopped(market, wakes):
    market.at("10:01:00")
    assert wakes()
