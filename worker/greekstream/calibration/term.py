"""What binds one expiry to the others: no calendar arbitrage, and smiles for the gaps.

At each log-moneyness an option's share of the forward may only rise with the expiry. So the last
fit is a hard floor for the next. Later expiries' quotes are soft ceilings on the wings, or a
narrowly quoted expiry's guess at its own would be a false floor for them.
"""

import math
from typing import NamedTuple

import numpy as np

from greekstream.calibration.smile import Smile, implied_by
from greekstream.pricing.compiler import Floats

CEILING_NODES = 0.01 * np.sinh(np.linspace(-6.5, 6.0, 101))  # log-moneynesses
NO_CEILING = np.full(CEILING_NODES.size, np.inf)

_NEGLIGIBLE = 2e-8  # of the forward
_CHECKS_A_GAP = 4


class Floor(NamedTuple):
    """An earlier expiry's smile, at its years from now."""

    smile: Smile
    years: float
    reach: tuple[float, float] = (0.0, 0.0)  # of its kernels, which the next must match

    @property
    def variance(self) -> float:
        """Total, at the money."""
        return self.smile.at_the_money()[0] ** 2 * self.years

    def felt_nodes(self) -> Floats:
        """A coarse grid of log-moneynesses, out to where it is negligible."""
        nodes = self.smile.nodes()[::3].copy()
        felt: Floats = nodes[self.values(nodes) > _NEGLIGIBLE]
        return felt

    def values(self, moneyness: Floats) -> Floats:
        return self.smile.time_values(moneyness, self.years)

    def breaches(self, smile: Smile, years: float) -> Floats:
        """The log-moneynesses, on a fine grid, at which a later smile is below this."""
        nodes = self.smile.nodes(_CHECKS_A_GAP)
        ratio = smile.volatility(nodes) / self.smile.volatility(nodes)
        if not (nodes := nodes[ratio < math.sqrt(self.years / years)]).size:
            return nodes
        breached: Floats = nodes[self.values(nodes) - smile.time_values(nodes, years) > _NEGLIGIBLE]
        return breached


def between(before: Floor, after: Floor, years: float, share: float) -> Smile:
    """Linear in total variance or, should that make a butterfly arbitrage, in price.

    `share` is how much of the variance from one to the other has run by then.
    """

    def variance(moneyness: Floats) -> Floats:
        earlier, later = (f.smile.volatility(moneyness) ** 2 * f.years for f in (before, after))
        return earlier + share * (later - earlier)

    ends = np.concatenate([floor.smile.nodes()[[0, -1]] for floor in (before, after)])
    span = min(before.smile.scale, after.smile.scale), ends.min(), ends.max()
    smile = Smile.tabulate(*span, lambda moneyness: np.sqrt(variance(moneyness) / years))
    if _is_convex(smile, years):
        return smile

    money = np.zeros(1)
    low, high = before.values(money)[0], after.values(money)[0]
    weight = np.clip((smile.time_values(money, years)[0] - low) / max(high - low, 1e-300), 0, 1)

    def blended(moneyness: Floats) -> Floats:
        values = (1 - weight) * before.values(moneyness) + weight * after.values(moneyness)
        return implied_by(values, moneyness, years)

    return Smile.tabulate(*span, blended)


def _is_convex(smile: Smile, years: float) -> bool:
    moneyness = smile.nodes(2)
    strike = np.exp(moneyness)
    puts = smile.time_values(moneyness, years) + np.maximum(strike - 1, 0)
    chords = np.diff(strike)
    butterflies = np.diff(np.diff(puts) / chords) * np.minimum(chords[1:], math.e)
    return bool(butterflies.min() > -_NEGLIGIBLE / 100)
