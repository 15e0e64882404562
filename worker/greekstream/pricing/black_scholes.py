"""European options on a lognormal underlying: Black-Scholes-Merton, Black-76, Garman-Kohlhagen.

With w = +1 for a call and -1 for a put, and s = volatility * sqrt(years),

    price = w (S e^(-qT) N(w d1) - K e^(-rT) N(w d2)),   d1, d2 = ln(F / K) / s +- s / 2.

Evaluated as written, that cancels far from the money and near expiry. Here it is the discounted
intrinsic value plus a time value, neither of which does. The price is good to 2e-14 of
max(spot, strike), and to 1e-8 relative down to 1e-50 of the spot. The plain twin is
`reference.black_scholes`.
"""

import math
from typing import NamedTuple

from greekstream.pricing.compiler import Flags, Floats, inlined, lean_kernel
from greekstream.pricing.elementary import (
    MILLS_DOMAIN_START,
    NORMAL_PEAK,
    at,
    exp,
    expm1,
    finish_exp,
    finish_log,
    log_ratio,
    mills_ratio,
    split_exp,
    split_log,
)
from greekstream.pricing.terms import (
    CHARM,
    DAY,
    DELTA,
    DIVIDEND_RHO,
    GAMMA,
    POINT,
    PRICE,
    RHO,
    THETA,
    VANNA,
    VEGA,
    VOLGA,
)

NEGLIGIBLE_DEVIATION = 1e-100
_FAR_FROM_THE_MONEY = 1e3  # in standard deviations

# Until the last pass, the rows of the result hold the steps on the way to it.
_MONEYNESS, _PER_DEVIATION, _NEAR, _DEVIATION, _SCALE, _REST = range(6)
_TIME_VALUE, _FAR_LEG, _DENSITY = _NEAR, _DEVIATION, _SCALE


class Forward(NamedTuple):
    """What an option is worth before volatility comes into it."""

    asset: float  # S e^(-qT)
    cash: float  # K e^(-rT)
    yield_discount: float  # e^(-qT)
    intrinsic: float  # max(w (asset - cash), 0)


@inlined
def forward_terms(
    is_call: bool, spot: float, strike: float, years: float, rate: float, dividend_yield: float
) -> Forward:
    lag = (dividend_yield - rate) * years  # ln(S / F)
    yield_discount = exp(-dividend_yield * years)
    asset, cash = spot * yield_discount, strike * (yield_discount * exp(lag))
    # Near expiry asset - cash would be mostly rounding error.
    close_gap = yield_discount * ((spot - strike) - strike * expm1(lag))
    gap = close_gap if abs(lag) < 0.5 else asset - cash
    payoff = gap if is_call else -gap
    intrinsic = 0.0 if payoff <= 0.0 else payoff
    return Forward(asset, cash, yield_discount, intrinsic)


@inlined
def log_moneyness(spot: float, strike: float, years: float, carry: float) -> float:
    """ln(F / K), for a carry of the rate less the yield."""
    return log_ratio(spot, strike) + carry * years


@inlined
def standardise(moneyness: float, deviation: float) -> tuple[float, float]:
    """(|moneyness| / deviation, 1 / deviation), kept finite as the deviation goes to zero."""
    per_deviation = 1.0 / max(deviation, NEGLIGIBLE_DEVIATION)
    distance = min(abs(moneyness) * per_deviation, _FAR_FROM_THE_MONEY)
    return distance, (per_deviation if deviation > NEGLIGIBLE_DEVIATION else 0.0)


@inlined
def out_of_the_money(near: float, deviation: float, density: float) -> tuple[float, float]:
    """The option out of the money, and its smaller leg, as shares of min(asset, cash).

    It is worth n(near) (R(near) - R(far)), where near, far = |ln(F / K)| / s -+ s / 2 and R is
    the Mills ratio.
    """
    reflected = near < MILLS_DOMAIN_START
    near_ratio, far_ratio, fall = mills_ratio(-near if reflected else near, near + deviation)
    value = 1.0 - density * (near_ratio + far_ratio) if reflected else density * deviation * fall
    return value, density * far_ratio


