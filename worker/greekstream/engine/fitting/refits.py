"""When each underlying is refitted, and what follows from a refit.

Quotes gather for an interval from the first that is new, so that a burst is fitted whole. The
interval is of tick time or, should no later tick come, of the clock.
"""

from collections import Counter
from enum import StrEnum

from greekstream.calibration.warm_up import warm_up
from greekstream.engine.book import Book
from greekstream.engine.fitting.surface import LiveSurface, Refitted, newest_offset
from greekstream.engine.inputs import ParameterBook
from greekstream.engine.ledger import Ledger
from greekstream.engine.market.market import Market
from greekstream.engine.market.quotes import OptionQuotes
from greekstream.messages.surface import FittedExpiries
from greekstream.pricing.compiler import call
from greekstream.steps import Steps


class FitOutcome(StrEnum):
    """Of one expiry's refit."""

    ADOPTED = "adopted"
    KEPT = "kept"  # the last fit was better on the new quotes
    FAILED = "failed"


class Refits:
    def __init__(
        self, book: Book, parameters: ParameterBook, market: Market, ledger: Ledger, interval: int
    ) -> None:
        self.surfaces: dict[str, LiveSurface] = {}  # of our underlyings that ask for a fit
        self._outcomes: Counter[FitOutcome] = Counter()
        self._book, self._parameters, self._market, self._ledger = book, parameters, market, ledger
        self._interval = interval
        self._due_at: dict[str, int] = {}  # by the clock, in order
        self._ready: dict[str, None] = {}
        self._under_way: dict[str, None] = {}
        self._finished: dict[str, Refitted] = {}
        self._summaries: dict[str, tuple[int, FittedExpiries | None]] = {}

    @property
    def next_due(self) -> int | None:
        return next(iter(self._due_at.values()), None)

    @property
    def has_due(self) -> bool:
        return any(map(self._is_idle, self._ready))

    def _is_idle(self, symbol: str) -> bool:
        return not (symbol in self._under_way or symbol in self._finished)

    def quoted(self, symbol: str, expiry: int, now: int) -> None:
        self.surfaces[symbol].requoted.add(expiry)
        self._wait(symbol, now)

    def prepare(self, symbol: str, now: int) -> Steps[None]:
        """Before a round, which is where a new fit takes effect: never in the middle of one."""
        if symbol not in self.surfaces and symbol in self._market.fits:
            yield from call(warm_up)
        if self._needs_refit_first(symbol, now):
            yield from self.refit(symbol)
        if refitted := self._finished.pop(symbol, None):
            self._adopt(symbol, refitted, now)

    def _needs_refit_first(self, symbol: str, now: int) -> bool:
        """It does if its inputs are new."""
        inputs, surface = self._parameters.inputs(symbol), self.surfaces.get(symbol)
        if not inputs.fit or symbol not in self._book.chains:
            if surface or symbol in self._market.fits:
                self._stop(symbol)
            return False
        if surface and surface.inputs.digest == inputs.digest:
            if surface.requoted_since is not None:
                self._wait(symbol, now)
            return False
        self.forget(symbol)
        last, quotes = self._market.fits.get(symbol), self._market.quotes.get(symbol)
        self.surfaces[symbol] = LiveSurface(symbol, inputs, last)
        if last is None or last.basis.digest != inputs.digest:
            return bool(last or quotes)
        if quotes and newest_offset(quotes) != last.basis.offset:  # the last owner had no time to
            self._wait(symbol, now)
        return False

    def take_due(self, now: int) -> list[str]:
        for symbol, due_at in self._due_at.items():
            if due_at > now:
                break
            self._ready[symbol] = None
        due = [symbol for symbol in self._ready if self._is_idle(symbol)]
        for symbol in due:
            del self._ready[symbol]
            self._due_at.pop(symbol, None)
        return due

    def refit(self, symbol: str) -> Steps[None]:
        """The next round takes up what it finds."""
        market, surface = self._market, self.surfaces.get(symbol)
        spot = market.spots.get(symbol)
        if surface is None or spot is None or symbol in self._under_way:
            return
        self._under_way[symbol] = None
        yield from call(warm_up)
        self._due_at.pop(symbol, None)
        self._ready.pop(symbol, None)
        chains = [chain for _, chain in sorted(self._book.chains.get(symbol, {}).items())]
        quotes = market.quotes.get(symbol) or OptionQuotes(spot.partition)
        refitted = yield from surface.refit(chains, spot.moment(), quotes)
        if self.surfaces.get(symbol) is surface:
            self._finished[symbol] = refitted
            del self._under_way[symbol]

    def _adopt(self, symbol: str, refitted: Refitted, now: int) -> None:
        market, quotes = self._market, self._market.quotes.get(symbol)
        adopted, kept, failures = refitted.outcome
        self._outcomes.update(dict(zip(FitOutcome, (adopted, kept, len(failures)), strict=True)))
        if refitted.fits.anchors or symbol in market.fits or failures:
            market.fits[symbol] = refitted.fits
            market.unsaved_fits.add(symbol)
            self._summaries[symbol] = market.spots[symbol].partition, refitted.summary
        entry, chains = self._ledger[symbol], self._book.chains.get(symbol, {})
        entry.outdate(chains.keys() & refitted.changed)  # one may have gone meanwhile
        for expiry in refitted.to_invert:
            if quotes and self.surfaces[symbol].invert_again(expiry, quotes):
                entry.quoted(expiry, 0, now)

    def take_summaries(self) -> dict[str, tuple[int, FittedExpiries | None]]:
        """By underlying, with its tick partition. None for one that is no longer fitted."""
        summaries, self._summaries = self._summaries, {}
        return summaries

    def take_outcomes(self) -> Counter[FitOutcome]:
        outcomes, self._outcomes = self._outcomes, Counter()
        return +outcomes

    def forget(self, symbol: str) -> None:
        """Its fit stays in the market, and is taken up by the next round."""
        for held in (self.surfaces, self._due_at, self._ready, self._under_way, self._finished):
            held.pop(symbol, None)

    def _wait(self, symbol: str, now: int) -> None:
        surface, as_of = self.surfaces[symbol], self._market.spots[symbol].as_of
        if surface.requoted_since is None:
            surface.requoted_since, self._due_at[symbol] = as_of, now + self._interval
        if as_of - surface.requoted_since >= self._interval:
            self._ready[symbol] = None

    def _stop(self, symbol: str) -> None:
        self.forget(symbol)
        if self._market.fits.pop(symbol, None):
            self._market.unsaved_fits.add(symbol)
            self._summaries[symbol] = self._market.spots[symbol].partition, None
