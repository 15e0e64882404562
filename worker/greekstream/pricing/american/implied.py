"""Implied volatility of American options, by a secant search that cannot leave its bracket."""

import math

import numpy as np

from greekstream.pricing.american.lattice import LARGEST_DEVIATION
from greekstream.pricing.american.pricer import AmericanPricer
from greekstream.pricing.bounds import price_bounds
from greekstream.pricing.compiler import Flags, Floats, Statuses
from greekstream.pricing.conditions import Conditions
from greekstream.pricing.implied import imply_european
from greekstream.pricing.terms import ImpliedStatus, Model

_MOST_TRIALS = 80
_TOLERANCE = 1e-12  # relative, in the price
_NARROWEST_BRACKET = 1e-14  # relative, in the volatility
_MESH_STEP = 1e-3  # relative, in the time value
_ROUNDING_NOISE = 1e-14


def imply_american(
    pricer: AmericanPricer, is_call: Flags, strike: Floats, prices: Floats, conditions: Conditions
) -> tuple[Floats, Statuses]:
    """The volatility, or NaN, and the `ImpliedStatus` of each price."""
    european, status = imply_european(pricer.model, is_call, strike, prices, conditions)
    lower, upper = price_bounds(pricer.model, is_call, strike, conditions, is_american=True)
    # 100.1 - 100 is not quite 0.1, and the difference must not pass for time value.
    noise = np.where(lower > 0, _ROUNDING_NOISE * (np.abs(strike) + abs(conditions.spot)), 0.0)
    has_model = status != ImpliedStatus.NO_SOLUTION
    status[:] = ImpliedStatus.NO_SOLUTION
    status[prices >= upper] = ImpliedStatus.ABOVE_BOUND
    status[prices <= lower + noise] = ImpliedStatus.NO_TIME_VALUE
    status[prices < lower - noise] = ImpliedStatus.BELOW_BOUND

    volatility = np.full(strike.size, np.nan)
    rows = np.flatnonzero((prices > lower + noise) & (prices < upper) & has_model)
    if rows.size and conditions.years > 0:
        # The right to exercise early adds value, so the European volatility is an upper bound.
        start = np.where(np.isnan(european[rows]), 2 / math.sqrt(conditions.years), european[rows])
        volatility[rows] = _search(
            pricer, is_call[rows], strike[rows], prices[rows], lower[rows], start, conditions
        )
        status[~np.isnan(volatility)] = ImpliedStatus.OK
    return volatility, status


def _search(
    pricer: AmericanPricer,
    is_call: Flags,
    strike: Floats,
    prices: Floats,
    lower: Floats,
    start: Floats,
    conditions: Conditions,
) -> Floats:
    is_normal = pricer.model is Model.BACHELIER
    ceiling = math.inf if is_normal else 0.9 * LARGEST_DEVIATION / math.sqrt(conditions.years)
    answer = np.full(strike.size, np.nan)
    rows, trial = np.arange(strike.size), np.minimum(start, ceiling)
    low, high = np.zeros(rows.size), np.full(rows.size, np.inf)
    last_trial = last_error = np.full(rows.size, np.nan)

    for _ in range(_MOST_TRIALS):
        target, floor = prices[rows], lower[rows]
        value = pricer.value(is_call[rows], strike[rows], trial, conditions)
        low, high = np.where(value < target, trial, low), np.where(value > target, trial, high)
        # A bracket closes without a match where the price steps from one mesh to the next.
        miss, closed = np.abs(value - target), high - low <= _NARROWEST_BRACKET * low
        found = (miss <= _TOLERANCE * target) | (closed & (miss <= _MESH_STEP * (target - floor)))
        answer[rows[found]] = trial[found]
        searching = ~found & ~closed & ~np.isnan(value) & (low < ceiling)
        if not searching.any():
            break

        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            error = np.log((value - floor) / (target - floor))
            slope = (error - last_error) / np.log(trial / last_trial)
            secant = trial * np.exp(-error / np.where(np.isnan(last_trial), 2.0, slope))
        fallback = np.where(np.isinf(high), 2 * low, (low + high) / 2)
        inside = (secant > np.maximum(low, trial / 4)) & (secant < np.minimum(high, trial * 4))
        following = np.minimum(np.where(inside, secant, fallback), ceiling)
        rows, low, high, last_trial, last_error, trial = (
            column[searching] for column in (rows, low, high, trial, error, following)
        )
    return answer
