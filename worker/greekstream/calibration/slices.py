"""From fits to what pricing needs: a slice for any expiry, and volatilities on every tick."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from greekstream.calibration.events import Timeline
from greekstream.calibration.fit import ExpiryFit, made_at
from greekstream.calibration.market import Carry, Stated
from greekstream.calibration.smile import Smile, on_smile, place_of
from greekstream.calibration.term import Floor, between
from greekstream.pricing.compiler import Floats, Rows, lean_kernel
from greekstream.pricing.elementary import log_ratio


class Slice(NamedTuple):
    """The surface at one expiry."""

    carry: Carry
    smile: Smile
    years: float  # to expiry, at the moment that the smile is of
    forward: float  # where a sticky-strike smile stays
    rests_on: tuple[ExpiryFit, ...]  # its own fit, or its neighbours'
    fit: ExpiryFit | None  # None if it is interpolated

    @property
    def source(self) -> Literal["fit", "interpolated"]:
        return "fit" if self.fit else "interpolated"

    @property
    def warnings(self) -> tuple[str, ...]:
        """One that is interpolated shares its neighbours' doubts."""
        return tuple(dict.fromkeys(word for fit in self.rests_on for word in fit.warnings))

    @property
    def as_of(self) -> int:
        return min(fit.as_of for fit in self.rests_on)


def slice_at(fits: Mapping[int, ExpiryFit], stated: Stated) -> Slice | None:
    """The expiry's own fit, or else one from its neighbours'. `fits` ascend.

    Before the first fit and after the last, variance runs at the money as it does in theirs.
    """
    if fit := fits.get(stated.expiry):
        return Slice(fit.carry, fit.smile, fit.years, fit.forward, (fit,), fit)
    expiries = [expiry for expiry in fits if expiry > stated.now]
    place, years = bisect_left(expiries, stated.expiry), stated.years
    near = [stated._replace(expiry=e) for e in expiries[max(place - 1, 0) : place + 1]]
    if years <= 0 or not near:
        return None
    (before, after), timeline = (fits[near[end].expiry] for end in (0, -1)), stated.timeline
    earlier, later = (
        Floor(fits[each.expiry].smile_at(each), each.years) for each in (near[0], near[-1])
    )
    if len(near) == 2:
        instants = near[0].expiry, stated.expiry, near[1].expiry
        share = timeline.share_between(later.variance - earlier.variance, *instants)
        smile = between(earlier, later, years, share)
        # Rate x years and yield x years are linear, and so is the basis.
        share = (years - earlier.years) / (later.years - earlier.years)
        shares = np.array([share, *[share * later.years / years] * 2])
        carry = Carry(*(before.carry + shares * np.subtract(after.carry, before.carry)).tolist())
    else:
        spans = (stated.now, near[0].expiry), (stated.now, stated.expiry)
        variance, carry = timeline.moved(earlier.variance, *spans), before.carry
        smile = earlier.smile.scaled(
            1.0, math.sqrt(variance / earlier.variance * earlier.years / years)
        )
        if variance > earlier.variance:  # its distribution, diffused onward
            today = before.mixture.scaled(earlier.smile.scale / before.smile.scale)
            smile = Smile.of(today, years, variance - earlier.variance)
    forward = stated.conditions(carry).forward
    return Slice(carry, smile, years, forward, (before, after), None)


class Smiles:
    """The slices of many chains, laid out so that one compiled call serves a tick.

    Chain i is the options from `starts[i]` up to `starts[i + 1]`.
    """

    def __init__(
        self, slices: Sequence[Slice], expiries: Sequence[int], strike: Floats, starts: Rows,
        timeline: Timeline, sticky_strike: bool,
    ) -> None:  # fmt: skip
        self._strike, self._starts, self._timeline = strike, starts, timeline
        self._tables = np.array([each.smile.table for each in slices])
        self._fixed = np.array([each.forward * sticky_strike for each in slices])
        self._years = np.array([each.years for each in slices])
        self._ends = timeline.clock.elapsed(np.array(expiries))
        made = [made_at(expiry, each.years) for expiry, each in zip(expiries, slices, strict=True)]
        self._spans = self._ends - timeline.clock.elapsed(np.array(made))
        self._with_events = [
            (chain, Floor(each.smile, each.years).variance, made[chain], expiries[chain])
            for chain, each in enumerate(slices)
            if timeline.of_events(made[chain], expiries[chain])
        ]

    def volatility(self, forward: Floats, years: Floats, now: int) -> Floats:
        """Each option's, at its chain's forward, once the clock has run on to `now`."""
        left = (self._ends - self._timeline.clock.elapsed(now)) / self._spans
        for chain, variance, made, expiry in self._with_events:
            left[chain] = self._timeline.share_left(variance, made, now, expiry)
        out = np.empty(self._strike.size)
        chains = self._tables, self._fixed, self._years, self._starts
        _fill(*chains, self._strike, forward, years, left, out)
        return out


@lean_kernel
def _fill(
    tables: Floats, fixed: Floats, years_then: Floats, starts: Rows, strike: Floats,
    forward: Floats, years: Floats, left: Floats, out: Floats,
) -> None:  # fmt: skip
    """As `ExpiryFit.smile_at` does, this narrows a smile as its variance runs off."""
    for chain in range(forward.size):
        table, centre = tables[chain], fixed[chain] or forward[chain]
        is_live = left[chain] > 0.0 and years[chain] > 0.0
        narrowing = math.sqrt(left[chain]) if is_live and not fixed[chain] else 1.0
        height = math.sqrt(left[chain] * years_then[chain] / years[chain]) if is_live else 1.0
        for i in range(starts[chain], starts[chain + 1]):
            moneyness = log_ratio(strike[i], centre) / narrowing if centre > 0.0 else 0.0
            out[i] = place_of(table, moneyness)
        for i in range(starts[chain], starts[chain + 1]):
            out[i] = height * on_smile(table, out[i])[0]
