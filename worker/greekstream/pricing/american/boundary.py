"""The exercise boundary of an American put with a strike of 1, after Andersen, Lake, Offengenden.

With tau years left the boundary B solves B = n(tau) / d(tau), where

    n = e^(-r tau) N(d2(tau, B)) + r * integral of e^(-rt) N(d2(t, B / B(tau - t))) dt
    d = e^(-q tau) N(d1(tau, B)) + q * integral of e^(-qt) N(d1(t, B / B(tau - t))) dt

over t from 0 to tau. It is iterated to a fixed point, with ln B held as a Chebyshev series in the
sixth root of tau, which straightens the plunge of the boundary near expiry.

B depends on neither spot nor strike, and smoothly on volatility. So it is solved on a fixed ladder
of volatilities, out to a rounded horizon, at a rounded rate, and interpolated from there. A chain
needs a dozen or two rungs however many options it has, and no price depends on what was cached.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from greekstream.pricing.compiler import Floats, kernel
from greekstream.pricing.elementary import log_ratio, normal_cdf

MOST_TERMS = 88
ROOT = 6
RUNG_SPACING = 0.1  # in ln(volatility)
STENCIL = 6  # rungs that one volatility is interpolated from

_ITERATIONS = 24
_FEWEST_TERMS = 24
_RATE_BITS = 14
_RELATIVE_BUMP = 1e-5


class PutMarket(NamedTuple):
    """The put to solve for. A call is a put with spot and strike, and rate and yield, swapped."""

    rate: float
    dividend_yield: float
    # 1 for each of the two that moves with the rate whose rho is wanted. On a forward both do.
    rate_exposure: float
    yield_exposure: float

    def moved(self, change: float) -> "PutMarket":
        """The same market after a change in that rate."""
        return self._replace(
            rate=self.rate + change * self.rate_exposure,
            dividend_yield=self.dividend_yield + change * self.yield_exposure,
        )


class Ladder(NamedTuple):
    """Boundaries for a run of volatilities."""

    market: PutMarket
    horizon: float
    first_rung: int
    series: Floats  # by rung: the terms of ln B, then those of its slope in the exposed rate


class BoundaryCache:
    """The ladders that one chain last used."""

    __slots__ = ("_ladders",)

    def __init__(self) -> None:
        self._ladders: dict[tuple[PutMarket, float], Ladder] = {}

    def ladder(self, market: PutMarket, years: float, lowest: float, highest: float) -> Ladder:
        """A ladder that serves every volatility from `lowest` to `highest`."""
        rate, payout, rate_exposure, yield_exposure = market
        anchor = PutMarket(
            _coarsen(rate) if rate_exposure else rate,
            _coarsen(payout) if yield_exposure else payout,
            rate_exposure,
            yield_exposure,
        )
        horizon = 2 ** (math.ceil(2 * math.log2(years)) / 2)
        # The margin covers a kernel whose logarithm rounds the other way.
        first = math.floor(math.log(lowest) / RUNG_SPACING - 1e-9) - STENCIL // 2 + 1
        last = math.floor(math.log(highest) / RUNG_SPACING + 1e-9) + STENCIL // 2

        ladder = self._ladders.pop((anchor, horizon), None)
        if (
            ladder is None
            or first < ladder.first_rung
            or last >= ladder.first_rung + len(ladder.series)
        ):
            rungs = [_rung(anchor, horizon, rung) for rung in range(first, last + 1)]
            ladder = Ladder(anchor, horizon, first, np.array(rungs))
        self._ladders[anchor, horizon] = ladder
        if len(self._ladders) > 4:  # calls and puts, each for rho and for dividend rho
            del self._ladders[next(iter(self._ladders))]
        return ladder


def _coarsen(rate: float) -> float:
    """Round a rate, so that one which creeps along a curve keeps its boundary for hours."""
    mantissa, exponent = math.frexp(rate)
    return math.ldexp(round(mantissa * 2**_RATE_BITS), exponent - _RATE_BITS)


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
    tau = ((1 + nodes[:, np.newaxis]) / 2) ** ROOT
    # t = tau sin^2(angle) smooths the square roots at both ends of the integral.
    points, point_weights = legendre.leggauss(min(terms * 2 // 3, 40) - 1)
    angle = (points + 1) * np.pi / 4
    times = tau * np.append(np.sin(angle) ** 2, 1.0)
    weights = tau * np.append(point_weights * np.pi / 4 * np.sin(2 * angle), 0.0)
    earlier = chebyshev.chebvander(2 * (tau - times) ** (1 / ROOT) - 1, terms - 1) @ to_series
    earlier[:, -1] = 0.0  # the term outside the integral compares with the strike
    to_log_ratios = (np.eye(terms)[:, np.newaxis] - earlier).reshape(-1, terms)
    return _Collocation(times, weights, to_series, np.ascontiguousarray(to_log_ratios.T))


@lru_cache(maxsize=16_384)  # about 25 MB, shared by all chains
def _rung(market: PutMarket, horizon: float, rung: int) -> Floats:
    deviation = math.exp(rung * RUNG_SPACING) * math.sqrt(horizon)
    # A boundary that starts below the strike bends sharply once the strike comes within reach.
    has_knee = market.dividend_yield > market.rate
    terms = min(_FEWEST_TERMS + 16 * int(4 * deviation) * has_knee, MOST_TERMS)
    grid = _collocation(terms)
    bump = _RELATIVE_BUMP * (market.rate or abs(market.dividend_yield))
    base, bumped = (
        _solve(grid, deviation, rate * horizon, dividend_yield * horizon)
        for rate, dividend_yield, _, _ in (market, market.moved(bump))
    )
    series = np.zeros((2, MOST_TERMS))
    series[:, :terms] = grid.to_series @ base, grid.to_series @ (bumped - base) / bump
    return series


def _solve(grid: _Collocation, deviation: float, rate: float, dividend_yield: float) -> Floats:
    """ln B at the nodes, in units of time in which the horizon is 1."""
    at_expiry = math.log(rate / dividend_yield) if dividend_yield > rate else 0.0
    log_boundary: Floats = at_expiry - np.log1p(deviation * np.sqrt(grid.times[:, -1]))
    times, weights = grid.times.ravel(), grid.weights.ravel()
    outside = weights == 0.0
    _iterate(
        log_boundary,
        grid.to_log_ratios,
        (rate - dividend_yield) * times,
        deviation * np.sqrt(times),
        np.exp(-rate * times) * (rate * weights + outside),
        np.exp(-dividend_yield * times) * (dividend_yield * weights + outside),
        np.empty((2, times.size)),
    )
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
) -> None:
    """Refine ln B in place. The first node is at expiry, where it is known."""
    cash, asset = scratch[0], scratch[1]
    nodes = log_boundary.size
    samples = cash.size // nodes
    for _ in range(_ITERATIONS):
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
