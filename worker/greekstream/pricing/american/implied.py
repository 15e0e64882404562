"""Implied volatility of American options, by Newton's method within a bracket."""

import math

import numpy as np

from greekstream.pricing.american.lattices.mesh import LARGEST_DEVIATION
from greekstream.pricing.american.pricer import Options, price_american
from greekstream.pricing.bounds import american_bounds
from greekstream.pricing.compiler import Flags, Floats, Statuses, call, lean_kernel
from greekstream.pricing.implied import imply_european
from greekstream.pricing.markets import RISKY, SPOT, YEARS, ByOption
from greekstream.pricing.terms import POINT, PRICE, VEGA, ImpliedStatus, Model
from greekstream.steps import Steps

_TRIALS_A_STEP = 100
# Relative, in the price, at each trial. A search that lasts is of a price lost in rounding.
_TOLERANCES = [1e-12] * 30 + np.geomspace(1e-12, 1e-7, 50).tolist()
_ON_LATTICES = [2e-5] * 6 + [1e-4] * 18  # no finer than their own error
_LATTICE_ROUNDING = 2e-7  # of the strike, once the tolerance has widened
_NARROWEST_BRACKET = 1e-14  # relative, in the volatility
_LARGEST_STEP = 1e-3  # of the price as a bracket closes, relative to the time value
_ROUNDING_NOISE = 1e-14
_OK, _BELOW_BOUND, _ABOVE_BOUND, _NO_TIME_VALUE, _NO_SOLUTION = map(int, ImpliedStatus)

# The rows of the state of a search.
_TRIAL, _LOW, _HIGH, _LAST_TRIAL, _LAST_VALUE, _CEILING = range(6)


def imply_american(
    options: Options, prices: Floats, market: ByOption
) -> Steps[tuple[Floats, Statuses]]:
    """The volatility, or NaN, and the `ImpliedStatus` of each price.

    Those that are not `is_american` are inverted as Europeans.
    """
    model, is_call, strike, is_american, direct = options
    volatility, status = yield from imply_european(model, is_call, strike, prices, market)
    lower, upper = yield from call(american_bounds, model, is_call, strike, market)
    state, searching = np.empty((_CEILING + 1, strike.size)), is_american.copy()
    is_normal, pending = model is Model.BACHELIER, options._replace(is_american=searching)
    quotes = prices, lower, searching, state, volatility, status
    left = yield from call(_begin, strike, market.table, upper, is_normal, *quotes)
    for tolerance in _TOLERANCES if direct is None else _ON_LATTICES:
        if not left:
            break
        table = yield from price_american(pending, state[_TRIAL], market)
        allowed = tolerance * prices
        if direct is not None and tolerance > _ON_LATTICES[0]:
            allowed += _LATTICE_ROUNDING * strike
        left = yield from call(_improve, table, allowed, *quotes)
        if left > _TRIALS_A_STEP:
            yield
    return volatility, status


@lean_kernel
def _begin(
    strike: Floats, market: Floats, upper: Floats, is_normal: bool, prices: Floats, lower: Floats,
    searching: Flags, state: Floats, volatility: Floats, status: Statuses,
) -> int:  # fmt: skip
    """Start from the European's answer. Returns how many prices are between the bounds."""
    left = 0
    for i in range(prices.size):
        root_years, european = math.sqrt(market[YEARS, i]), volatility[i]
        ceiling = math.inf if is_normal else 0.9 * LARGEST_DEVIATION / root_years
        # The right to exercise early adds value, so the European volatility is an upper bound.
        state[_TRIAL, i] = min(2.0 / root_years if math.isnan(european) else european, ceiling)
        state[_LOW, i], state[_HIGH, i], state[_CEILING, i] = 0.0, math.inf, ceiling
        state[_LAST_TRIAL, i] = state[_LAST_VALUE, i] = math.nan
        if not searching[i]:
            continue
        # 100.1 - 100 is not quite 0.1, and the difference must not pass for time value.
        noise = _ROUNDING_NOISE * (abs(strike[i]) + abs(market[SPOT, i])) if lower[i] > 0.0 else 0.0
        has_model = status[i] != _NO_SOLUTION and market[YEARS, i] > 0.0
        volatility[i], status[i], searching[i] = math.nan, _NO_SOLUTION, False
        if math.isnan(market[RISKY, i]):
            continue
        if prices[i] < lower[i] - noise:
            status[i] = _BELOW_BOUND
        elif prices[i] <= lower[i] + noise:
            status[i] = _NO_TIME_VALUE
        elif prices[i] >= upper[i]:
            status[i] = _ABOVE_BOUND
        elif has_model and not math.isnan(prices[i]):
            searching[i], left = True, left + 1
    return left


@lean_kernel
def _improve(
    table: Floats, allowed: Floats, prices: Floats, lower: Floats, searching: Flags, state: Floats,
    volatility: Floats, status: Statuses,
) -> int:  # fmt: skip
    """Take in the value of each trial, and choose the next. Returns how many are left."""
    left = 0
    for i in range(prices.size):
        if not searching[i]:
            continue
        trial, value, target = state[_TRIAL, i], table[PRICE, i], prices[i]
        low = trial if value < target else state[_LOW, i]
        high = trial if value > target else state[_HIGH, i]
        miss, is_closed = abs(value - target), high - low <= _NARROWEST_BRACKET * low
        if miss <= allowed[i] or (is_closed and miss <= _LARGEST_STEP * (target - lower[i])):
            volatility[i], status[i] = trial, _OK
        if status[i] == _OK or is_closed or math.isnan(value) or low >= state[_CEILING, i]:
            searching[i] = False
            continue

        # Where tiles are blended, a small vega may be far from the slope of the price.
        slope, moved = table[VEGA, i] / POINT, trial - state[_LAST_TRIAL, i]
        if abs(moved) < 1e-3 * trial and miss > 0.01 * abs(state[_LAST_VALUE, i] - target):
            slope = (value - state[_LAST_VALUE, i]) / moved
        state[_LAST_TRIAL, i], state[_LAST_VALUE, i] = trial, value
        # Next to the exercise boundary it is the root of the time value that is a straight line.
        root, wanted = math.sqrt(max(value - lower[i], 0.0)), math.sqrt(target - lower[i])
        following = trial - 2.0 * root * (value - target) / ((root + wanted) * slope)
        if not max(low, 0.25 * trial) < following < min(high, 4.0 * trial):
            following = 2.0 * low if math.isinf(high) else 0.5 * (low + high)
        state[_TRIAL, i] = min(following, state[_CEILING, i])
        state[_LOW, i], state[_HIGH, i], left = low, high, left + 1
    return left
