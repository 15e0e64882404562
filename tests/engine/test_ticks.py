import json

import pytest

from greekstream.messages.decoding import BadRecord
from tests.engine.desk import Desk, spots
from tests.harness.stage import NOON, option


def test_only_the_newest_waiting_tick_is_priced():
    desk = Desk(option())
    for price in (100, 101, 102):
        desk.accept(price)
    assert spots(desk.wait(0)) == [102]
    assert desk.outcomes == {"priced": 1, "conflated": 2}


def test_an_older_tick_is_skipped_and_one_of_the_same_time_is_not():
    desk = Desk(option())
    desk.tick(100, time=NOON)
    assert desk.tick(101, time="2025-06-16T11:59:59.999999Z") == []
    assert spots(desk.tick(102, time=NOON)) == [102]
    assert desk.outcomes["out_of_order"] == 1


def test_one_sided_quotes_update_their_side_even_when_conflated():
    desk = Desk(option())
    assert desk.tick(bid=99.0) == []
    desk.accept(ask=101.0)
    desk.accept(bid=100.0)
    assert spots(desk.wait(0)) == [100.5]


def test_a_mid_wins_over_a_trade_and_a_crossed_quote_gives_no_spot():
    desk = Desk(option())
    assert spots(desk.tick(50.0, bid=99.0, ask=101.0)) == [100]
    assert desk.tick(bid=102.0) == []
    assert desk.outcomes["no_spot"] == 1
    assert spots(desk.tick(ask=104.0)) == [103]


def test_a_whole_quote_withdraws_the_side_that_it_lacks():
    desk = Desk(option())
    desk.tick(bid=99.0, ask=101.0)
    assert desk.tick(bid=98.0, whole_quote=True) == []


def test_only_a_bachelier_underlying_may_go_negative():
    desk = Desk(option(), option(5, underlying="OIL", volatility=30.0))
    desk.set_parameters("OIL", model="bachelier")
    with pytest.raises(BadRecord, match=r"price: -37\.63 is not positive"):
        desk.accept(-37.63)
    with pytest.raises(BadRecord, match="price: -1 is not positive"):
        desk.accept(-1.0, "OIL-C5")
    (record,) = desk.tick(-37.63, "OIL")
    assert (record["model"], record["spot"], record["unpriced"]) == ("bachelier", -37.63, {})


def test_idle_symbols_are_bounded_and_the_newest_are_kept():
    desk = Desk(option(), max_idle=10)
    desk.tick(100.0)
    for number in range(1_000):
        desk.wait(1)
        desk.accept(100.0, f"IDLE{number}")
        desk.engine.evict_idle()
    assert len(desk.engine.market.spots) <= 13

    desk.subscribe(option(underlying="IDLE0"), option(underlying="IDLE999"), option(90))
    assert {record["underlying"] for record in desk.wait()} == {"IDLE999", "ACME"}


def test_a_worker_publishes_nothing_for_a_partition_that_it_has_lost():
    desk = Desk(option())
    desk.tick(100.0)
    desk.engine.own([1])
    desk.set_parameters(rate=0.01)
    assert desk.wait() == []
    assert list(desk.engine.take_state()) == []


def test_a_tick_read_again_after_its_state_was_saved_is_not_priced_again():
    desk = Desk(option())
    desk.tick(100.0)
    successor = desk.hand_over_to(Desk(option()))
    successor.offset -= 1
    assert successor.tick(100.0) == []
    assert spots(successor.tick(101.0)) == [101]


def test_a_former_owners_late_state_is_overwritten_and_not_believed():
    former, desk = Desk(option()), Desk(option())
    former.tick(100.0)
    desk.wait(1)
    desk.tick(101.0)
    list(desk.engine.take_state())

    ((_, key, late),) = former.engine.take_state()
    desk.engine.restore(key, late)
    assert spots(desk.wait()) == [101]
    assert [json.loads(value)["price"] for _, _, value in desk.engine.take_state()] == [101]
