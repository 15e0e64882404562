import pytest

from greekstream.engine import Pacing
from greekstream.times import SECOND
from tests.engine.desk import Desk, spots
from tests.harness.oracle import assert_european, european, rows
from tests.harness.stage import NOON, option


def test_a_small_move_is_held_and_priced_in_the_end():
    desk = Desk(option(), pacing=Pacing(min_move=0.01, max_hold=5 * SECOND))
    assert spots(desk.tick(100.0)) == [100]
    assert desk.tick(100.6) == []
    assert spots(desk.tick(101.2)) == [101.2]  # moves add up from the last price published
    assert desk.tick(101.3) == desk.wait(4.9) == []
    assert spots(desk.wait(0.1)) == [101.3]
    assert desk.wait(60) == []


def test_an_underlying_is_priced_at_most_once_an_interval():
    desk = Desk(option(), option(underlying="OTHER"), pacing=Pacing(min_interval=SECOND))
    desk.tick(100.0)
    assert desk.tick(110.0) == desk.tick(120.0) == []
    assert spots(desk.tick(50.0, "OTHER")) == [50]
    assert spots(desk.wait(1)) == [120]


def test_a_tick_held_back_at_a_crash_is_priced_by_the_successor():
    desk = Desk(option(), pacing=Pacing(min_interval=60 * SECOND))
    desk.tick(100.0)
    assert desk.tick(101.0) == []
    assert spots(desk.hand_over_to(Desk(option())).wait(0)) == [101]


def test_a_refresh_moves_the_time_and_keeps_the_ticks_own():
    desk = Desk(option(), pacing=Pacing(refresh_interval=3_600 * SECOND))
    desk.tick(100.0)
    assert desk.wait(3_599) == []
    (record,) = desk.wait(1)
    assert (record["as_of"], record["tick"]["time"]) == ("2025-06-16T13:00:00Z", NOON)
    assert_european(*rows(record), spot=100, rate=0.05, volatility=0.2)
    assert spots(desk.tick(101.0, time="2025-06-16T12:59:00Z")) == [101]


def test_options_published_while_a_book_loads_are_in_proportion_to_its_size():
    desk, published = Desk(), 0
    desk.tick(100.0)
    for number in range(5_000):
        desk.subscribe(option(1 + number))
        published += sum(len(record["options"]["id"]) for record in desk.wait(50e-6))
    assert sum(len(record["options"]["id"]) for record in desk.wait()) == 5_000
    assert published < 3 * 5_000


def test_a_refresh_past_an_ex_date_takes_the_dividend_off_the_old_spot():
    desk = Desk(option(), pacing=Pacing(refresh_interval=60 * SECOND))
    desk.set_parameters("ACME", dividends=[{"ex_date": "2025-06-16T12:00:30Z", "amount": 2}])
    desk.tick(100.0)
    (refreshed,) = desk.wait(60)
    (ticked,) = desk.tick(98.0)
    assert (refreshed["spot"], refreshed["escrowed_dividends"]) == (100, 2)
    expected = european("call", 98, 105, refreshed["years"], 0.05, 0.2)["price"]
    for record in (refreshed, ticked):
        assert record["options"]["price"] == [pytest.approx(expected, rel=1e-12)]
