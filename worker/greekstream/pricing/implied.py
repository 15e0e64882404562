"""Implied volatility of European options.

The time value, scaled to lie between 0 and 1, is a log-concave function of the standard deviation
s, and so is what it lacks of 1. The solver starts from a closed-form bound on s and takes a fixed
number of Halley steps in ln s on the logarithm of whichever is smaller. With no branch and no
test for convergence every pass vectorises, and an answer does not depend on its neighbours.

Repricing returns the input to 1e-12 relative. The plain twin is `reference.implied_volatility`.
"""

import math

import numpy as np

from greekstream.pricing.black_scholes import forward_terms, log_moneyness
from greekstream.pricing.compiler import Flags, Floats, Statuses, call, inlined, kernel
from greekstream.pricing.elementary import (
    MILLS_DOMAIN_START,
    NORMAL_PEAK,
    at,
    exp,
    log_ratio,
    mills_ratio,
    normal_density,
)
from greekstream.pricing.markets import RATE, RISKY, YEARS, YIELD, ByOption
from greekstream.pricing.terms import ImpliedStatus, Model
from greekstream.steps import Steps

_PASSES = 4
_SMALLEST_TIME_VALUE = 1e-280  # relative; below it the normal density underflows
_OK, _BELOW_BOUND, _ABOVE_BOUND, _NO_TIME_VALUE, _NO_SOLUTION = map(int, ImpliedStatus)


def imply_european(
    model: Model, is_call: Flags, strike: Floats, prices: Floats, market: ByOption
) -> Steps[tuple[Floats, Statuses]]:
    """The volatility, or NaN, and the `ImpliedStatus` of each price."""
    each = market.table
    inputs = is_call, strike, prices, each[RISKY], each[YEARS], each[RATE], each[YIELD]
    return call(imply_without_dividends, model, *inputs, variant=model)


def imply_without_dividends(
    model: Model,
    is_call: Flags,
    strike: Floats,
    prices: Floats,
    spot: Floats | float,
    years: Floats | float,
    rate: Floats | float,
    dividend_yield: Floats | float,
) -> tuple[Floats, Statuses]:
    """The same, for a market in plain numbers or arrays."""
    volatility, status = np.empty(strike.size), np.empty(strike.size, np.int8)
    scratch = np.empty((2, strike.size))
    if model is Model.BACHELIER:
        _imply_normal(is_call, strike, prices, spot, years, rate, scratch, volatility, status)
    else:
        payout = rate if model is Model.BLACK_76 else dividend_yield
        _imply_lognormal(
            is_call, strike, prices, spot, years, rate, payout, scratch, volatility, status
        )
    return volatility, status


@inlined
def _classify(time_value: float, headroom: float, years: float) -> int:
    status = _OK if time_value > _SMALLEST_TIME_VALUE and years > 0.0 else _NO_SOLUTION
    status = _ABOVE_BOUND if headroom <= 0.0 else status
    status = _NO_TIME_VALUE if 0.0 <= time_value <= _SMALLEST_TIME_VALUE else status
    return _BELOW_BOUND if time_value < 0.0 else status


@inlined
def _halley_step(deviation: float, log_error: float, elasticity: float, bend: float) -> float:
    """The next s, for a value v with elasticity s v' / v and bend s v'' / v'."""
    newton = -log_error / elasticity
    damping = 1.0 + 0.5 * newton * (1.0 + bend - elasticity)
    return deviation * exp(newton / max(damping, 0.5))


@inlined
def _lognormal_start(moneyness: float, target: float) -> float:
    """Invert the tail bound N(-z) <= exp(-z^2 / 2) / 2. See `_imply_lognormal` for the target."""
    tail = math.sqrt(2.0 * max(log_ratio(0.5 if target > 0.0 else 1.0, abs(target)), 0.0))
    reach = tail + math.sqrt(tail * tail + 2.0 * moneyness)
    from_below = max(2.0 * moneyness / max(reach, 1e-100), target / NORMAL_PEAK)
    return from_below if target > 0.0 else reach


