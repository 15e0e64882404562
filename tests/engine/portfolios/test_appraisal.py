"""Portfolios are valued in the same market as the price topic, wherever its inputs come from."""

import pytest

from tests.engine.portfolios.risk_desk import RiskDesk, stock
from tests.harness.oracle import european, rows, years_between
from tests.harness.stage import NOON, option

EXPIRY = "2025-12-19T21:00:00Z"
YEARS = years_between(NOON, EXPIRY)
PUT = option(90, "put", expiry=EXPIRY, volatility=None)
HELD = PUT | {"quantity": 1}


def put_price(spot, volatility, strike=90, dividend_yield=0.0):
    return european("put", spot, strike, YEARS, 0.05, volatility, dividend_yield)["price"]


def skew(moneyness):
    return 0.25 - 0.2 * (moneyness - 1)


def quote(desk, fields, volatility):
    mid = european(fields["type"], 100, fields["strike"], YEARS, 0.05, volatility)["price"]
    desk.market.accept(symbol=fields["id"], time=NOON, bid=mid - 0.002, ask=mid + 0.002)


def assert_value_and_fall(record, price, fallen_price, tolerance=1e-9):
    assert record["total"]["value"] == pytest.approx(price, abs=tolerance)
    assert record["scenarios"]["pnl"][2][0] == pytest.approx(fallen_price - price, abs=tolerance)


def test_a_surface_by_moneyness_moves_with_a_scenarios_spot():
    desk = RiskDesk(HELD)
    points = [0.9, 90 / 85]
    smile = {"years": YEARS, "moneyness": points, "volatilities": list(map(skew, points))}
    desk.market.set_parameters("ACME", surface=[smile])
    fallen = put_price(85, skew(90 / 85) + 0.05)
    assert_value_and_fall(desk.tick(100), put_price(100, skew(0.9)), fallen)


def test_a_quoted_option_is_valued_at_its_mark():
    desk = RiskDesk(HELD, pricing={"volatility": 0.2})
    desk.market.set_parameters("ACME", live_volatility=True)
    desk.tick(100)
    quote(desk, PUT, 0.31)
    assert_value_and_fall(desk.wait(2)[-1], put_price(100, 0.31), put_price(85, 0.36))


def test_totals_and_scenarios_follow_the_fit_also_on_a_worker_that_does_not_own_the_underlying():
    strikes = range(70, 135, 5)
    chain = [option(k, t, expiry=EXPIRY, volatility=None) for k in strikes for t in ("call", "put")]
    owner, other = (RiskDesk(HELD, pricing={"fit": True}) for _ in range(2))
    for desk in (owner, other):
        desk.market.subscribe(*chain)
    other.market.engine.own([1])
    owner.tick(100, time=NOON)
    for fields in chain:
        quote(owner, fields, skew(fields["strike"] / 100))
    for _ in range(3):
        owner.wait(10)
    for _, key, value in owner.market.engine.take_state():
        other.market.engine.restore(key, value)

    (record,) = other.wait()
    assert record == owner.newest["desk"]
    fallen = put_price(85, skew(90 / 85) + 0.05)
    assert_value_and_fall(record, put_price(100, skew(0.9)), fallen, tolerance=0.01)
    owner.tick(103, time=NOON)
    (published,) = (row for part in owner.prices for row in rows(part) if row["id"] == PUT["id"])
    risen = record["total"]["value"] + record["scenarios"]["pnl"][1][6]
    assert risen == pytest.approx(published["price"], abs=1e-9)


def test_an_option_on_a_forward_has_its_cash_delta_and_its_staleness_from_that_forward():
    held = option(20, "put", "VIX", expiry=EXPIRY, volatility=0.8) | {"quantity": 1}
    desk = RiskDesk(held)
    assert desk.tick(15, "VIX")["excluded"] == {held["id"]: "missing_forward"}
    record = desk.tick(
        None, "VIX", forward=21.0, expiry=desk.market.engine.book.get(held["id"]).expiry
    )
    expected = european("put", 21, 20, YEARS, 0.05, 0.8, 0.05)
    assert record["total"]["cash_delta"] == pytest.approx(21 * expected["delta"])
    assert_value_and_fall(record, expected["price"], put_price(21 * 0.85, 0.85, 20, 0.05))
    later = desk.tick(15, "VIX", "2025-06-16T13:00:00Z")
    assert later["excluded"] == {held["id"]: "stale_spot"}


def test_a_spot_that_has_jumped_is_counted_with_its_warning():
    desk = RiskDesk(stock())
    desk.tick(100), desk.tick(10)
    desk.wait(5)
    assert desk.newest["desk"]["underlyings"]["ACME"]["warnings"] == ["spot_jump"]


def test_a_dividend_within_a_scenarios_days_leaves_the_spot():
    desk = RiskDesk(HELD | {"volatility": 0.2}, scenario_days=10, scenario_spot_moves="0")
    desk.market.set_parameters("ACME", dividends=[{"ex_date": "2025-06-20", "amount": 2}])
    record = desk.tick(100)
    later = european("put", 98, 90, YEARS - 10 / 365, 0.05, 0.2)["price"]
    assert record["total"]["value"] + record["scenarios"]["pnl"][1][0] == pytest.approx(later)