@lean_kernel
def standard_greeks(
    is_call: Flags,
    strike: Floats,
    volatility: Floats,
    spots: Floats | float,
    expiries: Floats | float,
    rates: Floats | float,
    yields: Floats | float,
    on_forward: bool,
    out: Floats,
) -> None:
    """Fill the first six rows of `out`. On a forward the yield must be given as the rate."""
    # Several passes, since the processor overlaps short iterations better than long ones.
    for i in range(strike.size):
        out[_SCALE, i], out[_REST, i] = split_log(at(spots, i), strike[i])
    for i in range(strike.size):
        drift = (at(rates, i) - at(yields, i)) * at(expiries, i)
        out[_MONEYNESS, i] = finish_log(out[_SCALE, i], out[_REST, i]) + drift
    for i in range(strike.size):
        deviation = volatility[i] * math.sqrt(at(expiries, i))
        distance, out[_PER_DEVIATION, i] = standardise(out[_MONEYNESS, i], deviation)
        out[_NEAR, i], out[_DEVIATION, i] = distance - 0.5 * deviation, deviation
    for i in range(strike.size):
        out[_SCALE, i], out[_REST, i] = split_exp(-0.5 * out[_NEAR, i] * out[_NEAR, i])
    for i in range(strike.size):
        density = finish_exp(NORMAL_PEAK * out[_SCALE, i], out[_REST, i])
        shares = out_of_the_money(out[_NEAR, i], out[_DEVIATION, i], density)
        out[_TIME_VALUE, i], out[_FAR_LEG, i] = shares
        out[_DENSITY, i] = density
    for i in range(strike.size):
        spot, years = at(spots, i), at(expiries, i)
        rate, dividend_yield = at(rates, i), at(yields, i)
        sigma, per_spot, strike_is_above = volatility[i], 1.0 / spot, out[_MONEYNESS, i] < 0.0
        forward = forward_terms(is_call[i], spot, strike[i], years, rate, dividend_yield)
        lesser = forward.asset if forward.asset < forward.cash else forward.cash
        time_value, far_leg = lesser * out[_TIME_VALUE, i], lesser * out[_FAR_LEG, i]
        density = lesser * out[_DENSITY, i]  # S e^(-qT) n(d1)
        curvature = density * out[_PER_DEVIATION, i]

        # By parity an option is the one out of the money, plus 1, 0 or -1 forward contracts.
        forwards = (1.0 if is_call[i] else 0.0) - (1.0 if strike_is_above else 0.0)
        near_leg = far_leg + time_value
        asset_leg, cash_leg = (near_leg, far_leg) if strike_is_above else (-far_leg, -near_leg)
        delta = forwards * forward.yield_discount + asset_leg * per_spot
        cash_leg += forwards * forward.cash
        price = forward.intrinsic + time_value
        income = (dividend_yield * spot * DAY) * delta - (rate * DAY) * cash_leg
        out[PRICE, i] = price
        out[DELTA, i] = delta
        out[GAMMA, i] = curvature * (per_spot * per_spot)
        out[VEGA, i] = density * (math.sqrt(years) * POINT)
        out[THETA, i] = income - (0.5 * DAY) * sigma * sigma * curvature
        out[RHO, i] = (0.0 - price if on_forward else cash_leg) * (years * POINT)


@lean_kernel
def further_greeks(
    strike: Floats,
    volatility: Floats,
    spots: Floats | float,
    expiries: Floats | float,
    rates: Floats | float,
    yields: Floats | float,
    on_forward: bool,
    out: Floats,
) -> None:
    """Fill the rows of vanna, volga, charm and dividend rho, from those of delta and gamma."""
    for i in range(strike.size):
        spot, years, dividend_yield = at(spots, i), at(expiries, i), at(yields, i)
        sigma, root_years, carry = volatility[i], math.sqrt(years), at(rates, i) - dividend_yield
        deviation, moneyness = sigma * root_years, log_moneyness(spot, strike[i], years, carry)
        distance, per_deviation = standardise(moneyness, deviation)
        d2 = math.copysign(distance, moneyness) - 0.5 * deviation
        delta, slope = out[DELTA, i], out[GAMMA, i] * spot
        d1_drift = carry - 0.5 * d2 * sigma * sigma * per_deviation
        out[VANNA, i] = 0.0 - slope * d2 * root_years * POINT
        out[VOLGA, i] = slope * spot * (d2 + deviation) * d2 * years * POINT * POINT
        out[CHARM, i] = (dividend_yield * delta - slope * d1_drift) * DAY
        out[DIVIDEND_RHO, i] = 0.0 if on_forward else 0.0 - spot * delta * years * POINT
