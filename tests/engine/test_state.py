import json
import random

import pytest

from greekstream.engine import Pacing
from greekstream.times import SECOND, parse_time
from tests.engine.desk import Desk, spots
from tests.engine.test_marks import worth
from tests.harness.oracle import european, rows, years_between
from tests.harness.stage import EXPIRY, NOON, option

STRIKES = range(50, 250)
YEARS = years_between(NOON, EXPIRY)


def marking(*book, **options):
    desk = Desk(*book or map(option, STRIKES), **options)
    desk.set_parameters(live_volatility=True)
    return desk


def quote(desk, strike, volatility, **fields):
    price = european("call", 100, strike, YEARS, 0.05, volatility)["price"]
    desk.accept(price, f"ACME-C{strike}", NOON, **fields)


def marks(records):
    return {row["strike"]: row["volatility"] for record in records for row in rows(record)}


@pytest.mark.parametrize("seed", range(4))
def test_marks_survive_any_run_of_quotes_commits_and_crashes(seed):
    draw, expected = random.Random(seed), dict.fromkeys(STRIKES, 0.2)
    options = {"max_bytes": 40_000, "pacing": Pacing(quote_interval=SECOND)}
    desk, follower = marking(**options), marking(**options)
    follower.engine.own([])
    desk.tick(100.0, time=NOON)
    for _ in range(25):
        for strike in draw.sample(STRIKES, draw.choice([1, 3, 20, 150])):
            expected[strike] = draw.uniform(0.15, 0.6)
            quote(desk, strike, expected[strike])
        list(desk.engine.reprice(desk.now + draw.choice([0, 2 * SECOND])))
        for _, key, value in desk.engine.take_state():
            assert len(value or b"") < 40_000
            desk.state[key] = value
            follower.engine.restore(key, value)
        if draw.random() < 0.2:
            desk.state = dict(draw.sample(list(desk.state.items()), len(desk.state)))
            desk = desk.hand_over_to(marking(**options))
    follower.engine.own([0])
    follower.offset = desk.offset
    for successor in (desk.hand_over_to(marking(**options)), follower):
        assert marks(successor.tick(100.0, time=NOON)) == pytest.approx(expected, rel=1e-8)


def test_state_is_bounded_by_the_book_and_a_lone_quote_writes_little():
    desk, written = marking(), []
    desk.tick(100.0)
    for quotes_each in (1, 30):
        for strike in [*STRIKES] * quotes_each:
            quote(desk, strike, 0.3)
        desk.wait(0)
        written.append(desk.save())
    assert written[1] < 1.05 * written[0]
    quote(desk, 100, 0.4)
    assert desk.save() < written[0] / 20


def test_the_quotes_of_options_that_are_gone_leave_the_state():
    desk = marking(option())
    desk.tick(100.0)
    desk.tick(worth(0.3), "ACME-C105")
    desk.save()
    desk.engine.unsubscribe("ACME-C105")
    desk.wait()
    desk.save()
    assert [key for key, value in desk.state.items() if value] == [b"quote:ACME"]


def test_a_quote_read_again_is_not_inverted_at_a_later_spot():
    desk = marking(option())
    desk.tick(100.0)
    desk.tick(worth(0.3), "ACME-C105")
    desk.tick(110.0)
    successor = desk.hand_over_to(marking(option()))
    successor.offset = 0
    assert successor.tick(worth(0.3), "ACME-C105") == successor.tick(110.0) == []
    assert marks(successor.tick(111.0)) == {105: pytest.approx(0.3)}


def test_after_a_rewind_old_ticks_and_quotes_are_priced_again():
    desk = marking(option())
    ticks = [(100.0, "ACME", NOON), (worth(0.3), "ACME-C105", NOON)]
    ticks += [(110.0, "ACME", "2025-06-16T12:01:00Z"), (40.0, "ACME-C105", "2025-06-16T12:01:00Z")]
    first = [desk.tick(*tick)[0]["spot"] for tick in ticks]
    successor = desk.hand_over_to(marking(option()))
    successor.offset = -1
    assert successor.engine.rewind(0, 0) == 2
    again = [successor.tick(*tick) for tick in ticks]
    assert [spots(records)[0] for records in again] == first
    assert marks(again[1]) == {105: pytest.approx(0.3)}


def test_a_former_owners_late_marks_are_overwritten_and_not_believed():
    desk = marking(option())
    desk.tick(100.0)
    desk.tick(worth(0.3), "ACME-C105")
    desk.save()
    late = desk.state[b"marks:0:ACME"]
    desk.wait(1)
    desk.tick(worth(0.4), "ACME-C105")
    desk.save()
    desk.state[b"marks:0:ACME"] = late
    desk.engine.restore(b"marks:0:ACME", late)
    assert marks(desk.wait()) == {105: pytest.approx(0.4, rel=1e-6)}
    assert marks(desk.hand_over_to(marking(option())).tick(100.0))[105] == pytest.approx(
        0.4, rel=1e-6
    )


def test_a_quote_on_another_workers_partition_reaches_the_underlyings_owner():
    owner, other = marking(option()), marking(option())
    other.engine.own([1])
    owner.tick(100.0)
    for _, key, value in owner.engine.take_state():
        other.engine.restore(key, value)
    assert other.tick(worth(0.3), "ACME-C105", partition=1) == []
    for _, key, value in other.engine.take_state():
        owner.engine.restore(key, value)
    assert marks(owner.wait()) == {105: pytest.approx(0.3)}


def test_state_as_version_1_first_stored_it_opens_before_the_book_has_loaded():
    time, desk = parse_time(NOON), Desk()
    shared = {"seen": time, "partition": 0, "bid": None, "ask": None, "as_of": time, "version": 1}
    contract = ["black-scholes", parse_time(EXPIRY), 105.0, True, False]
    mark = {
        "spot": 100.0,
        "spot_time": time,
        "status": "ok",
        "volatility": 0.3,
        "contract": contract,
    }
    stored = {
        b"quote:ACME": {"offset": 0, "price": 100.0, "origin": [0, 0, time], "mark": None},
        b"quote:ACME-C105": {
            "offset": 1,
            "price": worth(0.3),
            "origin": [0, 1, time],
            "mark": mark,
        },
    }
    desk.engine.own([])
    for key, fields in stored.items():
        record = shared | fields | {"awaits_pricing": False, "published": {}}
        desk.engine.restore(key, json.dumps(record).encode())
    desk.subscribe(option())
    desk.set_parameters(live_volatility=True)
    desk.engine.own([0])
    (record,) = desk.wait()
    assert record["options"]["price"] == [pytest.approx(worth(0.3), rel=1e-10)]
    assert record["implied"]["implied_status"] == ["ok"]


@pytest.mark.parametrize("key", [b"marks:0:ACME", b"marks:x:ACME", b"quote:ACME"])
def test_an_unreadable_record_is_refused(key):
    record = {"serial": 1, "partition": 0, "id": ["A"], "columns": {"bid": []}}
    with pytest.raises(ValueError, match=r"bid|literal|seen"):
        Desk().engine.restore(key, json.dumps(record).encode())
