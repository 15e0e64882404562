import math
from datetime import date

import pytest

from greekstream.messages.decoding import BadRecord
from greekstream.times import parse_time
from tests.engine.desk import Desk
from tests.harness.oracle import european, years_between
from tests.harness.stage import EXPIRY, NOON, option

DAY, LATER = date(2030, 6, 21), "2031-06-20T20:00:00Z"
YEARS = years_between(NOON, EXPIRY)


def on_forward(forward, strike=105, volatility=0.2):
    return european("call", forward, strike, YEARS, 0.05, volatility, 0.05)["price"]


def test_a_record_gives_the_forward_that_it_was_priced_on():
    (record,) = Desk(option(), dividend_yield=0.01).tick(100.0)
    assert record["forward"] == pytest.approx(100 * math.exp(0.04 * YEARS), rel=1e-12)


@pytest.mark.parametrize("expiry", [DAY, parse_time(EXPIRY), parse_time("2030-06-21T13:30:00Z")])
def test_a_stated_forward_prices_its_own_expiry_and_moves_with_the_spot(expiry):
    desk = Desk(option(), option(100, expiry=LATER))
    desk.tick(100.0)
    (record,) = desk.tick(forward=110.0, expiry=expiry)
    assert record["options"]["price"] == [pytest.approx(on_forward(110), rel=1e-10)]
    moved, later = desk.tick(101.0)
    assert (moved["spot"], moved["forward"]) == (101, pytest.approx(111.1, rel=1e-12))
    assert later["dividend_yield"] == 0


def test_a_stated_forward_holds_beside_cash_dividends():
    desk = Desk(option())
    desk.set_parameters("ACME", dividends=[{"ex_date": "2027-01-05", "amount": 5}])
    desk.tick(100.0)
    (record,) = desk.tick(forward=110.0, expiry=DAY)
    assert record["options"]["price"] == [pytest.approx(on_forward(110), rel=1e-9)]


def test_a_forward_alone_prices_its_expiry_until_a_spot_comes():
    desk = Desk(option(), option(100, expiry=LATER))
    (record,) = desk.tick(forward=110.0, expiry=DAY)
    assert (record["model"], record["spot"]) == ("black-76", 110)
    record, _ = desk.tick(100.0)
    assert (record["model"], record["spot"]) == ("black-scholes", 100)
    assert record["options"]["price"] == [pytest.approx(on_forward(110), rel=1e-10)]


def test_vix_options_follow_their_forward_and_never_the_index():
    book = (option(20, underlying="VIX"), option(21, underlying="VIX", expiry=LATER))
    desk = Desk(*book)
    assert [set(r["unpriced"].values()) for r in desk.tick(15.0, "VIX")] == [
        {"missing_forward"}
    ] * 2
    desk.tick(symbol="VIX", forward=20.0, expiry=DAY)
    (record,) = desk.tick(on_forward(20, 20, 0.8), "VIX-C20")
    assert record["implied"]["implied_volatility"] == [pytest.approx(0.8, rel=1e-10)]
    known, unknown = desk.hand_over_to(Desk(*book)).tick(17.0, "VIX")
    assert known["options"]["price"] == [pytest.approx(on_forward(20, 20), rel=1e-10)]
    assert (unknown["forward"], unknown["unpriced"]) == (None, {"VIX-C21": "missing_forward"})


def test_a_forward_that_jumps_is_in_doubt_and_an_older_one_is_skipped():
    desk = Desk(option(20, underlying="VIX"))
    desk.tick(symbol="VIX", forward=20.0, expiry=DAY, time=NOON)
    assert desk.tick(symbol="VIX", forward=19.0, expiry=DAY, time="2025-06-16T11:00:00Z") == []
    assert desk.tick(symbol="VIX", forward=200.0, expiry=DAY)[0]["warnings"] == ["spot_jump"]
    assert desk.tick(5.0, "VIX-C20")[0]["implied"]["implied_status"] == ["doubtful_spot"]


def test_a_premium_in_coin_is_worth_that_share_of_the_forward():
    desk = Desk(option())
    desk.tick(100.0)
    desk.tick(forward=110.0, expiry=DAY)
    (record,) = desk.tick(on_forward(110, volatility=0.5) / 110, "ACME-C105", in_coin=True)
    assert record["implied"]["implied_volatility"] == [pytest.approx(0.5, rel=1e-9)]


def test_a_forward_must_be_positive():
    with pytest.raises(BadRecord, match="forward: -2 is not positive"):
        Desk(option()).accept(forward=-2.0, expiry=DAY)
