from surveillance.alerts.models import Alert
from surveillance.prices.models import ContractDay
from tests.support.services import shared

NOREN = """t,e,tk,ts,ft,lp,v,c,lc,uc,h
dk,MCX,1,CRUDEOIL19FEB24,1707107400,6010,500,6000,5760,6240,6020
df,MCX,1,,1707107405,6015,503,,,,
df,MCX,1,,1707107405,6015,503,,,,
df,MCX,1,,1707107410,,503,,,,6240
dk,MCX,2,CRUDEOIL15FEB24C6000,1707107410,99,5,90,1,500,99
df,MCX,3,,1707107415,7000,1,,,,
"""
HISTORY = """Date,Symbol,ExpiryDate,Open,High,Low,Close,PreviousClose,Volume,OpenInterest,InstrumentName
2024-02-06,GOLD    ,05APR2024,0.0,0.0,0.0,50000.0,61800.0,0,7,FUTCOM
2024-02-05,GOLD    ,05APR2024,60100.0,61800.0,60000.0,61800.0,60000.0,12.0,7,FUTCOM
"""


def test_the_real_noren_recording_gives_the_exchanges_own_bands_and_no_alarm(market):
    (delivery,) = market.load(shared("real/noren_crudeoil_2023-08.csv").read_bytes())
    assert delivery.used == 1574
    assert [(f["event"], f["lower"], f["upper"]) for f in market.findings()] == [
        ("band_set", "6599", "7147"),
        ("band_set", "6657", "7211"),
    ]
    assert not Alert.objects.exists()


def test_the_real_bhavcopy_has_nickel_at_its_limit_and_ignores_what_is_not_watched(market):
    (delivery,) = market.load(shared("real/BhavCopyDateWise_16122025.csv").read_bytes())
    assert (
        delivery.used,
        delivery.ignored["options"],
        delivery.ignored["no spec for MCX:COTTON"],
        delivery.rejected,
    ) == (90, 30604, 5, 0)
    at_limit = [
        (f["contract"], f["side"], f["price"], f["limit_percent"]) for f in market.findings() if f["at_limit"]
    ]
    assert at_limit == [("MCX:NICKEL:2025-12", "upper", "1283.50", "4")]


def test_noren_updates_take_their_contract_from_the_snapshot(market):
    (delivery,) = market.load(NOREN)
    assert (delivery.used, delivery.ignored) == (4, {"options": 1})
    assert delivery.rejections == [{"row": 7, "reason": "no snapshot in the file names its token"}]
    assert market.story() == ["10:00:10 breach 4", "10:00:10 relaxed 6"]
    assert ContractDay.objects.get().standing.volume == 503


def test_mcx_history_is_read_newest_first_with_zero_prices_when_untraded(market):
    market.load(HISTORY)
    assert [(f["date"], f["limit_percent"], f["at_limit"]) for f in market.findings()] == [
        ("2024-02-05", "3", True)
    ]
