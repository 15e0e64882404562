"""Chains a tick wide whose true surface is known."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from greekstream.calibration.fitter import SurfaceFitter
from greekstream.calibration.market import Quotes, black
from greekstream.calibration.slices import slice_at
from greekstream.steps import finish
from greekstream.times import SECOND
from tests.calibration.markets import (
    NOW,
    Truth,
    are_inside,
    fitted,
    in_days,
    moved_some,
    smiles_of,
    worst_arbitrage,
)

EXPIRIES = in_days(2, 7, 14, 22, 45, 120, 365)
QUARTERLY = tuple((day, 1.8) for day in in_days(20.5, 111.5, 202.5, 293.5))
TOMORROW = tuple((day, 0.9) for day in in_days(1.5, 92))


def chain(truth, expiries=EXPIRIES, strikes=40, **stated):
    markets = {expiry: truth.stated(expiry, **stated) for expiry in expiries}
    return markets, {expiry: truth.quotes(expiry, strikes) for expiry in expiries}


@pytest.mark.parametrize(
    ("truth", "stated"),
    [
        pytest.param(Truth(600, dividends=QUARTERLY, borrow=-0.003), {"level": 602.3}, id="fund"),
        pytest.param(
            Truth(600.137, dividends=QUARTERLY, borrow=0.003),
            {"level": 598.9, "rate": 0.047},
            id="wrong rate",
        ),
        pytest.param(Truth(600.137, dividends=QUARTERLY), {"rate": None}, id="no rate"),
        pytest.param(Truth(41.234, level=0.7, borrow=0.25), {"level": 41.5}, id="hard to borrow"),
        pytest.param(
            Truth(149.553, level=0.3, borrow=0.01, dividends=TOMORROW),
            {"level": 150.28},
            id="going ex",
        ),
    ],
)
def test_a_penny_wide_american_chain_gives_up_its_spot_forwards_and_smiles(truth, stated):
    truth = replace(truth, exercise="american")
    markets, quotes = chain(truth, **stated)
    fits = fitted(markets, quotes).fits
    assert are_inside(fits, markets, quotes).mean() >= 0.99
    assert worst_arbitrage(smiles_of(fits, markets)) < 1e-7
    for expiry, fit in fits.items():
        assert markets[expiry].level * fit.carry.basis == pytest.approx(truth.spot, abs=0.01)
        assert fit.forward == pytest.approx(truth.forward(expiry), abs=0.02)
        moneyness = np.linspace(-1.5, 1, 11) * truth.level * np.sqrt(fit.years)
        true = truth.volatility(expiry, fit.forward * np.exp(moneyness))
        assert fit.smile.volatility(moneyness) == pytest.approx(true, rel=0.02)


def test_a_spot_that_the_quotes_bear_out_is_left_as_stated():
    markets, quotes = chain(Truth(borrow=0.02))
    assert {fit.carry.basis for fit in fitted(markets, quotes).fits.values()} == {1}


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1 << 30),
    level=st.floats(0.06, 1.2),
    rho=st.floats(-0.85, 0.5),
    strikes=st.integers(8, 60),
    days=st.lists(st.integers(1, 3000), min_size=2, max_size=5, unique=True),
)
def test_quotes_full_of_arbitrage_give_a_surface_with_none(seed, level, rho, strikes, days):
    random, expiries = np.random.default_rng(seed), in_days(*np.sort(days) / 4)
    markets, quotes = {}, {}
    for expiry in expiries:  # each of its own volatility, so that the calendar is broken too
        truth = Truth(level=level * random.uniform(0.7, 1.3), rho=rho, tick=0.05)
        markets[expiry] = truth.stated(expiry)
        quotes[expiry], _ = moved_some(truth.quotes(expiry, strikes), random, share=0.2)
    fitter = SurfaceFitter()
    finish(fitter.refit(markets, quotes))
    assert len(fitter.fits) >= len(expiries) - 1
    between = np.linspace(expiries[0] - (expiries[0] - NOW) // 2, 2 * expiries[-1] - NOW, 7)
    markets |= {int(expiry): truth.stated(int(expiry)) for expiry in between}
    slices = {expiry: slice_at(fitter.fits, markets[expiry]) for expiry in sorted(markets)}
    assert worst_arbitrage(smiles_of(slices, markets)) < 1e-7


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_moved_crossed_and_one_sided_quotes_leave_the_others_inside(exercise):
    markets, quotes = chain(Truth(exercise=exercise, tick=0.05), strikes=60)
    random, spoilt, others = np.random.default_rng(3), {}, {}
    for expiry, each in quotes.items():
        moved, others[expiry] = moved_some(each, random)
        fault = random.integers(0, 40, each.strike.size)
        spoilt[expiry] = moved._replace(
            bid=np.select([fault == 0, fault == 1], [np.nan, 2 * moved.ask], moved.bid),
            ask=np.select([fault == 2], [np.nan], moved.ask),
        )
    assert are_inside(fitted(markets, spoilt).fits, markets, quotes, others).mean() >= 0.99


def test_the_two_humps_before_earnings_are_kept():
    (expiry,), strike = in_days(3), np.repeat(np.arange(80.0, 121), 2)
    stated, is_call = Truth(100, rate=0.0).stated(expiry), np.arange(strike.size) % 2 == 1
    volatility = np.full(strike.size, 0.3)
    price = sum(black(is_call, strike, volatility, f, stated.years, 0.0) for f in (92.0, 108.0)) / 2
    quotes = Quotes.at_once(is_call, strike, price - 0.01, price + 0.01, is_american=False)
    quotes = quotes._replace(time=quotes.time + NOW)
    (fit,) = fitted({expiry: stated}, {expiry: quotes}).fits.values()
    assert fit.inside == fit.quotes
    grid = np.arange(84.0, 117)
    calls = black(grid > 0, grid, fit.smile.volatility(np.log(grid / 100)), 100.0, fit.years, 0.0)
    density = np.diff(calls, 2)
    peaks = grid[2:-2][(density[1:-1] > density[:-2]) & (density[1:-1] > density[2:])]
    assert peaks == pytest.approx([92, 108], abs=1)


def test_the_wings_stay_sane_far_beyond_the_quotes():
    markets, quotes = chain(truth := Truth())
    for expiry, fit in fitted(markets, quotes).fits.items():
        moneyness = np.array([-15, -10, -7, 5, 8, 12]) * truth.level * np.sqrt(fit.years)
        true = truth.volatility(expiry, fit.forward * np.exp(moneyness))
        assert np.abs(np.log(fit.smile.volatility(moneyness) / true)).max() < np.log(1.7)


def test_options_out_of_the_money_alone_give_the_forward():
    markets, quotes = chain(truth := Truth(borrow=0.01), in_days(30, 180))
    quotes = {e: q.take(q.is_call == (q.strike > truth.spot)) for e, q in quotes.items()}
    fits = fitted(markets, quotes).fits
    assert are_inside(fits, markets, quotes).mean() >= 0.99
    assert [f.forward for f in fits.values()] == pytest.approx([*map(truth.forward, fits)], abs=0.2)


@pytest.mark.parametrize("seconds", [20, 600, 7200])
def test_the_last_hours_of_an_expiry_are_fitted(seconds):
    markets, quotes = chain(Truth(6000, tick=0.05), [NOW + seconds * SECOND, *in_days(1)])
    fits = fitted(markets, quotes).fits
    assert are_inside(fits, markets, quotes).mean() >= 0.99
    assert [fit.carry.rate for fit in fits.values()] == pytest.approx([0.04, 0.04], abs=0.01)


def test_a_narrowly_quoted_expirys_wings_are_no_floor_for_the_next():
    first, second = in_days(30, 31)
    markets, quotes = chain(Truth(rho=0.0, eta=0.01), [first, second])
    quotes[first] = quotes[first].take(np.abs(quotes[first].strike - 600) < 25)
    assert are_inside(fitted(markets, quotes).fits, markets, quotes).mean() >= 0.99


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", range(12))
def test_nonsense_gives_a_reason_or_a_finite_smile_and_never_an_exception(seed):
    random = np.random.default_rng(seed)
    markets, quotes = chain(Truth(), in_days(0.01, 30, 3000), strikes=10)
    for expiry, each in quotes.items():
        bid = each.ask * 10 ** random.normal(seed % 3 - 1, seed / 4, each.ask.size)
        quotes[expiry] = each._replace(bid=bid, ask=bid * (1 + seed % 2 * random.random()))
    fitter = SurfaceFitter()
    failures = finish(fitter.refit(markets, quotes)).failures
    for expiry, stated in markets.items():
        assert (expiry in fitter.fits) != (expiry in failures) or quotes[expiry].strike.size < 10
        if found := slice_at(fitter.fits, stated):
            assert np.isfinite([*found.smile.table, *found.carry, found.forward]).all()
