import numpy as np
import pytest

import greekstream
from greekstream.pricing.scans import all_finite
from greekstream.pricing.terms import ALL_COLUMNS, PRICE, STANDARD_COLUMNS, ImpliedStatus, Model
from tests.pricing import quantlib
from tests.pricing.chains import ChainPricer, Conditions

TYPES = ["call", "put", "call", "put"]
STRIKE = np.array([95.0, 95.0, 110.0, 110.0])
VOLATILITY = np.array([0.3, 0.28, 0.22, 0.25])
MIXED = np.array([False, True, True, False])
MARKET = Conditions(100.0, 1.0, 0.05, 0.03)


def pricer(is_american=MIXED, columns=STANDARD_COLUMNS, model=Model.BLACK_SCHOLES):
    is_call = np.array(TYPES) == "call"
    return ChainPricer(model, is_call, STRIKE, np.full(4, is_american), columns)


def test_each_option_of_a_mixed_chain_has_its_own_exercise():
    prices = pricer().price(MARKET, VOLATILITY)[PRICE]
    for row, kind in enumerate(TYPES):
        option = (kind, 100, STRIKE[row], 365, 0.05, VOLATILITY[row], 0.03)
        theirs = quantlib.american(*option) if MIXED[row] else quantlib.european(*option)["price"]
        assert prices[row] == pytest.approx(theirs, abs=1e-4)


@pytest.mark.parametrize("columns", [("delta", "price"), ("charm", "vega"), ALL_COLUMNS])
def test_rows_are_the_chosen_columns_in_their_order(columns):
    table = pricer(False, columns).price(MARKET, VOLATILITY)
    whole = greekstream.price(TYPES, 100, STRIKE, 1, 0.05, VOLATILITY, 0.03, further_greeks=True)
    np.testing.assert_array_equal(table, [getattr(whole, name) for name in columns])


@pytest.mark.parametrize("model", [Model.BLACK_76, Model.BACHELIER])
def test_a_forward_ignores_the_yield_and_dividends(model):
    paying = MARKET._replace(dividends=((0.5, 2.0),))
    np.testing.assert_array_equal(
        pricer(model=model).price(paying, VOLATILITY),
        pricer(model=model).price(MARKET._replace(dividend_yield=0.0), VOLATILITY),
    )


def test_a_kept_boundary_holds_its_tolerance_as_time_rate_and_volatility_move():
    kept, random = pricer(True), np.random.default_rng(1)
    for days in (400, 399, 366, 365, 364, 200, 30, 1):
        spot, rate = random.uniform(95, 105), 0.05 + random.uniform(-1e-6, 1e-6)
        volatility = VOLATILITY * random.uniform(0.5, 2)
        conditions = Conditions(spot, days / 365, rate, 0.03)
        table = kept.price(conditions, volatility)
        theirs = [
            quantlib.american(kind, spot, strike, days, rate, sigma, 0.03)
            for kind, strike, sigma in zip(TYPES, STRIKE, volatility, strict=True)
        ]
        assert table[PRICE] == pytest.approx(theirs, abs=1e-4)
        # A replay must give the same numbers, whatever was priced before.
        np.testing.assert_array_equal(table, pricer(True).price(conditions, volatility))


def test_an_options_price_does_not_depend_on_its_place_in_the_chain():
    random = np.random.default_rng(1)
    strike, volatility = random.uniform(50, 150, 1003), random.uniform(0.1, 1, 1003)
    is_call, is_american = random.random(1003) < 0.5, random.random(1003) < 0.2

    def table(rows):
        options = is_call[rows], strike[rows], is_american[rows]
        chain = ChainPricer(Model.BLACK_SCHOLES, *options, STANDARD_COLUMNS)
        return chain.price(MARKET, volatility[rows])

    order = random.permutation(1003)
    np.testing.assert_array_equal(table(order), table(np.arange(1003))[:, order])
    np.testing.assert_array_equal(table(order[:3]), table(order)[:, :3])


def test_a_table_is_not_overwritten_by_the_next_tick():
    chain = pricer()
    first = chain.price(MARKET, VOLATILITY)
    assert not np.shares_memory(first, chain.price(MARKET._replace(spot=101.0), VOLATILITY))


def test_dividends_worth_more_than_the_spot_give_nan_and_no_exception():
    broke = MARKET._replace(dividends=((0.5, 200.0),))
    assert np.isnan(pricer().price(broke, VOLATILITY)).all()
    volatility, _ = pricer().implied_volatility(broke, np.arange(4), np.full(4, 20.0))
    assert np.isnan(volatility).all()


def test_implied_volatility_inverts_the_chosen_rows():
    chain, rows = pricer(), np.array([3, 1])
    prices = chain.price(MARKET, VOLATILITY)[PRICE, rows]
    volatility, status = chain.implied_volatility(MARKET, rows, prices)
    assert volatility == pytest.approx(VOLATILITY[rows], rel=1e-10)
    assert status.tolist() == [ImpliedStatus.OK] * 2


@pytest.mark.parametrize("is_american", [False, True])
def test_a_price_with_no_volatility_has_a_status_that_says_why(is_american):
    volatility, status = pricer(is_american).implied_volatility(
        MARKET, np.arange(3), np.array([1.0, 0.0, 101.0])
    )
    assert np.isnan(volatility).all()
    assert status.tolist() == [
        ImpliedStatus.BELOW_BOUND,
        ImpliedStatus.NO_TIME_VALUE,
        ImpliedStatus.ABOVE_BOUND,
    ]


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_all_finite_sees_one_bad_value_anywhere(bad):
    table = np.ones((3, 41))
    assert all_finite(table)
    for place in np.ndindex(table.shape):
        spoilt = table.copy()
        spoilt[place] = bad
        assert not all_finite(spoilt)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dividends", [(), ((0.5, 2.0),)])
def test_an_option_with_no_volatility_leaves_its_neighbours_alone(dividends):
    chain, conditions = pricer(True, ALL_COLUMNS), MARKET._replace(dividends=dividends)
    table = chain.price(conditions, np.append(np.nan, VOLATILITY[1:]))
    assert np.isnan(table[PRICE, 0])
    np.testing.assert_array_equal(table[:, 1:], chain.price(conditions, VOLATILITY)[:, 1:])
