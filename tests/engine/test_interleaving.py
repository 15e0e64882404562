"""What falls between two slices of a refit, or between two workers."""

import math
from datetime import date
from itertools import count

import pytest

from greekstream.engine import Pacing
from greekstream.times import SECOND
from tests.engine.desk import Desk, spots
from tests.harness.oracle import european, years_between
from tests.harness.stage import EXPIRY, NOON, option

LATER = "2031-06-20T20:00:00Z"
CHAINS = [
    option(strike, expiry=expiry) | {"id": f"{expiry}-{kind}-{strike}", "type": kind}
    for expiry in (EXPIRY, LATER)
    for kind in ("call", "put")
    for strike in range(70, 150, 10)
]


def quote(desk, volatility, options=CHAINS, partition=0):
    for each in options:
        years = years_between(NOON, each["expiry"])
        price = european(each["type"], 100, each["strike"], years, 0.05, volatility)["price"]
        desk.accept(None, each["id"], partition=partition, bid=price - 0.05, ask=price + 0.05)


def quoted_desk():
    desk = Desk(*CHAINS, fit=True)
    desk.accept(100.0)
    quote(desk, 0.2)
    return desk


def slices(desk, number, seconds=0):
    done = count(1)
    return desk.wait(seconds, until=lambda: next(done) >= number)


@pytest.mark.parametrize("number", [1, 3, 6, 12])
def test_quotes_that_fall_due_during_the_first_fit_wait_for_it(number):
    desk = quoted_desk()
    slices(desk, number)
    quote(desk, 0.3)
    *_, record = desk.wait(5) + desk.wait(5)
    assert record["options"]["volatility"] == pytest.approx([0.3] * 16, abs=0.003)


def test_a_chain_that_goes_during_a_refit_is_reported_gone_once():
    desk = quoted_desk()
    desk.wait(0)
    quote(desk, 0.3)
    slices(desk, 6, seconds=5)
    for each in CHAINS[16:]:
        desk.engine.unsubscribe(each["id"])
    records = desk.wait(1)
    desk.set_parameters(beta=1.0)
    records += desk.wait(5)
    assert sum(r["expiry"] == LATER and not r["options"]["id"] for r in records) == 1


def test_forwards_that_move_to_a_lower_partition_are_not_taken_back():
    former, owner = (Desk(option(underlying="VIX")) for _ in range(2))
    former.engine.own([3])
    former.tick(None, "VIX", partition=3, forward=20.0, expiry=date(2030, 6, 21))
    former.hand_over_to(owner)
    owner.wait()
    assert spots(owner.tick(None, "VIX", forward=21.0, expiry=date(2030, 6, 21))) == [21]
    owner.save()
    for key, value in owner.state.items():
        former.engine.restore(key, value)
    assert (former.wait(), former.save()) == ([], 0)


def volatilities(records):
    """The last published for each expiry."""
    last = {record["expiry"]: record["options"]["volatility"] for record in records}
    return [*last[EXPIRY], *last[LATER]]


@pytest.mark.parametrize("number", [1, 2, 4])
def test_quotes_that_met_the_last_fit_do_not_bear_out_the_next(number):
    desk = quoted_desk()
    desk.wait(0)
    quote(desk, 0.3)
    desk.wait(0)
    records = slices(desk, number, seconds=5)
    quote(desk, 0.2)
    records += desk.wait(0) + desk.wait(5) + desk.wait(5)
    assert volatilities(records) == pytest.approx([0.2] * 32, abs=0.003)


def test_a_successor_finishes_a_first_fit_that_was_made_in_haste(monkeypatch):
    monkeypatch.setattr("greekstream.engine.fitting.refits._A_CROWD", 0)
    book = [
        each | {"expiry": f"{year}-06-21T20:00:00Z", "id": f"{year}{each['id']}"}
        for year in range(2026, 2031)
        for each in CHAINS[:16]
    ]
    desk = Desk(*book, fit=True)
    desk.accept(100.0)
    quote(desk, 0.2, book)
    while not (records := slices(desk, 1)):
        pass
    assert "interpolated" in {record["volatility_source"] for record in records}
    successor = desk.hand_over_to(Desk(*book, fit=True))
    records += successor.wait(0) + successor.wait(5)
    assert set({r["expiry"]: r["volatility_source"] for r in records}.values()) == {"fit"}


