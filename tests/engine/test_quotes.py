import pytest

from greekstream.engine import Pacing
from greekstream.times import SECOND
from tests.engine.desk import Desk
from tests.engine.test_marks import worth
from tests.harness.stage import NOON, option

CALL = "ACME-C105"
LATER = "2031-06-20T20:00:00Z"


def quote_in(record):
    return {name: values[0] for name, values in record["implied"].items()}


@pytest.fixture
def desk():
    desk = Desk(option(), pacing=Pacing(quote_interval=SECOND // 2))
    desk.set_parameters(live_volatility=True)
    desk.tick(100.0)
    return desk


def test_a_quote_shows_its_sides_its_time_and_their_volatilities(desk):
    bid, ask = worth(0.29), worth(0.31)
    (record,) = desk.tick(symbol=CALL, bid=bid, ask=ask)
    shown = quote_in(record)
    assert worth(shown.pop("implied_volatility")) == pytest.approx((bid + ask) / 2, rel=1e-10)
    assert shown == {
        "id": CALL,
        "market_price": pytest.approx((bid + ask) / 2),
        "implied_status": "ok",
        "bid": bid,
        "ask": ask,
        "time": NOON,
        "bid_volatility": pytest.approx(0.29, rel=1e-10),
        "ask_volatility": pytest.approx(0.31, rel=1e-10),
    }


@pytest.mark.parametrize(
    ("sides", "status", "ask_volatility"),
    [
        ({"whole_quote": True}, "withdrawn", None),
        ({"ask": worth(0.4), "whole_quote": True}, "one_sided", pytest.approx(0.4)),
        ({"ask": worth(0.1)}, "one_sided", pytest.approx(0.1)),  # through the bid that was held
        ({"bid": worth(0.5), "ask": worth(0.4)}, "crossed", pytest.approx(0.4)),
    ],
)
def test_a_quote_with_no_mid_says_why_and_leaves_the_mark(desk, sides, status, ask_volatility):
    desk.tick(symbol=CALL, bid=worth(0.3), ask=worth(0.3))
    desk.accept(symbol=CALL, **sides)
    (record,) = desk.wait()
    shown = quote_in(record)
    assert (shown["implied_status"], shown["ask_volatility"]) == (status, ask_volatility)
    assert shown["market_price"] is shown["implied_volatility"] is None
    assert record["options"]["volatility"] == [pytest.approx(0.3)]


def test_quotes_republish_a_chain_once_an_interval_and_the_last_always_shows(desk):
    assert len(desk.tick(worth(0.30), CALL)) == 1
    assert desk.tick(worth(0.31), CALL) == desk.wait(0.2) == desk.tick(worth(0.32), CALL) == []
    (record,) = desk.wait(0.3)
    assert record["options"]["volatility"] == [pytest.approx(0.32)]
    assert desk.wait(60) == []
    assert len(desk.tick(worth(0.33), CALL)) == 1


def test_a_waiting_quote_rides_with_the_next_spot_and_is_not_published_again(desk):
    desk.tick(worth(0.30), CALL)
    desk.tick(worth(0.31), CALL)
    assert desk.tick(101.0)[0]["options"]["volatility"] == [pytest.approx(0.31)]
    assert desk.wait() == []


def test_each_chain_keeps_an_interval_of_its_own(desk):
    desk.subscribe(option(100, expiry=LATER))
    desk.wait()
    desk.tick(worth(0.30), CALL)
    desk.tick(worth(0.31), CALL)
    assert [record["expiry"] for record in desk.tick(30.0, "ACME-C100")] == [LATER]


def test_a_quote_that_was_waiting_at_a_crash_is_published_by_the_successor(desk):
    desk.tick(worth(0.30), CALL)
    assert desk.tick(worth(0.31), CALL) == []
    successor = Desk(option())
    successor.set_parameters(live_volatility=True)
    (record,) = desk.hand_over_to(successor).wait(0)
    assert record["options"]["volatility"] == [pytest.approx(0.31)]


def test_an_older_quote_is_skipped(desk):
    desk.tick(worth(0.3), CALL, time=NOON)
    desk.accept(worth(0.4), CALL, time="2025-06-16T11:59:59Z")
    assert desk.wait() == []
    assert desk.outcomes["out_of_order"] == 1


def test_an_options_irregular_trade_marks_nothing(desk):
    assert desk.tick(worth(0.9), CALL, sets_last=False) == []
    assert desk.outcomes["ineligible"] == 1
