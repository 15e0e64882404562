"""American options straight from lattices, against QuantLib and against the cached pricer."""

import numpy as np
import pytest

from greekstream.pricing.terms import Model
from tests.harness.oracle import european
from tests.pricing import quantlib
from tests.pricing.direct_chains import chain, priced


# The last three have thousands of steps, which are too many for single precision.
@pytest.mark.parametrize("seed", [*range(40), 197, 2073, 2481])
def test_prices_and_deltas_are_within_two_thousandths_of_the_cached_pricers(seed):
    direct, cached = (priced(*chain(seed), is_direct=each) for each in (True, False))
    assert np.isfinite(direct).all()
    assert np.abs(direct - cached)[:2].max() < 2e-3
    assert np.median(np.abs(direct - cached), axis=1).max() < 1e-3


@pytest.mark.parametrize("seed", range(100, 106))
def test_prices_and_deltas_are_quantlibs(seed):
    is_call, strike, volatility, days, rate, payout, dividends = terms = chain(seed)
    table = priced(*terms)
    for at in (8, 19):
        kind = "call" if is_call[at] else "put"
        market = days, rate, volatility[at], payout, dividends
        expected = quantlib.american_on_a_grid(kind, 100, strike[at], *market, grid=1000)
        assert table[:2, at] == pytest.approx([expected["price"], expected["delta"]], abs=2e-3)


def test_options_on_a_future_agree_with_the_cached_pricer_too():
    direct, cached = (
        priced(*chain(4)[:3], 200, 0.05, 0.0, is_direct=each, model=Model.BLACK_76)
        for each in (True, False)
    )
    assert np.abs(direct - cached)[:6].max() < 3e-3


@pytest.mark.parametrize("seed", range(4))
def test_a_price_does_not_depend_on_the_options_beside_it(seed):
    is_call, strike, volatility, *market = chain(seed)
    alone = priced(is_call[5::7], strike[5::7], volatility[5::7].copy(), *market)
    assert alone[:6] == pytest.approx(
        priced(is_call, strike, volatility, *market)[:6, 5::7], abs=1e-9
    )


@pytest.mark.parametrize("seconds", [1, 10])
def test_deltas_hold_in_the_last_seconds(seconds):
    """With so little time left, exercise is worth nothing, and QuantLib's European will do."""
    years, volatility, is_call = seconds / 365 / 86_400, 0.01, np.arange(50) % 2 == 0
    strike = 100 * np.exp(np.repeat(np.linspace(-6, 6, 25), 2) * volatility * years**0.5)
    deltas = priced(is_call, strike, np.full(50, volatility), 365 * years, 0.05, 0.01)[1]
    expected = [
        european("call" if call else "put", 100, each, years, 0.05, volatility, 0.01)["delta"]
        for call, each in zip(is_call, strike, strict=True)
    ]
    assert deltas == pytest.approx(expected, abs=2e-3)
