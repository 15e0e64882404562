"""One underlying's refits: the market in, and a new `Fits` out."""

import math
from typing import NamedTuple

from greekstream.calibration.fitter import Outcome, SurfaceFitter
from greekstream.calibration.market import Quotes, Stated
from greekstream.calibration.slices import Slice
from greekstream.contracts.products import needs_forward
from greekstream.engine.book import Chain
from greekstream.engine.fitting.reading import ChainReader
from greekstream.engine.fitting.summary import summarise
from greekstream.engine.inputs import Inputs
from greekstream.engine.market import quotes as column
from greekstream.engine.market.fits import Anchor, Fits
from greekstream.engine.market.quotes import OptionQuotes
from greekstream.engine.market.spot import Moment
from greekstream.engine.repricing.parts import Basis
from greekstream.messages.state import FitBasis
from greekstream.messages.surface import FittedExpiries
from greekstream.steps import Steps

_FORWARD_MOVE = 1e-4  # relative; past it, a chain's quotes are inverted again


class Refitted(NamedTuple):
    fits: Fits
    summary: FittedExpiries
    outcome: Outcome
    changed: list[int]  # the expiries whose records are no longer right
    to_invert: list[int]  # those of them whose quotes' volatilities are not either


class LiveSurface:
    def __init__(self, underlying: str, inputs: Inputs, last: Fits | None) -> None:
        self.inputs = inputs
        self.requoted: set[int] = set()
        self.requoted_since: int | None = None  # in tick time
        self._underlying = underlying
        self.fitter = SurfaceFitter(inputs.sticky_strike)
        self._readers: dict[int, ChainReader] = {}
        self._failures: dict[int, str] = {}
        self._last = last if last and last.basis.dividends == inputs.dividends else None

    def refit(self, chains: list[Chain], moment: Moment, quotes: OptionQuotes) -> Steps[Refitted]:
        """`moment` is without its fits, and `chains` ascend."""
        requoted, self.requoted, self.requoted_since = self.requoted, set(), None
        last, offset = self._last, newest_offset(quotes)
        self.fitter.fits = {}
        markets: dict[int, Stated] = {}
        changed: dict[int, Quotes] = {}
        readers, self._readers = self._readers, {}
        for chain in chains:
            expiry, reader = chain.expiry, readers.get(chain.expiry)
            if not (chain and expiry > moment.as_of):
                continue
            basis = Basis.of(self._underlying, expiry, moment, self.inputs)
            if reader is None or reader.made_for != (chain.digest(), basis):
                reader = ChainReader(chain, basis, self.inputs)
                requoted.add(expiry)
            fit = (
                last.expiries[expiry]
                if last and last.anchors.get(expiry) is reader.anchor
                else None
            )
            if stated := reader.stated(moment, fit):
                self._readers[expiry], markets[expiry] = reader, stated
                if fit:
                    self.fitter.fits[expiry] = fit
                if expiry in requoted:
                    changed[expiry] = reader.quotes(quotes, moment)
                    yield

        calendar = not needs_forward(self._underlying)
        outcome = yield from self.fitter.refit(markets, changed, calendar)
        earlier = self._failures.items()
        self._failures = {e: why for e, why in earlier if e in markets and e not in changed}
        self._failures |= outcome.failures
        spot = next(
            (m.level for e, m in markets.items() if self._readers[e].anchor is Anchor.SPOT),
            moment.price,
        )
        made = FitBasis(
            moment.as_of, offset, spot, self.inputs.digest, self.inputs.dividends, calendar
        )
        anchors = {expiry: self._readers[expiry].anchor for expiry in self.fitter.fits}
        fits = Fits(made, anchors, self.fitter.fits.copy().copy)

        slices: dict[Stated, Slice | None] = {}
        moved, to_invert = [], []
        for expiry, stated in markets.items():
            anchor = self._readers[expiry].anchor
            slices[stated] = new = fits.slice(expiry, anchor, stated.level)
            old = last.slice(expiry, anchor, stated.level) if last else None
            if not _is_same(old, new):
                moved.append(expiry)
                if _carry_differs(stated, old, new):
                    to_invert.append(expiry)
            if new and not new.fit:
                yield
        self._last = fits
        summary = summarise(self._underlying, moment, slices, self._failures)
        return Refitted(fits, summary, outcome, moved, to_invert)

    def invert_again(self, expiry: int, quotes: OptionQuotes) -> bool:
        """Returns whether the chain has quotes."""
        rows = self._readers[expiry].rows(quotes)
        quotes.table[rows, column.STATUS] = column.PENDING
        return bool(rows.size)


def newest_offset(quotes: OptionQuotes) -> int:
    return int(quotes.table[:, column.OFFSET].max(initial=-1))


def _is_same(old: Slice | None, new: Slice | None) -> bool:
    if old is None or new is None:
        return old is new
    return list(map(id, old.rests_on)) == list(map(id, new.rests_on))


def _carry_differs(stated: Stated, old: Slice | None, new: Slice | None) -> bool:
    if old is None or new is None:
        return True
    before, after = (stated.conditions(each.carry).forward for each in (old, new))
    return not math.isclose(before, after, rel_tol=_FORWARD_MOVE)
