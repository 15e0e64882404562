"""Compiling kernels, or loading them from the disk cache, ahead of their first use."""

import itertools

import numpy as np

from greekstream.pricing.batch import BookPricer
from greekstream.pricing.curves import VolatilitySurface
from greekstream.pricing.markets import Markets, by_option, spots_and_years, summarise
from greekstream.pricing.scans import all_finite
from greekstream.pricing.terms import ALL_COLUMNS, PRICE, Model
from greekstream.steps import finish


def warm_up_essentials() -> None:
    """The few that any book needs. A pricer has the rest compiled as it meets them."""
    one = np.ones(1)
    spots_and_years(1.0, one, 0)
    by_option(Model.BLACK_SCHOLES, Markets(*[one] * 7))
    summarise(Model.BLACK_SCHOLES, Markets(*[one] * 7))
    VolatilitySurface([1.0], [[1.0]], [[0.2]], by_moneyness=False).volatility(one, 1.0, 1.0)
    all_finite(np.ones((1, 1)))


def warm_up() -> None:
    """Every kernel of this package that the stream can reach."""
    warm_up_essentials()
    one, put = np.ones(1), np.zeros(1, np.bool_)
    for model, amount in itertools.product((Model.BLACK_SCHOLES, Model.BACHELIER), (0.0, 0.01)):
        markets = Markets(one, one, 0.05 * one, 0 * one, 0 * one, 0.5 * one, amount * one)
        pricer = BookPricer(model, put, one, ~put, np.arange(2), ALL_COLUMNS)
        table = finish(pricer.price(markets, 0.2 * one))
        finish(pricer.implied_volatility(np.arange(1), table[PRICE], markets))
