"""From fits to what pricing needs: a slice for any expiry, and volatilities on every tick."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from greekstream.calibration.expiry import ExpiryFit
from greekstream.calibration.market import Carry, Stated
from greekstream.calibration.smile import TABLE_SIZE, Smile, on_smile
from greekstream.calibration.term import Floor, between
from greekstream.pricing.compiler import Floats, Rows, lean_kernel
from greekstream.pricing.elementary import log_ratio
from greekstream.times import YEAR


class Slice(NamedTuple):
    """The surface at one expiry."""

    carry: Carry
    smile: Smile
    forward: float  # where a sticky-strike smile stays
    rests_on: tuple[ExpiryFit, ...]  # its own fit, or its neighbours'
    fit: ExpiryFit | None  # None if it is interpolated

    @property
    def source(self) -> Literal["fit", "interpolated"]:
        return "fit" if self.fit else "interpolated"

    @property
    def as_of(self) -> int:
        return min(fit.as_of for fit in self.rests_on)


def slice_at(fits: Mapping[int, ExpiryFit], stated: Stated) -> Slice | None:
    """The expiry's own fit, or else one from its neighbours'. `fits` ascend.

    Before the first fit and after the last, the volatility at the money is theirs.
    """
    if fit := fits.get(stated.expiry):
        return Slice(fit.carry, fit.smile, fit.forward, (fit,), fit)
    expiries = [expiry for expiry in fits if expiry > stated.now]
    place, years = bisect_left(expiries, stated.expiry), stated.years
    near = [
        (fits[expiry], (expiry - stated.now) / YEAR)
        for expiry in expiries[max(place - 1, 0) : place + 1]
    ]
    if years <= 0 or not near:
        return None
    (before, earlier), (after, later) = near[0], near[-1]
    if len(near) == 2:
        smile = between(Floor(before.smile, earlier), Floor(after.smile, later), years)
        share = (years - earlier) / (later - earlier)
        # Rate x years and yield x years are linear, and so is the basis.
        shares = np.array([share, share * later / years, share * later / years])
        carry = Carry(*(before.carry + shares * np.subtract(after.carry, before.carry)).tolist())
    else:
        smile, carry = _carried_to(before, years) if years > later else before.smile, before.carry
    forward = stated.conditions(carry).forward
    return Slice(carry, smile, forward, (before, after), None)


def _carried_to(fit: ExpiryFit, years: float) -> Smile:
    """Its distribution, diffused onward at its own volatility."""
    if years <= fit.years:
        return fit.smile
    return Smile.of(fit.mixture, years, fit.smile.at_the_money()[0] ** 2 * (years - fit.years))


class Smiles:
    """The slices of many chains, laid out so that one compiled call serves a tick.

    Chain i is the options from `starts[i]` up to `starts[i + 1]`. One with no slice is left alone.
    """

    __slots__ = ("_fixed", "_starts", "_strike", "_tables")

    def __init__(
        self, slices: Sequence[Slice | None], strike: Floats, starts: Rows, sticky_strike: bool
    ) -> None:
        self._strike, self._starts = strike, starts
        self._tables = np.zeros((len(slices), TABLE_SIZE))
        self._fixed = np.zeros(len(slices))
        for chain, each in enumerate(slices):
            if each:
                self._tables[chain] = each.smile.table
                self._fixed[chain] = each.forward if sticky_strike else 0.0

    def fill(self, forward: Floats, volatility: Floats) -> None:
        """Each option's, at its chain's forward."""
        _fill(self._tables, self._fixed, self._starts, self._strike, forward, volatility)


@lean_kernel
def _fill(
    tables: Floats, fixed: Floats, starts: Rows, strike: Floats, forward: Floats, out: Floats
) -> None:
    for chain in range(forward.size):
        table, centre = tables[chain], fixed[chain] or forward[chain]
        if table[0] > 0.0 and centre > 0.0:
            for i in range(starts[chain], starts[chain + 1]):
                out[i] = log_ratio(strike[i], centre)
            for i in range(starts[chain], starts[chain + 1]):
                out[i] = on_smile(table, out[i])[0]
