"""The early-exercise premium and its Greeks, from a solved boundary.

For a put with a strike of 1, a spot of m and a boundary B, the premium is the integral over t of

    r e^(-rt) N(-d2) - q m e^(-qt) N(-d1),    d1, d2 at t years for the ratio m / B(T - t).

Each Greek is the integral of that expression's derivative, the move of the boundary included.
The price is good to 1e-4 at a spot of 100. The plain twin is `reference.american`.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev, legendre, polynomial

from greekstream.pricing.american.boundary import (
    MOST_TERMS,
    ROOT,
    RUNG_SPACING,
    STENCIL,
    Ladder,
    PutMarket,
)
from greekstream.pricing.compiler import Floats, Rows, inlined, kernel
from greekstream.pricing.elementary import exp, log_ratio, mills_ratio, normal_density
from greekstream.pricing.terms import DAY, DELTA, GAMMA, POINT, PRICE, RHO, THETA, VEGA

# Times here are shares of the option's life. The first half is sampled evenly in ln t, since near
# the boundary gamma comes from the first instants, and the second in the root of the time left.
_EARLY, _LATE = 32, 32
_SAMPLES = _EARLY + _LATE
_EARLY_POINTS, _EARLY_WEIGHTS = legendre.leggauss(_EARLY)
_LATE_POINTS, _LATE_WEIGHTS = legendre.leggauss(_LATE)
_LATE_TIMES = 1 - (_LATE_POINTS + 1) ** 2 / 8
_LATE_WEIGHTS *= (_LATE_POINTS + 1) / 4

# An outline is a boundary at the late times, which all options share, followed by the powers of a
# polynomial for the first half, where each option has its own times.
_POWERS = 8
_OUTLINE = _LATE + _POWERS
_FITTED_TIMES = (chebyshev.chebpts2(_POWERS) + 1) / 4
_OUTLINE_TIMES = np.append(_LATE_TIMES, _FITTED_TIMES)
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_FITTED_TIMES, _POWERS - 1))

_OUT_OF_REACH = 8.0  # standard deviations
_ON_THE_BOUNDARY = 1e-5  # standard deviations

# Rows of scratch space. The integrands take the rows of their Greeks, and theta needs none.
_TIME, _WEIGHT, _LOG_BOUNDARY, _BY_LOG_VOLATILITY, _BY_RATE = range(6, 11)


def add_premium(
    table: Floats,
    rows: Rows,
    is_call: bool,
    strike: Floats,
    volatility: Floats,
    spot: float,
    years: float,
    market: PutMarket,
    ladder: Ladder,
) -> None:
    """Turn the given options of a European table, all calls or all puts, into American ones."""
    anchor = ladder.market
    rate_change = (
        market.rate - anchor.rate
        if market.rate_exposure
        else market.dividend_yield - anchor.dividend_yield
    )
    outlines = np.zeros((len(ladder.series), 2, _OUTLINE))
    _outline(ladder.series, years / ladder.horizon, rate_change, outlines)
    _add_premium(
        table, rows, is_call, strike, volatility, spot, years, tuple(market),
        ladder.first_rung, outlines,
    )  # fmt: skip


@kernel
def _outline(series: Floats, share_of_horizon: float, rate_change: float, out: Floats) -> None:
    """For each rung, the outline of ln B and of its slope in the rate."""
    basis, fitted = np.empty((MOST_TERMS, _OUTLINE)), np.empty(_POWERS)
    for point in range(_OUTLINE):
        left = share_of_horizon * (1.0 - _OUTLINE_TIMES[point])
        basis[0, point], basis[1, point] = 1.0, 2.0 * left ** (1 / ROOT) - 1.0
    for term in range(2, MOST_TERMS):
        for point in range(_OUTLINE):
            doubled = 2.0 * basis[1, point] * basis[term - 1, point]
            basis[term, point] = doubled - basis[term - 2, point]
    for rung in range(len(series)):
        for row in range(2):
            for term in range(MOST_TERMS):
                size = series[rung, row, term] + (1 - row) * rate_change * series[rung, 1, term]
                if size != 0.0:
                    for point in range(_OUTLINE):
                        out[rung, row, point] += size * basis[term, point]
            for power in range(_POWERS):
                fitted[power], out[rung, row, _LATE + power] = out[rung, row, _LATE + power], 0.0
            for power in range(_POWERS):
                for point in range(_POWERS):
                    out[rung, row, _LATE + power] += _TO_POWERS[power, point] * fitted[point]


@inlined
def _interpolate(outlines: Floats, position: float, weights: Floats, outline: Floats) -> None:
    """The outline of ln B, and of its slopes in ln(volatility) and the rate, between the rungs."""
    first = math.floor(position) - STENCIL // 2 + 1
    for rung in range(STENCIL):
        weight, slope = 1.0, 0.0  # of Lagrange's polynomial for this rung
        for other in range(STENCIL):
            if other != rung:
                offset, scale = position - first - other, 1.0 / (rung - other)
                weight, slope = weight * offset * scale, (slope * offset + weight) * scale
        weights[0, rung], weights[1, rung] = weight, slope * (1.0 / RUNG_SPACING)
    for point in range(_OUTLINE):
        level = by_log_volatility = by_rate = 0.0
        for rung in range(STENCIL):
            row = np.uintp(first + rung)  # unsigned, so that no check for a negative index is made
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
            for power in range(_POWERS):
                value = value * time + outline[row, _OUTLINE - 1 - power]
            work[_LOG_BOUNDARY + row, sample] = value
    for sample in range(_LATE):
        work[_TIME, _EARLY + sample] = years * _LATE_TIMES[sample]
        work[_WEIGHT, _EARLY + sample] = years * _LATE_WEIGHTS[sample]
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
def _add_premium(
    table: Floats,
    rows: Rows,
    is_call: bool,
    strike: Floats,
    volatility: Floats,
    spot: float,
    years: float,
    market: tuple[float, ...],
    first_rung: int,
    outlines: Floats,
) -> None:
    weights, outline = np.empty((2, STENCIL)), np.empty((3, _OUTLINE))
    work = np.empty((_BY_RATE + 1, _SAMPLES))
    r, q = market[0], market[1]
    rate, carry = (q, q - r) if is_call else (r, r - q)
    for i in rows:
        sigma = volatility[i]
        given_up, received = (strike[i], spot) if is_call else (spot, strike[i])
        m, log_m = given_up / received, log_ratio(given_up, received)
        _interpolate(outlines, math.log(sigma) / RUNG_SPACING - first_rung, weights, outline)
        clearance = log_m - outline[0, _LATE]
        if clearance <= _ON_THE_BOUNDARY * sigma * math.sqrt(years):
            table[PRICE, i], table[DELTA, i] = received - given_up, (1.0 if is_call else -1.0)
            table[GAMMA, i] = table[VEGA, i] = table[THETA, i] = table[RHO, i] = 0.0
            continue

        start = _first_contact(clearance, sigma, abs(carry) + 0.5 * sigma * sigma)
        _place_samples(work, outline, years, start)
        premium, slope, curvature, vega, rho = _integrate(work, m, log_m, sigma, market)

        slope = premium - slope if is_call else slope
        table[PRICE, i] += received * premium
        table[DELTA, i] += received * slope / spot
        table[GAMMA, i] += received * curvature / (spot * spot)
        table[VEGA, i] += received * vega / sigma * POINT
        table[RHO, i] += received * rho * POINT
        # Away from exercise the premium obeys the Black-Scholes equation.
        theta = rate * premium - carry * slope - 0.5 * sigma * sigma * curvature
        table[THETA, i] += received * theta * DAY
