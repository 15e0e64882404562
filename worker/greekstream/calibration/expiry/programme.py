"""One expiry's forward, discount and smile, fitted together.

The kernels stay where a first guess of the forward puts them, and their weights are left free to
sum to any discount and any forward. Every call and put is then linear in the weights, and put-call
parity needs no step of its own: each quote informs the forward as much as its spread allows.
"""

import math
from typing import NamedTuple

import numpy as np

from greekstream.calibration.expiry.bands import BandFit, Bands, FitFailed, Limits
from greekstream.calibration.expiry.exercise import Linear
from greekstream.calibration.market import Quotes
from greekstream.calibration.mixture import Grid, Kernels, Mixture
from greekstream.calibration.smile import Smile
from greekstream.calibration.term import CEILING_NODES, Floor
from greekstream.pricing.compiler import Floats, kernel

_SMOOTHNESS = 0.02
_PAST_THE_BIDS = 1.3  # how far the kernels reach, in log-moneyness
_FLOOR_MARGIN = 2e-5  # relative
_FLOOR_ROUNDS = 10
_CEILING_HALVES = np.array([0.5, 0.03])  # of a spread, as a share of the ceiling
_CEILING_MISSES = np.array([-1.0, -np.inf])
_CEILING_BAND = np.array([[1.0], [1.0], [-np.inf], [1.0], [0.3]])  # the fields of `Bands`
_MOST_CUTS = 40


class Problem(NamedTuple):
    """The quotes that have a side, and what is believed before them."""

    quotes: Quotes
    bands: Bands
    linear: Linear
    guess: Floats  # rough European prices
    years: float
    deviation: float  # at the money
    forward: float  # a guess, as is the discount
    discount: float
    forward_prior: tuple[float, float]  # the logarithm over the guess, and its standard deviation
    discount_prior: tuple[float, float]
    floor: Floor | None
    ceiling: Floats


class Solution(NamedTuple):
    forward: float
    discount: float
    mixture: Mixture
    smile: Smile
    misses: Floats


def solve(problem: Problem) -> Solution:
    """Raises FitFailed."""
    quotes, floor, years = problem.quotes, problem.floor, problem.years
    moneyness = np.log(quotes.strike / problem.forward)
    grid = _grid(problem, moneyness)
    kernels = grid.kernels()
    means, usual = np.exp(kernels.centres), kernels.usual
    fit, first_misses = _band_fit(problem, kernels, moneyness)
    multipliers = fit.pull_in(fit.settle(first_misses))

    sums = np.array([usual, usual * means])
    mass, moment = (sums @ multipliers).tolist()
    # With the forward and the discount held, a floor is a linear limit.
    limits = Limits(sums, np.array([mass, moment]), equalities=2)
    for attempt in range(_FLOOR_ROUNDS):
        weights = usual * multipliers
        mixture = Mixture(grid, weights / weights.sum())
        smile = Smile.of(mixture, years)
        if floor is None or not (breaches := floor.breaches(smile, years)).size:
            misses = fit.misses(multipliers)[: moneyness.size]
            forward, discount = problem.forward * moment / mass, problem.discount * mass
            return Solution(forward, discount, mixture, smile, misses)
        cuts = breaches[:: 1 + breaches.size // _MOST_CUTS]
        if not attempt:
            cuts = np.concatenate((cuts, floor.felt_nodes()))
        rows = kernels.prices(cuts >= 0, np.exp(cuts) * (moment / mass)) * usual
        rows /= floor.values(cuts)[:, None] * moment
        least = np.full(cuts.size, 1 + _FLOOR_MARGIN * 2**attempt)
        limits = Limits(np.vstack((limits.rows, rows)), np.concatenate((limits.least, least)), 2)
        multipliers = fit.solve(limits)
        if not attempt:
            multipliers = fit.pull_in(multipliers, limits)
    raise FitFailed("no smile stays above the expiry before")


def _grid(problem: Problem, moneyness: Floats) -> Grid:
    quotes, deviation = problem.quotes, problem.deviation
    bid_for = moneyness[(quotes.bid > 0) & (quotes.is_call == (moneyness > 0))]
    lowest = _PAST_THE_BIDS * bid_for.min(initial=0.0) - deviation
    highest = _PAST_THE_BIDS * bid_for.max(initial=0.0) + deviation
    below, above = problem.floor.reach if problem.floor else (0.0, 0.0)
    return Grid.covering(deviation, min(lowest, below), max(highest, above))


def _band_fit(problem: Problem, kernels: Kernels, moneyness: Floats) -> tuple[BandFit, Floats]:
    """With the misses of the guess."""
    quotes, bands, (slope, offset, by_forward, by_discount) = problem[:3]
    usual, growth = kernels.usual, np.expm1(kernels.centres)
    rows = kernels.prices(quotes.is_call, quotes.strike / problem.forward)
    worth = slope * (problem.forward * problem.discount)
    _to_half_spreads(rows, worth, by_forward, by_discount, bands.half, growth)
    mids = (bands.mid - offset + by_discount) / bands.half
    misses = (slope * problem.guess + offset - bands.mid) / bands.half

    quoted = moneyness[quotes.is_two_sided & (quotes.is_call == (moneyness > 0))]
    capped = np.isfinite(problem.ceiling) & (
        (quoted.min(initial=0.0) > CEILING_NODES) | (quoted.max(initial=0.0) < CEILING_NODES)
    )
    if count := np.count_nonzero(capped):
        # Each twice: a wide band brings the wing within reach of a narrow one, which holds it.
        nodes = CEILING_NODES[capped]
        caps = kernels.prices(nodes >= 0, np.exp(nodes)) / problem.ceiling[capped, None]
        rows = np.concatenate((rows, *(caps / half for half in _CEILING_HALVES)))
        mids = np.concatenate((mids, (1 / _CEILING_HALVES - 1).repeat(count)))
        misses = np.concatenate((misses, _CEILING_MISSES.repeat(count)))
        bands = Bands(*np.concatenate((bands, _CEILING_BAND.repeat(2 * count, axis=1)), axis=1))
    rows *= usual

    (to_forward, forward_doubt), (to_discount, discount_doubt) = problem[8:10]
    priors = Limits(
        np.array([usual * growth / forward_doubt, usual / discount_doubt]),
        np.array([math.expm1(to_forward) / forward_doubt, math.exp(to_discount) / discount_doubt]),
    )
    return BandFit(rows, mids, bands, _SMOOTHNESS * kernels.roughness(), priors), misses


@kernel
def _to_half_spreads(
    rows: Floats, worth: Floats, by_forward: Floats, by_discount: Floats, half: Floats,
    growth: Floats,
) -> None:  # fmt: skip
    """From each kernel's European price to its part in the quote's own."""
    for i in range(half.size):
        per_half = 1.0 / half[i]
        for j in range(growth.size):
            rows[i, j] = (
                rows[i, j] * worth[i] + by_forward[i] * growth[j] + by_discount[i]
            ) * per_half
