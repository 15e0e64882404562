import pytest

from greekstream.times import SECOND, format_time
from tests.engine.desk import Desk, spots
from tests.engine.test_marks import worth
from tests.harness.stage import option

CALL = "ACME-C105"


def warnings(records):
    return [record.get("warnings") for record in records]


def marking(**settings):
    desk = Desk(option(), **settings)
    desk.set_parameters(live_volatility=True)
    return desk


def test_a_trade_that_sets_no_last_price_is_counted_and_is_not_the_spot():
    desk = Desk(option())
    desk.tick(100.0)
    assert desk.tick(104.0, sets_last=False) == []
    assert desk.outcomes["ineligible"] == 1
    assert spots(desk.tick(104.0, bid=100.0, ask=100.2, sets_last=False)) == [100.1]


@pytest.mark.parametrize(("source", "expected"), [("quotes", [100.1, 102]), ("trades", [101, 103])])
def test_a_setting_takes_the_spot_from_quotes_or_trades_alone(source, expected):
    desk = Desk(option(), spot_source=source)
    records = desk.tick(bid=100.0, ask=100.2) + desk.tick(101.0)
    assert spots(records + desk.tick(103.0, bid=101.9, ask=102.1)) == expected


@pytest.mark.parametrize("sides", [(0.01, 199_999.0), (99.99, 103.0), (97.0, 100.01)])
def test_a_stub_quote_does_not_move_the_spot_however_often_it_comes(sides):
    desk = Desk(option())
    desk.tick(bid=99.99, ask=100.01)
    for _ in range(100):
        assert desk.tick(bid=sides[0], ask=sides[1]) == desk.wait(1) == []
    assert desk.outcomes["stub_quote"] == 100


def test_what_is_a_stub_depends_on_the_symbols_own_spread():
    desk = Desk(option())
    assert spots(desk.tick(bid=95.0, ask=105.0) + desk.tick(bid=96.0, ask=108.0)) == [100, 102]


def test_a_stub_gives_no_first_spot():
    assert Desk(option()).tick(bid=0.01, ask=2_000.0) == []


def test_a_wide_market_that_has_left_the_spot_behind_moves_it():
    desk = Desk(option())
    desk.tick(bid=99.99, ask=100.01)
    assert spots(desk.tick(bid=101.0, ask=105.0)) == [101]
    assert spots(desk.tick(bid=110.0, ask=114.0)) == [112]


def test_a_spread_that_stays_wide_becomes_the_normal_one():
    desk = Desk(option())
    desk.tick(bid=99.99, ask=100.01)
    assert desk.tick(bid=99.5, ask=101.5) == desk.wait(300) == []
    assert spots(desk.tick(bid=99.5, ask=101.5)) == [100.5]


def test_a_jump_is_priced_with_a_warning_until_two_ticks_confirm_it():
    desk = Desk(option())
    records = [record for price in (100.0, 50.0, 50.5, 51.0) for record in desk.tick(price)]
    assert spots(records) == [100, 50, 50.5, 51]
    assert warnings(records) == [None, ["spot_jump"], ["spot_jump"], None]
    assert desk.engine.take_suspicions() == {"spot_jump": 1}


def test_a_return_from_a_bad_tick_is_no_jump():
    desk = Desk(option())
    records = [record for price in (100.0, 10_000.0, 100.1) for record in desk.tick(price)]
    assert warnings(records) == [None, ["spot_jump"], None]


def test_a_bachelier_spot_may_cross_zero_with_no_warning():
    desk = Desk(option(5, volatility=30.0))
    desk.set_parameters("ACME", model="bachelier")
    records = desk.tick(bid=0.1, ask=0.9) + desk.tick(-5.0) + desk.tick(bid=-1.0, ask=3.0)
    assert (spots(records), warnings(records)) == ([0.5, -5, 1], [None] * 3)


def test_a_jump_that_is_held_back_is_priced_when_it_is_confirmed():
    desk = Desk(option(), jump_hold_seconds=5)
    desk.tick(100.0)
    assert desk.tick(10_000.0) == []
    assert spots(desk.tick(100.1)) == [100.1]
    assert desk.wait(60) == desk.tick(50.0) == desk.tick(50.1) == []
    records = desk.tick(50.2)
    assert (spots(records), warnings(records)) == ([50.2], [None])


def test_a_jump_that_nothing_follows_is_priced_in_the_end_even_after_a_crash():
    desk = Desk(option(), jump_hold_seconds=5)
    desk.tick(100.0)
    assert desk.tick(50.0) == desk.wait(4) == []
    records = desk.hand_over_to(Desk(option(), jump_hold_seconds=5)).wait(1)
    assert (spots(records), warnings(records)) == ([50], [["spot_jump"]])


@pytest.mark.parametrize("hold", [0, 5])
def test_nothing_is_learnt_beside_a_jump_even_over_a_restart(hold):
    desk = marking(jump_hold_seconds=hold)
    desk.tick(100.0)
    desk.tick(worth(0.3), CALL)
    desk.accept(70.0)
    desk.accept(worth(0.3), CALL)
    (record,) = desk.hand_over_to(marking(jump_hold_seconds=hold)).tick(100.0)
    assert record["implied"]["implied_status"] == ["doubtful_spot"]
    assert record["options"]["price"] == [pytest.approx(worth(0.3), rel=1e-10)]


def test_nothing_is_learnt_from_a_stale_spot():
    desk = marking()
    desk.tick(100.0)
    desk.wait(901)
    (record,) = desk.tick(worth(0.3), CALL)
    assert (record["implied"]["implied_status"], record["warnings"]) == (["stale_spot"],) * 2
    (record,) = desk.tick(100.0)
    assert (record["options"]["volatility"], record.get("warnings")) == ([0.2], None)
    assert desk.engine.take_suspicions() == {"stale_spot": 1}


@pytest.mark.parametrize("backlog", [0, 3_600])
@pytest.mark.parametrize("symbol", ["ACME", CALL])
def test_a_tick_from_the_future_does_not_shut_out_the_right_ones(symbol, backlog):
    desk = Desk(option())
    desk.tick(100.0)
    start = desk.now
    for price, stamp, sent in ((31.0, 26, 1), (32.0, 2, 2), (33.0, -5, 3)):
        time = format_time(start + stamp * SECOND)
        desk.accept(
            price + 70 * (symbol == "ACME"), symbol, time, sent=start + sent * SECOND, lag=backlog
        )
    (record,) = desk.wait(0)
    shown = record["spot"] - 70 if symbol == "ACME" else record["implied"]["market_price"][0]
    assert (shown, record["as_of"]) == (32, format_time(start + 2 * SECOND))
    assert desk.outcomes["out_of_order"] == 1


def test_a_quote_is_inverted_at_its_own_time_when_the_whole_feed_is_ahead_of_the_clock():
    desk, later = marking(), "2030-05-15T14:30:00Z"
    desk.accept(100.0, time=later, sent=desk.now)
    (record,) = desk.tick(3.0, CALL, later, sent=desk.now)
    assert record["options"]["price"] == [pytest.approx(3.0)]
    (record,) = desk.tick(100.0) and desk.tick(30.0, CALL)
    assert record["options"]["price"] == [pytest.approx(30.0)]
