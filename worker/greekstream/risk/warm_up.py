"""Compiling this package's kernels, or loading them from the disk cache, ahead of their use."""

import numpy as np

from greekstream.pricing.markets import Markets
from greekstream.pricing.terms import Model
from greekstream.risk.scenarios import Chains, Grid, revalue
from greekstream.risk.totals import UNIT_COLUMNS, Positions, add_up
from greekstream.steps import finish


def warm_up() -> None:
    one, first, starts, no = np.ones(1), np.zeros(1, np.intp), np.arange(2), np.zeros(1, np.bool_)
    chains, grid = Chains(Model.BLACK_76, no, one, no, starts), Grid((0.0,), (0.0,), 0.0)
    changes = finish(revalue(chains, Markets(*[one] * 7), one, grid))
    add_up(Positions(first, one, one, first, starts), one, np.ones((1, UNIT_COLUMNS)), changes)
