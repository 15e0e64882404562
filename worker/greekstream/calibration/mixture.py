"""The distribution at expiry, as a mixture of lognormal kernels with positive weights.

Prices are linear in the weights, so that a fit is a convex problem, and any positive weights give
a smooth density and no butterfly arbitrage. Kernel j has the mean exp(scale x sinh(u_j)) for
evenly spaced u, and is about as wide as the gap to the next: fine at the money, broad in the wings.
"""

import math
from typing import NamedTuple

import numpy as np

from greekstream.pricing.compiler import Flags, Floats, kernel
from greekstream.pricing.elementary import normal_cdf

KERNELS = 56

_WIDTH = 0.9  # of the gap between kernels
_TAIL_WIDTH, _WIDEST_TAIL = 0.3, 0.7  # or the smile would droop beyond the last kernel
_TAIL_POWER = 3
_LEAST_REACH = (7.0, 5.0)  # in standard deviations, below the forward and above it
_FURTHEST = 12.0  # in log-moneyness

_STEPS = np.linspace(0.0, 1.0, KERNELS)
_OUTERMOST = np.exp(-(KERNELS - 1) * np.minimum(_STEPS, 1 - _STEPS) / 1.5)
_SLOPE, _BEND = (-1.0, 1.0), (1.0, -2.0, 1.0)


class Grid(NamedTuple):
    """Where the kernels are, relative to a first guess of the forward."""

    scale: float  # the standard deviation at the money
    low: float  # u of the first kernel
    high: float

    @classmethod
    def covering(cls, deviation: float, lowest: float, highest: float) -> "Grid":
        """One that reaches at least these log-moneynesses."""
        below = min(max(_LEAST_REACH[0] * deviation, -lowest), _FURTHEST)
        above = min(max(_LEAST_REACH[1] * deviation, highest), _FURTHEST / 2)
        return cls(deviation, -math.asinh(below / deviation), math.asinh(above / deviation))

    @property
    def reach(self) -> tuple[float, float]:
        return self.scale * math.sinh(self.low), self.scale * math.sinh(self.high)

    def kernels(self) -> "Kernels":
        gap = (self.high - self.low) / (KERNELS - 1)
        return Kernels(*_lay_out(self.scale, self.low, gap), gap)


class Kernels(NamedTuple):
    centres: Floats  # the logarithm of each mean
    widths: Floats
    usual: Floats  # the weights of a plain fat-tailed shape, which a fit multiplies
    gap: float  # in u

    def prices(self, is_call: Flags, strike: Floats) -> Floats:
        """Undiscounted, with a row for each option and a column for each kernel."""
        table = np.empty((strike.size, self.centres.size))
        _price(is_call, strike, self.centres, self.widths, table)
        return table

    def roughness(self) -> Floats:
        """The quadratic form that charges for bends in the multipliers, and a little for slopes."""
        return _roughness(self.usual, self.gap)


class Mixture(NamedTuple):
    grid: Grid
    weights: Floats  # they sum to one

    def scaled(self, width: float) -> "Mixture":
        """The same shape, with a standard deviation about so many times as large."""
        return Mixture(self.grid._replace(scale=self.grid.scale * width), self.weights)


@kernel
def _lay_out(scale: float, low: float, gap: float) -> tuple[Floats, Floats, Floats]:
    centres, widths, usual, total = np.empty(KERNELS), np.empty(KERNELS), np.empty(KERNELS), 0.0
    for j in range(KERNELS):
        centres[j], stretch = scale * math.sinh(low + gap * j), math.cosh(low + gap * j)
        widths[j] = _WIDTH * scale * gap * stretch
        widths[j] += min(_TAIL_WIDTH * abs(centres[j]), _WIDEST_TAIL) * _OUTERMOST[j]
        usual[j] = math.exp(-max(centres[j], 0.0)) / stretch**_TAIL_POWER
        total += usual[j]
    for j in range(KERNELS):
        usual[j] /= total
    return centres, widths, usual


@kernel
def _roughness(usual: Floats, gap: float) -> Floats:
    form = np.zeros((KERNELS, KERNELS))
    for j in range(1, KERNELS):
        care = math.sqrt(usual[j] / gap)
        for a, left in enumerate(_SLOPE):
            for b, right in enumerate(_SLOPE):
                form[j - 1 + a, j - 1 + b] += left * right * care / gap
        for a, left in enumerate(_BEND):
            for b, right in enumerate(_BEND):
                if j < KERNELS - 1:
                    form[j - 1 + a, j - 1 + b] += left * right * care / gap**3
    return form


@kernel
def _price(is_call: Flags, strike: Floats, centres: Floats, widths: Floats, out: Floats) -> None:
    means, per_width = np.exp(centres), 1.0 / widths
    for i in range(strike.size):
        side, level = (1.0 if is_call[i] else -1.0), strike[i]
        if i and level == strike[i - 1] and is_call[i] and not is_call[i - 1]:
            for j in range(centres.size):
                out[i, j] = max(out[i - 1, j] + means[j] - level, 0.0)
            continue
        moneyness, row = math.log(level), out[i]
        for j in range(centres.size):
            d1 = (centres[j] - moneyness) * per_width[j] + 0.5 * widths[j]
            asset = means[j] * normal_cdf(side * d1)
            row[j] = side * (asset - level * normal_cdf(side * (d1 - widths[j])))
