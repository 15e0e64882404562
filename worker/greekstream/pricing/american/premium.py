"""The early-exercise premium and its Greeks, from a solved boundary.

For a put with a strike of 1, a spot of m and a boundary B, the premium is the integral over t of

    r e^(-rt) N(-d2) - q m e^(-qt) N(-d1),    d1, d2 at t years for the ratio m / B(T - t).

Each Greek is the integral of that expression's derivative, the move of the boundary included.
A normal underlying is a lognormal one so far from zero that its volatility is almost none.

The price is good to 1e-4 at a spot of 100. The plain twin is `reference.american`.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from greekstream.pricing.american.ladder import (
    LATE,
    LATE_TIMES,
    LATE_WEIGHTS,
    OUTLINE,
    POWERS,
    RUNG_SPACING,
    Rungs,
    read_rung,
)
from greekstream.pricing.american.methods import (
    ON_BOUNDARY,
    Exposure,
    Methods,
    exercise_now,
    settle,
)
from greekstream.pricing.american.store import Index
from greekstream.pricing.compiler import Flags, Floats, inlined, kernel
from greekstream.pricing.elementary import NORMAL_PEAK, exp, log_ratio, mills_ratio
from greekstream.pricing.markets import RATE, SPOT, YEARS, YIELD
from greekstream.pricing.terms import DAY, DELTA, GAMMA, POINT, PRICE, RHO, VEGA

# The first half of the option's life is sampled evenly in ln t, since near the boundary gamma comes
# from the first instants, and the second in the root of the time left. Away from the boundary the
# first instants count for nothing, and fewer samples do.
_FEW, _MANY = 16, 32
_EARLY_POINTS, _EARLY_WEIGHTS = np.hstack([legendre.leggauss(_FEW), legendre.leggauss(_MANY)])
_NARROW = 2.75  # half the range of ln t
_GENTLE = 1.5  # a drift over the option's life, in standard deviations
_SAMPLES = LATE + _MANY

_STENCIL = 6  # rungs that one volatility is interpolated from
_AT_HAND = 32  # rungs for each of calls and puts, which the options of a chain share

_OUT_OF_REACH = 8.0  # standard deviations
_ON_THE_BOUNDARY = 1e-5  # standard deviations
_NEARLY_NORMAL = 1e-4  # a lognormal volatility; also the relative error that it leaves

# Rows of scratch space. The integrands take the rows of their Greeks, and theta needs none.
_TIME, _WEIGHT, _LOG_BOUNDARY, _BY_LOG_VOLATILITY, _BY_RATE = range(6, 11)
_D1, _D2, _PER_DEVIATION, _CASH_RATIO, _ASSET_RATIO = range(11, 16)
_BOUNDARY, _DENSITY, _DISCOUNT, _YIELD_DISCOUNT = range(16, 20)  # each an exponential


@inlined
def _place_of(rung: int, is_call: bool) -> int:
    return np.uintp(2 * (rung & (_AT_HAND - 1)) + is_call)  # type: ignore[return-value]


@inlined
def _interpolate(
    outlines: Floats, is_call: bool, first: int, position: float, weights: Floats, outline: Floats
) -> None:
    """The outline of ln B, and of its slopes in ln(volatility) and the rate, between the rungs."""
    for rung in range(_STENCIL):
        weight, slope = 1.0, 0.0  # of Lagrange's polynomial for this rung
        for other in range(_STENCIL):
            if other != rung:
                offset, scale = position - first - other, 1.0 / (rung - other)
                weight, slope = weight * offset * scale, (slope * offset + weight) * scale
        weights[0, rung], weights[1, rung] = weight, slope * (1.0 / RUNG_SPACING)
    for point in range(OUTLINE):
        level = by_log_volatility = by_rate = 0.0
        for rung in range(_STENCIL):
            row = _place_of(first + rung, is_call)
            level += weights[0, rung] * outlines[row, 0, point]
            by_log_volatility += weights[1, rung] * outlines[row, 0, point]
            by_rate += weights[0, rung] * outlines[row, 1, point]
        outline[0, point], outline[1, point], outline[2, point] = level, by_log_volatility, by_rate


@inlined
def _first_contact(clearance: float, sigma: float, drift: float) -> float:
    """The years before which the spot cannot reach the boundary."""
    reach = _OUT_OF_REACH * sigma
    return (2.0 * clearance / (reach + math.sqrt(reach * reach + 4.0 * drift * clearance))) ** 2


@inlined
def _place_samples(
    work: Floats, outline: Floats, years: float, clearance: float, sigma: float, drift: float
) -> int:
    """Returns how many there are."""
    start = _first_contact(clearance, sigma, drift)
    half_range = 0.5 * log_ratio(0.5 * years, min(start, 0.125 * years))
    is_easy = half_range < _NARROW and drift * math.sqrt(years) < _GENTLE * sigma
    first, early = (0, _FEW) if is_easy else (_FEW, _MANY)
    for sample in range(early):
        point = np.uintp(first + sample)
        time = 0.5 * exp(half_range * (_EARLY_POINTS[point] - 1.0))
        work[_TIME, LATE + sample] = years * time
        work[_WEIGHT, LATE + sample] = years * time * half_range * _EARLY_WEIGHTS[point]
        for row in range(3):
            value = 0.0
            for power in range(POWERS):
                value = value * time + outline[row, OUTLINE - 1 - power]
            work[_LOG_BOUNDARY + row, LATE + sample] = value
    for sample in range(LATE):
        work[_TIME, sample] = years * LATE_TIMES[sample]
        work[_WEIGHT, sample] = years * LATE_WEIGHTS[sample]
        for row in range(3):
            work[_LOG_BOUNDARY + row, sample] = outline[row, sample]
    return LATE + early


@inlined
def _integrate(
    work: Floats, samples: int, m: float, log_m: float, sigma: float, market: tuple[float, ...]
) -> tuple[float, float, float, float, float]:
    """The premium p, m dp/dm, m^2 d2p/dm2, sigma dp/dsigma and dp/d(exposed rate)."""
    r, q, rate_exposure, yield_exposure = market
    # Several passes, since the processor overlaps short iterations better than long ones.
    for sample in range(samples):
        t = work[_TIME, sample]
        deviation = sigma * math.sqrt(t)
        per_deviation = 1.0 / deviation
        d2 = (log_m - work[_LOG_BOUNDARY, sample] + (r - q) * t) * per_deviation - 0.5 * deviation
        work[_D1, sample], work[_D2, sample] = d2 + deviation, d2
        work[_PER_DEVIATION, sample], work[_BOUNDARY, sample] = (
            per_deviation,
            work[_LOG_BOUNDARY, sample],
        )
        work[_DENSITY, sample], work[_DISCOUNT, sample] = -0.5 * d2 * d2, -r * t
        work[_YIELD_DISCOUNT, sample] = -q * t
    for row in range(_BOUNDARY, _YIELD_DISCOUNT + (q != 0.0)):
        for sample in range(samples):
            work[row, sample] = exp(work[row, sample])
    for sample in range(samples):
        d1, d2 = abs(work[_D1, sample]), abs(work[_D2, sample])
        near, far, _ = mills_ratio(min(d1, d2), max(d1, d2))
        work[_CASH_RATIO, sample], work[_ASSET_RATIO, sample] = (
            (near, far) if d2 < d1 else (far, near)
        )
    for sample in range(samples):
        t, weight, d1, d2 = (
            work[_TIME, sample],
            work[_WEIGHT, sample],
            work[_D1, sample],
            work[_D2, sample],
        )
        boundary, discount = work[_BOUNDARY, sample], weight * work[_DISCOUNT, sample]
        # One density serves both legs, as m e^(-qt) n(d1) = B e^(-rt) n(d2).
        cash_density = discount * NORMAL_PEAK * work[_DENSITY, sample]
        cash_tail = cash_density * work[_CASH_RATIO, sample]
        asset_tail = boundary * cash_density * work[_ASSET_RATIO, sample]
        whole_asset = weight * m * (work[_YIELD_DISCOUNT, sample] if q != 0.0 else 1.0)
        per_deviation = work[_PER_DEVIATION, sample]
        cash = cash_tail if d2 > 0.0 else discount - cash_tail
        asset = asset_tail if d1 > 0.0 else whole_asset - asset_tail

        density, forgone = cash_density * per_deviation, q * boundary
        by_boundary = density * (r - forgone)
        by_rate = cash * (1.0 - r * t) - by_boundary * t
        by_yield = by_boundary * t - asset * (1.0 - q * t)
        by_volatility = cash_density * (r * d1 - forgone * d2)
        by_exposure = rate_exposure * by_rate + yield_exposure * by_yield
        work[PRICE, sample] = r * cash - q * asset
        work[DELTA, sample] = -by_boundary - q * asset
        work[GAMMA, sample] = by_boundary * d1 * per_deviation + density * forgone
        work[VEGA, sample] = by_volatility + by_boundary * work[_BY_LOG_VOLATILITY, sample]
        work[RHO, sample] = by_exposure + by_boundary * work[_BY_RATE, sample]
    premium = slope = curvature = vega = rho = 0.0
    for sample in range(samples):
        premium += work[PRICE, sample]
        slope += work[DELTA, sample]
        curvature += work[GAMMA, sample]
        vega += work[VEGA, sample]
        rho += work[RHO, sample]
    return premium, slope, curvature, vega, rho


@kernel
def add_from_boundaries(
    start: int, table: Floats, methods: Methods, is_call: Flags, strike: Floats, volatility: Floats,
    market: Floats, exposure: Exposure, is_normal: bool,
    index: Index, rungs: Rungs, request: Floats,
) -> int:  # fmt: skip
    """Turn the European columns of the options that are `ON_BOUNDARY` into American ones.

    Returns the option that lacks a rung, or else -1.
    """
    weights, outline = np.empty((2, _STENCIL)), np.empty((3, OUTLINE))
    work, outlines = np.empty((_YIELD_DISCOUNT + 1, _SAMPLES)), np.empty((2 * _AT_HAND, 2, OUTLINE))
    at_hand, known = np.empty(2 * _AT_HAND), (math.nan, math.nan, math.nan)
    for i in range(start, methods.size):
        if methods[i] != ON_BOUNDARY:
            continue
        years, rate, dividend_yield = market[YEARS, i], market[RATE, i], market[YIELD, i]
        if known != (years, rate, dividend_yield):
            known = years, rate, dividend_yield
            at_hand.fill(math.nan)
        spot, level, sigma = market[SPOT, i], strike[i], volatility[i]
        side = 1.0 if is_call[i] else -1.0
        payoff = side * (spot - level)
        if is_normal:
            level, sigma = sigma / _NEARLY_NORMAL, _NEARLY_NORMAL
            spot = level * exp(min(max(side * payoff / level, -1.0), 1.0))

        # A call is a put with spot and strike, and rate and yield, swapped.
        given_up, received = (level, spot) if is_call[i] else (spot, level)
        by_rate, by_yield = exposure
        put = (
            (dividend_yield, rate, by_yield, by_rate)
            if is_call[i]
            else (rate, dividend_yield, by_rate, by_yield)
        )
        deviation = sigma * math.sqrt(years)
        position = log_ratio(deviation, 1.0) / RUNG_SPACING
        first = math.floor(position) - _STENCIL // 2 + 1
        for rung in range(first, first + _STENCIL):
            place = _place_of(rung, is_call[i])
            if at_hand[place] != rung:
                if not read_rung(index, rungs, put, years, rung, outlines, place, request):
                    return i
                at_hand[place] = rung
        _interpolate(outlines, is_call[i], first, position, weights, outline)

        m, log_m = given_up / received, log_ratio(given_up, received)
        clearance, carry = log_m - outline[0, LATE], rate - dividend_yield
        if clearance <= _ON_THE_BOUNDARY * deviation:
            exercise_now(table, i, side, payoff)
            continue
        drift = abs(carry) + 0.5 * sigma * sigma
        samples = _place_samples(work, outline, years, clearance, sigma, drift)
        premium, slope, curvature, vega, rho = _integrate(work, samples, m, log_m, sigma, put)
        slope = premium - slope if is_call[i] else slope
        # Away from exercise the premium obeys the Black-Scholes equation.
        theta = rate * premium - carry * slope - 0.5 * sigma * sigma * curvature
        columns = (
            received * premium,
            received * slope / spot,
            received * curvature / (spot * spot),
            received * vega / volatility[i] * POINT,
            received * theta * DAY,
            received * rho * POINT,
        )
        settle(table, i, side, payoff, columns, 0.0)
    return -1
