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
from greekstream.pricing.elementary import exp, log_ratio, mills_ratio, normal_density
from greekstream.pricing.markets import RATE, SPOT, YEARS, YIELD
from greekstream.pricing.terms import DAY, DELTA, GAMMA, POINT, PRICE, RHO, VEGA

# The first half of the option's life is sampled evenly in ln t, since near the boundary gamma comes
# from the first instants, and the second in the root of the time left.
_EARLY = 32
_SAMPLES = _EARLY + LATE
_EARLY_POINTS, _EARLY_WEIGHTS = legendre.leggauss(_EARLY)

_STENCIL = 6  # rungs that one volatility is interpolated from
_AT_HAND = 32  # rungs for each of calls and puts, which the options of a chain share

_OUT_OF_REACH = 8.0  # standard deviations
_ON_THE_BOUNDARY = 1e-5  # standard deviations
_NEARLY_NORMAL = 1e-4  # a lognormal volatility; also the relative error that it leaves

# Rows of scratch space. The integrands take the rows of their Greeks, and theta needs none.
_TIME, _WEIGHT, _LOG_BOUNDARY, _BY_LOG_VOLATILITY, _BY_RATE = range(6, 11)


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
def _place_samples(work: Floats, outline: Floats, years: float, start: float) -> None:
    half_range = 0.5 * log_ratio(0.5 * years, min(start, 0.125 * years))
    for sample in range(_EARLY):
        time = 0.5 * exp(half_range * (_EARLY_POINTS[sample] - 1.0))
        work[_TIME, sample] = years * time
        work[_WEIGHT, sample] = years * time * half_range * _EARLY_WEIGHTS[sample]
        for row in range(3):
            value = 0.0
            for power in range(POWERS):
                value = value * time + outline[row, OUTLINE - 1 - power]
            work[_LOG_BOUNDARY + row, sample] = value
    for sample in range(LATE):
        work[_TIME, _EARLY + sample] = years * LATE_TIMES[sample]
        work[_WEIGHT, _EARLY + sample] = years * LATE_WEIGHTS[sample]
        for row in range(3):
            work[_LOG_BOUNDARY + row, _EARLY + sample] = outline[row, sample]


@inlined
def _integrate(
    work: Floats, m: float, log_m: float, sigma: float, market: tuple[float, ...]
) -> tuple[float, float, float, float, float]:
    """The premium p, m dp/dm, m^2 d2p/dm2, sigma dp/dsigma and dp/d(exposed rate)."""
    r, q, rate_exposure, yield_exposure = market
    for sample in range(_SAMPLES):
        t, weight = work[_TIME, sample], work[_WEIGHT, sample]
        deviation = sigma * math.sqrt(t)
        per_deviation = 1.0 / deviation
        d2 = (log_m - work[_LOG_BOUNDARY, sample] + (r - q) * t) * per_deviation - 0.5 * deviation
        d1 = d2 + deviation
        boundary, discount = exp(work[_LOG_BOUNDARY, sample]), weight * exp(-r * t)
        # One density serves both legs, as m e^(-qt) n(d1) = B e^(-rt) n(d2).
        cash_density = discount * normal_density(d2)
        near, far, _ = mills_ratio(min(abs(d1), abs(d2)), max(abs(d1), abs(d2)))
        cash_ratio, asset_ratio = (near, far) if abs(d2) < abs(d1) else (far, near)
        cash_tail, asset_tail = cash_density * cash_ratio, boundary * cash_density * asset_ratio
        whole_asset = weight * m * exp(-q * t)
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
    for sample in range(_SAMPLES):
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
    work, outlines = np.empty((_BY_RATE + 1, _SAMPLES)), np.empty((2 * _AT_HAND, 2, OUTLINE))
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
        _place_samples(
            work, outline, years, _first_contact(clearance, sigma, abs(carry) + 0.5 * sigma * sigma)
        )
        premium, slope, curvature, vega, rho = _integrate(work, m, log_m, sigma, put)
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
