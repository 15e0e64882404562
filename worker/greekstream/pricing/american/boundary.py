"""The exercise boundary of an American put with a strike of 1, after Andersen, Lake, Offengenden.

With tau years left the boundary B solves B = n(tau) / d(tau), where

    n = e^(-r tau) N(d2(tau, B)) + r * integral of e^(-rt) N(d2(t, B / B(tau - t))) dt
    d = e^(-q tau) N(d1(tau, B)) + q * integral of e^(-qt) N(d1(t, B / B(tau - t))) dt

over t from 0 to tau. It is iterated to a fixed point, with ln B held as a Chebyshev series in the
sixth root of tau, which straightens the plunge of the boundary near expiry.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from greekstream.pricing.compiler import Floats, call, kernel
from greekstream.pricing.elementary import log_ratio, normal_cdf
from greekstream.steps import Steps

_ROOT = 6
_ITERATIONS = 24
_FEWEST_TERMS, _MOST_TERMS = 24, 88
_WORK_A_STEP = 2e6  # multiplications


class _Collocation(NamedTuple):
    """Where the equation is sampled, for a horizon of 1."""

    times: Floats  # by node, then sample; the last sample is the term outside the integral
    weights: Floats
    to_series: Floats  # takes ln B at the nodes to its series
    to_log_ratios: Floats  # takes it to ln(B(tau) / B(tau - t)) at each sample


@cache
def _collocation(terms: int) -> _Collocation:
    nodes = chebyshev.chebpts2(terms)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, terms - 1)).astype(np.float64)
    tau = ((1 + nodes[:, np.newaxis]) / 2) ** _ROOT
    # t = tau sin^2(angle) smooths the square roots at both ends of the integral.
    points, point_weights = legendre.leggauss(min(terms * 2 // 3, 40) - 1)
    angle = (points + 1) * np.pi / 4
    times = tau * np.append(np.sin(angle) ** 2, 1.0)
    weights = tau * np.append(point_weights * np.pi / 4 * np.sin(2 * angle), 0.0)
    earlier = chebyshev.chebvander(2 * (tau - times) ** (1 / _ROOT) - 1, terms - 1) @ to_series
    earlier[:, -1] = 0.0  # the term outside the integral compares with the strike
    to_log_ratios = (np.eye(terms)[:, np.newaxis] - earlier).reshape(-1, terms)
    return _Collocation(times, weights, to_series, np.ascontiguousarray(to_log_ratios.T))


def terms_needed(deviation: float, has_knee: bool) -> int:
    """A boundary that starts below the strike bends sharply once the strike comes within reach."""
    return min(_FEWEST_TERMS + 16 * int(4 * deviation) * has_knee, _MOST_TERMS)


def to_values(terms: int, left: Floats) -> Floats:
    """The matrix that takes ln B at the nodes to ln B with these shares of the life left."""
    series = chebyshev.chebvander(2 * left ** (1 / _ROOT) - 1, terms - 1)
    values: Floats = series @ _collocation(terms).to_series
    return values


def solve_boundary(
    terms: int, deviation: float, rate: float, dividend_yield: float
) -> Steps[Floats]:
    """ln B at the nodes, in units of time in which the option's life is 1."""
    grid = _collocation(terms)
    at_expiry = math.log(rate / dividend_yield) if dividend_yield > rate else 0.0
    log_boundary: Floats = at_expiry - np.log1p(deviation * np.sqrt(grid.times[:, -1]))
    times, weights = grid.times.ravel(), grid.weights.ravel()
    outside = weights == 0.0
    equation = (
        grid.to_log_ratios,
        (rate - dividend_yield) * times,
        deviation * np.sqrt(times),
        np.exp(-rate * times) * (rate * weights + outside),
        np.exp(-dividend_yield * times) * (dividend_yield * weights + outside),
        np.empty((2, times.size)),
    )
    at_once = math.ceil(_WORK_A_STEP / grid.to_log_ratios.size)
    for done in range(0, _ITERATIONS, at_once):
        yield from call(_iterate, log_boundary, *equation, min(at_once, _ITERATIONS - done))
        if at_once < _ITERATIONS:
            yield
    return log_boundary


@kernel
def _iterate(
    log_boundary: Floats,
    to_log_ratios: Floats,
    carry: Floats,
    deviation: Floats,
    cash_weights: Floats,
    asset_weights: Floats,
    scratch: Floats,
    iterations: int,
) -> None:
    """Refine ln B in place. The first node is at expiry, where it is known."""
    cash, asset = scratch[0], scratch[1]
    nodes = log_boundary.size
    samples = cash.size // nodes
    for _ in range(iterations):
        for sample in range(cash.size):
            cash[sample] = carry[sample]
        for node in range(nodes):
            level = log_boundary[node]
            for sample in range(cash.size):
                cash[sample] += level * to_log_ratios[node, sample]
        for sample in range(cash.size):
            d2 = cash[sample] / deviation[sample] - 0.5 * deviation[sample]
            cash[sample] = cash_weights[sample] * normal_cdf(d2)
            asset[sample] = asset_weights[sample] * normal_cdf(d2 + deviation[sample])
        for node in range(1, nodes):
            numerator = denominator = 0.0
            for sample in range(node * samples, (node + 1) * samples):
                numerator += cash[sample]
                denominator += asset[sample]
            solved = log_ratio(numerator, denominator) if denominator > 0.0 else math.nan
            log_boundary[node] = log_boundary[0] if solved > log_boundary[0] else solved
