"""Puts a linear model's prices inside bids and asks, by reweighted least squares.

A miss is measured in half spreads from the mid, so a quote is inside up to 1. The first rounds
are stiff and robust, and find the quotes that disagree with the rest. The later ones pull in the
quotes that are just outside, towards their nearer edge, and let go of those far outside.
"""

import math
from typing import NamedTuple

import daqp
import numpy as np

from greekstream.pricing.compiler import Floats, kernel

RECENT = 0.5  # the least trust of a quote that counts as such

_STIFFNESS = (30.0, 1.0)  # of the robust rounds, relative to the last
_PULLING_ROUNDS = 12
_PATIENCE = 4  # rounds with no better fit
_MOST = 0.8  # of the quotes: so many are never all taken for bad
_EDGE = 0.8  # where a quote that is pulled in is aimed
_NEAR_THE_EDGE, _AT_THE_EDGE = 0.95, 0.99
_PULL, _LET_GO = 400.0, 0.3
_LEAST_MULTIPLIER = 1e-4  # keeps a tail where no quote asks for one
_ONE_SIDED_WEIGHT, _NO_BID_AIM = 0.05, -0.5
# Tight quotes pin the forward so hard that by default its row would be taken for zero.
_SOLVER = {"primal_tol": 1e-8, "zero_tol": 1e-20, "eps_prox": 0}
_RIDGE = 1e-13
_EQUALITY = 5  # in DAQP's code


class FitFailed(Exception):
    """The quotes gave no fit. The message says why."""


class Bands(NamedTuple):
    """An entry for each quote."""

    mid: Floats
    half: Floats  # of the spread
    low: Floats  # the miss below which it is outside: -1, or minus infinity with no bid
    high: Floats
    trust: Floats  # from 1 for the newest, down

    def loss(self, misses: Floats) -> float:
        """About one for each quote outside, and a little for being off the mid."""
        return _loss(misses, self.low, self.high, self.trust)


class Limits(NamedTuple):
    """rows @ solution >= least, and exactly so in the first `equalities`."""

    rows: Floats
    least: Floats
    equalities: int = 0


