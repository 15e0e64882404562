"""What a sheet takes from one fit: its options' volatilities, and what its records say of them."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from greekstream.calibration.slices import Slice, Smiles
from greekstream.engine.inputs import Inputs
from greekstream.messages.priced import Doubt, FitQuality, Remarks
from greekstream.pricing.compiler import Floats, Rows


class FittedChains:
    __slots__ = ("_fresh_until", "_max_age", "slices", "smiles")

    def __init__(
        self, slices: Sequence[Slice | None], strike: Floats, starts: Rows, inputs: Inputs
    ) -> None:
        self.slices, self._max_age = slices, inputs.max_fit_age
        self.smiles = Smiles(slices, strike, starts, inputs.sticky_strike)
        self._fresh_until = sorted(each.as_of + self._max_age for each in slices if each)

    def volatility(self, forward: Floats, stated: Floats) -> Floats:
        volatility = np.array(stated)
        self.smiles.fill(forward, volatility)
        return volatility

    def stale(self, as_of: int) -> int:
        """How many of the chains are."""
        return bisect_left(self._fresh_until, as_of)

    def remark(self, remarks: Sequence[Remarks], as_of: int) -> list[Remarks]:
        return [self._remark(*each, as_of) for each in zip(remarks, self.slices, strict=True)]

    def _remark(self, remarks: Remarks, found: Slice | None, as_of: int) -> Remarks:
        if found is None:
            return remarks._replace(volatility_source="stated")
        doubts = (Doubt.STALE_FIT,) if as_of > found.as_of + self._max_age else ()
        quotes, inside = (found.fit.quotes, found.fit.inside) if found.fit else (0, 0)
        quality = FitQuality(found.as_of, quotes, inside)
        return Remarks(remarks.implied, remarks.warnings + doubts, found.source, quality)