def test_a_chain_whose_first_forward_comes_after_its_fit_is_fitted_again():
    desk = Desk(*(each | {"underlying": "VIX", "volatility": None} for each in CHAINS), fit=True)
    desk.accept(100.0, "VIX")
    quote(desk, 0.2)
    records = desk.wait(0) + desk.wait(5)
    forward = 100 * math.exp(0.05 * years_between(NOON, EXPIRY))
    records += desk.tick(None, "VIX", forward=forward, expiry=date(2030, 6, 21)) + desk.wait(5)
    assert volatilities(records) == pytest.approx([0.2] * 32, abs=0.003)


def test_quotes_that_come_by_the_state_topic_bring_a_first_fit():
    owner, other = (Desk(*(c | {"volatility": None} for c in CHAINS), fit=True) for _ in range(2))
    other.engine.own([1])
    owner.tick(100.0)
    pass_on(owner, other)
    quote(other, 0.2, partition=1)
    pass_on(other, owner)
    records = owner.wait(0) + owner.wait(5)
    assert volatilities(records) == pytest.approx([0.2] * 32, abs=0.003)


def pass_on(writer, reader):
    for _, key, value in writer.engine.take_state():
        reader.engine.restore(key, value)


def test_a_round_that_an_auto_subscription_cuts_short_is_finished():
    first = option() | {"id": "first", "model": "black-76"}  # and so a slice of its own
    desk = Desk(first, option(expiry=LATER), auto_subscribe=True, volatility=0.2)
    desk.tick(100.0)
    desk.accept(101.0)
    while not (records := slices(desk, 1)):
        pass
    assert LATER not in {record["expiry"] for record in records}
    desk.accept(3.0, "ACME300621C00100000", sets_last=False)
    assert [r["spot"] for r in desk.wait(5) if r["expiry"] == LATER] == [101]


def test_a_fault_before_a_rounds_first_slice_stays_with_its_underlying(monkeypatch):
    desk = Desk(option(), option(underlying="OTHER") | {"id": "other"})
    desk.set_parameters("ACME", splits=[{"ex_date": "2020-01-01", "ratio": 2}])
    monkeypatch.setattr("greekstream.engine.engine.adjust", lambda *_: 1 / 0)
    desk.accept(100.0)
    priced = {r["underlying"]: bool(r["options"]["id"]) for r in desk.tick(100.0, "OTHER")}
    assert priced == {"ACME": False, "OTHER": True}


def test_an_idle_symbols_jump_leaves_nothing_behind():
    desk = Desk(jump_hold_seconds=1)
    desk.accept(100.0)
    desk.accept(200.0)
    desk.wait(5)
    assert (desk.engine.market.spots["ACME"].price, desk.engine.book.tables) == (200, {})


@pytest.mark.parametrize(("stall", "within"), [(None, 1.1), (600, 3.1)])
def test_quotes_that_come_behind_other_work_are_not_put_off_for_long(stall, within):
    """That work is a takeover's, or a tick's that has waited through a stall."""
    desk = Desk(*CHAINS, fit=True, pacing=Pacing(quote_interval=SECOND // 2))
    desk.accept(100.0)
    quote(desk, 0.2)
    desk.wait(0)
    if stall:
        desk.accept(100.0)
        desk.now += stall * SECOND
        desk.accept(100.0)
    else:
        desk.engine.republish(["ACME"])
    quote(desk, 0.3)
    records = desk.wait(0) + desk.wait(within)
    assert volatilities(records) == pytest.approx([0.3] * 32, abs=0.003)