class BandFit:
    """Minimises the weighted squares of `rows @ x - mids`, plus a quadratic, over positive x."""

    def __init__(
        self, rows: Floats, mids: Floats, bands: Bands, roughness: Floats, priors: Limits
    ) -> None:
        """`rows` and `mids` are in half spreads, and `priors` in standard deviations."""
        self._rows, self._mids, self._bands, self._roughness = rows, mids, bands, roughness
        size = rows.shape[1]
        self._normal, self._gradient = priors.rows.T @ priors.rows, -priors.least @ priors.rows
        self._weights, self._aims, self._pulls = np.zeros((3, mids.size))
        self._summed = np.zeros((2, mids.size))
        self._unlimited = Limits(np.empty((0, size)), np.empty(0))

    def settle(self, misses: Floats) -> Floats:
        """The robust rounds, from the misses of a rough guess."""
        _, _, low, high, trust = self._bands
        telling = (high - low == 2) & (trust >= RECENT)  # the newest two-sided quote is one
        for stiffness in _STIFFNESS:
            misses = misses * np.sqrt(trust)
            sizes = np.sort(np.abs(misses[telling]))
            scale = max(1.5, 2 * sizes[sizes.size // 2], sizes[int(_MOST * sizes.size)])
            _doubt(misses, scale, low, high, trust, self._weights, self._aims)
            solution = self.solve(None, stiffness)
            misses = self.misses(solution)
        return solution

    def pull_in(self, solution: Floats, limits: Limits | None = None) -> Floats:
        """The best of the rounds that follow this solution, and of itself."""
        _, _, low, high, trust = self._bands
        misses = self.misses(solution)
        best, least_loss, waited = solution, self._bands.loss(misses), 0
        self._pulls[:] = 0  # those that were built up under other limits would overshoot
        for _ in range(_PULLING_ROUNDS):
            if not _pull(misses, low, high, trust, self._pulls, self._weights, self._aims):
                break
            try:
                solution = self.solve(limits)
            except FitFailed:
                break
            misses = self.misses(solution)
            loss = self._bands.loss(misses)
            waited = 0 if loss < least_loss - 0.05 else waited + 1
            if loss < least_loss:
                best, least_loss = solution, loss
            if waited == _PATIENCE:
                break
        return best

    def misses(self, solution: Floats) -> Floats:
        return _misses(self._rows, solution, self._mids)

    def solve(self, limits: Limits | None, stiffness: float = 1.0) -> Floats:
        """With the weights as they stand."""
        rows, least, equalities = limits or self._unlimited
        _update_sums(
            self._rows, self._mids + self._aims, self._weights, self._summed,
            self._normal, self._gradient,
        )  # fmt: skip
        hessian, unit = _equilibrated(self._normal, self._roughness, stiffness)
        lower = np.concatenate((_LEAST_MULTIPLIER / unit, least))
        upper, kinds = np.full(lower.size, 1e30), np.zeros(lower.size, np.intc)
        if equalities:
            upper[unit.size : unit.size + equalities] = least[:equalities]
            kinds[unit.size : unit.size + equalities] = _EQUALITY
        solution, _, outcome, _ = daqp.solve(
            hessian, self._gradient * unit, rows * unit, upper, lower, kinds, **_SOLVER
        )
        if outcome < 1 or not math.isfinite(solution.sum()):
            raise FitFailed(f"the solver stopped with code {outcome}")
        positive: Floats = np.maximum(solution * unit, _LEAST_MULTIPLIER)
        return positive


@kernel
def _equilibrated(normal: Floats, roughness: Floats, stiffness: float) -> tuple[Floats, Floats]:
    """The kernels at the money weigh many orders more than those in the tails."""
    hessian, unit = np.empty_like(normal), np.empty(len(normal))
    for j in range(unit.size):
        unit[j] = 1 / math.sqrt((normal[j, j] + stiffness * roughness[j, j]) * (1 + _RIDGE))
    for j in range(unit.size):
        for k in range(unit.size):
            hessian[j, k] = (normal[j, k] + stiffness * roughness[j, k]) * (unit[j] * unit[k])
        hessian[j, j] = 1.0
    return hessian, unit


@kernel
def _misses(rows: Floats, solution: Floats, mids: Floats) -> Floats:
    misses = -mids
    for i in range(mids.size):
        even = odd = 0.0
        for j in range(0, solution.size - 1, 2):
            even += rows[i, j] * solution[j]
            odd += rows[i, j + 1] * solution[j + 1]
        misses[i] += even + odd + (rows[i, -1] * solution[-1] if solution.size % 2 else 0.0)
    return misses


@kernel
def _loss(misses: Floats, low: Floats, high: Floats, trust: Floats) -> float:
    total = 0.0
    for i in range(misses.size):
        excess = max(low[i] - misses[i], misses[i] - high[i])
        if excess > 0.0:
            total += trust[i] * (1.0 + 0.2 * math.log1p(min(excess, 10.0)))
        elif high[i] - low[i] == 2.0:
            total += trust[i] * (0.02 * misses[i] ** 2 + 0.1 * misses[i] ** 20)
    return total


@kernel
def _doubt(
    misses: Floats, scale: float, low: Floats, high: Floats, trust: Floats,
    weights: Floats, aims: Floats,
) -> None:  # fmt: skip
    """Cauchy's weights, on a scale that widens while most quotes are still missed."""
    for i in range(misses.size):
        weights[i] = trust[i] / (1.0 + (misses[i] / scale) ** 2) ** 2
        if high[i] - low[i] > 2.0:
            aims[i] = _NO_BID_AIM if high[i] == 1.0 else 0.0
            weights[i] *= _ONE_SIDED_WEIGHT if high[i] == 1.0 else 0.0


@kernel
def _pull(
    misses: Floats, low: Floats, high: Floats, trust: Floats,
    pulls: Floats, weights: Floats, aims: Floats,
) -> bool:  # fmt: skip
    """Reweigh the quotes at or past an edge. Returns whether any of them is within reach."""
    within_reach = False
    for i in range(misses.size):
        miss = misses[i]
        aim = min(max(miss, _EDGE * low[i]), _EDGE * high[i])
        outside = not _NEAR_THE_EDGE * low[i] <= miss <= _NEAR_THE_EDGE * high[i]
        if outside:
            most = _PULL * trust[i] / (1.0 + ((miss - aim) / _LET_GO) ** 2) ** 1.5
            pulls[i] = min(max(5.0 * pulls[i], 4.0), most)
            within_reach |= most > 0.3 and abs(miss) > _AT_THE_EDGE
        if pulls[i]:
            weights[i], aims[i] = pulls[i], aim
    return within_reach


@kernel
def _update_sums(
    rows: Floats, aims: Floats, weights: Floats, summed: Floats, normal: Floats, gradient: Floats
) -> None:
    """Bring the normal equations from the weights and aims in `summed` to these."""
    size = gradient.size
    changed = np.flatnonzero(weights != summed[0])
    # Four rows at a time, so that each entry is loaded and stored a quarter as often.
    for first in range(0, changed.size, 4):
        last = changed.size - 1
        a, b = changed[first], changed[min(first + 1, last)]
        c, d = changed[min(first + 2, last)], changed[min(first + 3, last)]
        row_a, row_b, row_c, row_d = rows[a], rows[b], rows[c], rows[d]
        by_a, by_b = weights[a] - summed[0, a], (weights[b] - summed[0, b]) * (b != a)
        by_c = (weights[c] - summed[0, c]) * (c != b)
        by_d = (weights[d] - summed[0, d]) * (d != c)
        for j in range(size):
            p, q, r, s = by_a * row_a[j], by_b * row_b[j], by_c * row_c[j], by_d * row_d[j]
            line = normal[j]
            for k in range(size):
                line[k] += p * row_a[k] + q * row_b[k] + r * row_c[k] + s * row_d[k]
    for i in range(weights.size):
        more = weights[i] * aims[i] - summed[1, i]
        if more:
            for j in range(size):
                gradient[j] -= more * rows[i, j]
        summed[0, i], summed[1, i] = weights[i], weights[i] * aims[i]
