"""Compiling the fit's kernels ahead of their first use, since it takes seconds."""

from functools import cache

import numpy as np

from greekstream.calibration.expiry import exercise
from greekstream.calibration.fitter import SurfaceFitter
from greekstream.calibration.market import Quotes, Stated, black
from greekstream.calibration.slices import Smiles, slice_at
from greekstream.steps import finish
from greekstream.times import YEAR


@cache
def warm_up() -> None:
    """Compile, or load from the disk cache, every kernel that a fit can reach."""
    strike, is_call = np.repeat(np.linspace(80, 120, 9), 2), np.arange(18) % 2 == 1
    price = black(is_call, strike, np.full(strike.size, 0.2), 100.0, 1.0, 0.0)
    quotes = Quotes.at_once(is_call, strike, price - 0.1, price + 0.1, is_american=False)
    stated, fitter = Stated(0, YEAR, 100.0, False, 0.0), SurfaceFitter()
    finish(fitter.refit({YEAR: stated}, {YEAR: quotes._replace(time=quotes.time - 1)}))
    finish(fitter.refit({YEAR: stated}, {YEAR: quotes._replace(bid=price + 0.2, ask=price + 0.4)}))
    exercise.warm_up()
    found = slice_at(fitter.fits, stated)
    assert found, "these quotes have a fit"
    smiles = Smiles([found], [YEAR], strike, np.array([0, strike.size]), stated.timeline, False)
    smiles.volatility(np.full(1, 100.0), np.ones(1), 0)
