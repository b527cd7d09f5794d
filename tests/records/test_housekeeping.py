from django.utils import timezone

from surveillance.alerts import audit
from surveillance.alerts.models import Alert
from surveillance.pipeline import housekeeping
from surveillance.pipeline.models import Delivery
from surveillance.prices.models import ContractDay
from surveillance.records import verify
from tests.support.market import tick


def tidy(market, at):
    market.at(at)
    housekeeping.tidy_if_due()
    return [str(day) for day in ContractDay.objects.order_by("date").values_list("date", flat=True)]


def test_days_are_kept_for_eight_years_and_longer_while_an_alert_is_open(market):
    market.at("2024-03-05 23:59:00").load(
        [tick("2024-01-30 10:00:00", "1459.40"), tick("2024-02-29 10:00:00", 1400)]
    )
    market.at("2024-04-05 23:59:00").load([tick("2024-03-01 10:00:00", 1400, previous_close=None)])
    assert len(tidy(market, "2032-03-31 08:00:00")) == 3
    assert tidy(market, "2032-04-01 08:00:00") == ["2024-01-30", "2024-03-01"]
    assert [fault for day in verify.stored_dates() for fault in verify.faults(day)] == []
    Alert.objects.update(closed_at=timezone.now())
    assert tidy(market, "2040-03-31 08:00:00") == ["2024-01-30"]
    assert (tidy(market, "2040-05-01 08:00:00"), Alert.objects.count(), list(audit.faults())) == ([], 0, [])


def test_old_history_that_was_loaded_lately_is_not_removed(market):
    market.load([tick("2015-02-05 10:00:00", 6000, "MCX:CRUDEOIL:2015-02", previous_close=6000)])
    assert tidy(market, "2026-06-02 08:00:00") == ["2015-02-05"]


def test_old_pushes_fold_into_one_record_with_the_same_totals(market):
    market.at("10:00:00")
    for second in (0, 1, 1):
        market.push("ticks", tick(f"10:00:0{second}", 1400), tick("10:00:00", 1, "NSE:PEPPER:2024-04"))
    market.push("ticks", tick("10:00:05", "x"))
    tidy(market, "2024-02-07 08:00:00")
    folded, kept = Delivery.objects.order_by("pk")
    assert (folded.rows, folded.used, folded.duplicate, folded.ignored_count, kept.rejected) == (
        6,
        2,
        1,
        3,
        1,
    )
