"""A smile as a table: a cubic spline of volatility by log-moneyness, flat beyond its ends.

A mixture is tabulated once, out to where options are worth nothing, so that a tick pays for two
logarithms and a cubic. The nodes are evenly spaced in asinh(log-moneyness / scale).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from greekstream.calibration.market import black
from greekstream.calibration.mixture import Mixture
from greekstream.pricing.compiler import Floats, inlined, kernel
from greekstream.pricing.elementary import exp, log_ratio
from greekstream.pricing.implied import imply_without_dividends
from greekstream.pricing.terms import Model

NODES = 224
# A table is these three numbers, the volatility at each node, and the spline's bend at each.
_SCALE, _FIRST, _PER_GAP, _VOLATILITY = range(4)
_BEND = _VOLATILITY + NODES
TABLE_SIZE = _BEND + NODES

_TAIL_WIDTHS = 6.0  # how far the table runs past the outermost kernels


class Smile(NamedTuple):
    table: Floats

    @classmethod
    def tabulate(
        cls, scale: float, lowest: float, highest: float, volatility: Callable[[Floats], Floats]
    ) -> "Smile":
        first, last = math.asinh(lowest / scale), math.asinh(highest / scale)
        table = np.empty(TABLE_SIZE)
        table[:_VOLATILITY] = scale, first, (NODES - 1) / (last - first)
        table[_VOLATILITY:_BEND] = volatility(_nodes(table, 1))
        _fit_spline(table[_VOLATILITY:_BEND], table[_BEND:])
        return cls(table)

    @classmethod
    def of(cls, mixture: Mixture, years: float, more_variance: float = 0.0) -> "Smile":
        """The mixture's, after any further lognormal diffusion."""
        kernels, weights = mixture.grid.kernels(), mixture.weights
        centres = kernels.centres - math.log(weights @ np.exp(kernels.centres))
        widths = np.sqrt(kernels.widths**2 + more_variance)
        kernels = kernels._replace(centres=centres, widths=widths)

        def volatility(moneyness: Floats) -> Floats:
            prices = kernels.prices(moneyness >= 0, np.exp(moneyness)) @ weights
            return implied_by(prices, moneyness, years)

        tails = widths * (_TAIL_WIDTHS + widths / 2)
        scale = math.sqrt(mixture.grid.scale**2 + more_variance)
        return cls.tabulate(scale, centres[0] - tails[0], centres[-1] + tails[-1], volatility)

    @property
    def scale(self) -> float:
        return float(self.table[_SCALE])

    def scaled(self, width: float, height: float) -> "Smile":
        """Stretched along the log-moneyness by `width`, with volatilities `height` times these."""
        table = self.table.copy()
        table[_SCALE] *= width
        table[_VOLATILITY:] *= height
        return Smile(table)

    def nodes(self, each: int = 1) -> Floats:
        """The log-moneynesses of the table, with `each` for every gap."""
        return _nodes(self.table, each)

    def volatility(self, moneyness: Floats) -> Floats:
        """At each ln(strike / forward)."""
        out = np.empty(moneyness.size)
        _look_up(self.table, moneyness, out)
        return out

    def at_the_money(self) -> tuple[float, float]:
        """The volatility, and its slope by log-moneyness."""
        return _at_the_money(self.table)

    def time_values(self, moneyness: Floats, years: float) -> Floats:
        """The out-of-the-money options' prices, undiscounted, as a share of the forward."""
        return black(moneyness >= 0, np.exp(moneyness), self.volatility(moneyness), 1.0, years, 0.0)


def implied_by(time_values: Floats, moneyness: Floats, years: float) -> Floats:
    """The inverse of `Smile.time_values`. One too small to invert takes its neighbours'."""
    volatility, _ = imply_without_dividends(
        Model.BLACK_76, moneyness >= 0, np.exp(moneyness), time_values, 1.0, years, 0.0, 0.0
    )
    known = ~np.isnan(volatility)
    return volatility if known.all() else np.interp(moneyness, moneyness[known], volatility[known])


@inlined
def place_of(table: Floats, moneyness: float) -> float:
    """In gaps from the first node. A loop over this alone vectorises."""
    z = moneyness / table[_SCALE]
    along = math.copysign(log_ratio(abs(z) + math.sqrt(z * z + 1.0), 1.0), z)
    return float((along - table[_FIRST]) * table[_PER_GAP])


@inlined
def on_smile(table: Floats, place: float) -> tuple[float, float]:
    """The volatility, and its slope by place."""
    if not 0.0 < place < NODES - 1:
        return float(table[_VOLATILITY if place <= 0.0 else _BEND - 1]), 0.0
    node = int(place)
    t, s = place - node, node + 1 - place
    left, right = table[_VOLATILITY + node], table[_VOLATILITY + node + 1]
    left_bend, right_bend = table[_BEND + node], table[_BEND + node + 1]
    value = s * (left + (s * s - 1.0) * left_bend) + t * (right + (t * t - 1.0) * right_bend)
    slope = right - left + (3.0 * t * t - 1.0) * right_bend - (3.0 * s * s - 1.0) * left_bend
    return value, slope


@kernel
def _nodes(table: Floats, each: int) -> Floats:
    nodes = np.empty((NODES - 1) * each + 1)
    scale, first, gap = table[_SCALE], table[_FIRST], 1.0 / (table[_PER_GAP] * each)
    for node in range(nodes.size):
        growth = exp(first + node * gap)
        nodes[node] = 0.5 * scale * (growth - 1.0 / growth)
    return nodes


@kernel
def _look_up(table: Floats, moneyness: Floats, out: Floats) -> None:
    for i in range(moneyness.size):
        out[i] = place_of(table, moneyness[i])
    for i in range(moneyness.size):
        out[i] = on_smile(table, out[i])[0]


@kernel
def _at_the_money(table: Floats) -> tuple[float, float]:
    volatility, slope = on_smile(table, place_of(table, 0.0))
    return volatility, slope * table[_PER_GAP] / table[_SCALE]


@kernel
def _fit_spline(values: Floats, bends: Floats) -> None:
    """A sixth of the natural spline's second derivative at each node, by Thomas's algorithm."""
    factors = np.zeros(values.size)
    bends[0] = bends[-1] = 0.0
    for node in range(1, values.size - 1):
        factors[node] = 1.0 / (4.0 - factors[node - 1])
        second = values[node - 1] - 2.0 * values[node] + values[node + 1]
        bends[node] = (second - bends[node - 1]) * factors[node]
    for node in range(values.size - 2, 0, -1):
        bends[node] -= factors[node] * bends[node + 1]