@inlined
def _lognormal_step(moneyness: float, target: float, deviation: float) -> float:
    distance = moneyness / deviation
    near, far = distance - 0.5 * deviation, distance + 0.5 * deviation
    density = normal_density(near)
    reflected = near < MILLS_DOMAIN_START
    near_ratio, far_ratio, fall = mills_ratio(-near if reflected else near, far)
    direct = density * (near_ratio + far_ratio if reflected else fall * deviation)
    value = direct if reflected == (target < 0.0) else 1.0 - direct
    elasticity = math.copysign(deviation * density / value, target)
    return _halley_step(deviation, log_ratio(value, abs(target)), elasticity, near * far)


@kernel
def _imply_lognormal(
    is_call: Flags,
    strike: Floats,
    prices: Floats,
    spots: Floats | float,
    expiries: Floats | float,
    rates: Floats | float,
    yields: Floats | float,
    scratch: Floats,
    out: Floats,
    status: Statuses,
) -> None:
    # A target is the scaled time value up to one half, and beyond that the same less one.
    moneyness, target = scratch[0], scratch[1]
    for i in range(strike.size):
        spot, years = at(spots, i), at(expiries, i)
        rate, dividend_yield = at(rates, i), at(yields, i)
        forward = forward_terms(is_call[i], spot, strike[i], years, rate, dividend_yield)
        per_lesser = 1.0 / min(forward.asset, forward.cash)
        time_value = (prices[i] - forward.intrinsic) * per_lesser
        headroom = ((forward.asset if is_call[i] else forward.cash) - prices[i]) * per_lesser
        status[i] = _classify(time_value, headroom, years)
        moneyness[i] = abs(log_moneyness(spot, strike[i], years, rate - dividend_yield))
        target[i] = time_value if time_value <= 0.5 else -headroom
    for i in range(strike.size):
        out[i] = _lognormal_start(moneyness[i], target[i])
    for _ in range(_PASSES):
        for i in range(strike.size):
            out[i] = _lognormal_step(moneyness[i], target[i], out[i])
    for i in range(strike.size):
        out[i] = out[i] / math.sqrt(at(expiries, i)) if status[i] == _OK else math.nan


@inlined
def _normal_start(gap: float, time_value: float) -> float:
    """The greater of two lower bounds on s: one tight at the money, one in the tail."""
    tail = math.sqrt(2.0 * max(log_ratio(gap, time_value), 0.5))
    return max(time_value / NORMAL_PEAK, gap / tail if time_value < 0.08 * gap else gap)


@inlined
def _normal_step(gap: float, time_value: float, deviation: float) -> float:
    distance = gap / deviation
    _, _, fall = mills_ratio(distance, distance)
    log_error = log_ratio(deviation * normal_density(distance) * fall, time_value)
    return _halley_step(deviation, log_error, 1.0 / fall, distance * distance)


@kernel
def _imply_normal(
    is_call: Flags,
    strike: Floats,
    prices: Floats,
    forwards: Floats | float,
    expiries: Floats | float,
    rates: Floats | float,
    scratch: Floats,
    out: Floats,
    status: Statuses,
) -> None:
    gap, time_value = scratch[0], scratch[1]
    for i in range(strike.size):
        years, excess = at(expiries, i), at(forwards, i) - strike[i]
        discount = exp(-at(rates, i) * years)
        intrinsic = max(discount * (excess if is_call[i] else -excess), 0.0)
        gap[i], time_value[i] = abs(excess), (prices[i] - intrinsic) / discount
        status[i] = _classify(time_value[i] / max(gap[i], 1.0), math.inf, years)
        out[i] = _normal_start(gap[i], time_value[i])
    for _ in range(_PASSES):
        for i in range(strike.size):
            out[i] = _normal_step(gap[i], time_value[i], out[i])
    for i in range(strike.size):
        out[i] = out[i] / math.sqrt(at(expiries, i)) if status[i] == _OK else math.nan
