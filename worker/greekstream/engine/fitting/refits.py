"""When each underlying is refitted, and what follows from a refit.

Quotes gather for an interval from the first that is new, so that a burst is fitted whole. The
interval is of tick time or, should no later tick come, of the clock.
"""

import logging
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from enum import StrEnum

import numpy as np

from greekstream.calibration.warm_up import warm_up
from greekstream.engine.book.book import Book
from greekstream.engine.book.table import NEW, OUTDATED
from greekstream.engine.fitting.live import LiveSurface, News, Refitted
from greekstream.engine.fitting.summary import summarise
from greekstream.engine.market.market import Market
from greekstream.engine.market.snapshot import MarketSnapshot
from greekstream.engine.publishing.ledger import Ledger
from greekstream.engine.valuation.inversion import Inverted
from greekstream.engine.valuation.series import Series
from greekstream.engine.work import Jobs
from greekstream.messages.state import Spot
from greekstream.messages.surface import FittedExpiries
from greekstream.pricing.compiler import call
from greekstream.steps import Steps
from greekstream.times import SECOND

log = logging.getLogger(__name__)

Summary = tuple[int, FittedExpiries | None]  # its tick partition; None if it is no longer fitted
_MANY, _LONG = 4, SECOND // 10
_A_CROWD = 24  # with more refits waiting, a first fit leaves most expiries for its next turn


class FitOutcome(StrEnum):
    """Of one expiry's refit."""

    ADOPTED = "adopted"
    KEPT = "kept"  # the last fit meets the new quotes, or is the better on them
    FAILED = "failed"


class Refits:
    def __init__(
        self, book: Book, market: Market, ledger: Ledger, jobs: Jobs, interval: int
    ) -> None:
        self.surfaces: dict[str, LiveSurface] = {}  # of our underlyings that ask for a fit
        self.faulty: set[str] = set()  # those whose last refit raised
        self.spots_may_be_stale = False  # however recent their time, as a chain file's are
        self._outcomes: Counter[FitOutcome] = Counter()
        self._book, self._market, self._ledger = book, market, ledger
        self._jobs, self._interval = jobs, interval
        self._awaited: set[str] = set()  # those whose prices wait, since they have no fit to use
        self._finished: dict[str, tuple[MarketSnapshot, Refitted]] = {}
        self._summaries: dict[str, tuple[int, tuple[MarketSnapshot, Refitted] | None]] = {}

    @property
    def next_due(self) -> int | None:
        return self._jobs.next_due

    def quoted(self, symbol: str, expiries: Iterable[int], now: int) -> None:
        surface, as_of = self.surfaces[symbol], self._market.spots[symbol].as_of
        is_owed = symbol in self._jobs.pressing
        interval = self._interval if is_owed else self._ledger.stretched(self._interval, now)
        if surface.news_since is None:
            surface.news_since = as_of
            self._jobs.add(symbol, now + interval, now)
        elif as_of - surface.news_since >= interval:
            self._jobs.add(symbol, now, now)
        for expiry in expiries:
            if expiry not in surface.news:
                surface.news[expiry] = News()

    def checked(self, symbol: str, series: Sequence[Series], quotes: Inverted, now: int) -> None:
        """Takes pricing's word on which new quotes the fit meets."""
        of, newest = quotes.series, np.zeros(len(series), np.int64)
        np.maximum.at(newest, of, quotes.time * quotes.is_checked)
        counts = (np.bincount(of[flags], minlength=len(series)).tolist() for flags in quotes[2:4])
        for each, checked, missed, time in zip(series, *counts, newest.tolist(), strict=True):
            if (checked or missed) and symbol in self.surfaces:
                self.quoted(symbol, [each.expiry], now)
                news = self.surfaces[symbol].news[each.expiry]
                news.checked, news.missed = news.checked + checked, news.missed + missed
                news.newest = max(news.newest, time)

    def contradicted(self, symbol: str) -> Container[int]:
        """The expiries whose new quotes are mostly missed, and await their refit."""
        surface = self.surfaces.get(symbol)
        return (
            {e for e, news in surface.news.items() if news.contradicts_the_fit} if surface else ()
        )

    def is_busy(self, now: int) -> bool:
        """Whether many underlyings have been waiting, for their prices or their fits."""
        stages = self._jobs, self._ledger.prices
        return any(len(jobs.ready) > _MANY and jobs.longest_wait(now) > _LONG for jobs in stages)

    def is_overdue_for_its_first(self, symbol: str) -> bool:
        """With no fit to start from, inverting its quotes would only hold the refit up."""
        return symbol in self._jobs.ready and symbol not in self._market.fits

    def prepare(self, symbol: str, now: int, has_no_prices: bool) -> bool:
        """Before a round, where a new fit takes effect. False if the round must wait for one."""
        market, surface = self._market, self.surfaces.get(symbol)
        inputs = market.parameters.inputs(symbol)
        if not inputs.fit or symbol not in self._book.chains:
            if surface or symbol in market.fits:
                self._stop(symbol)
        elif surface is None or surface.inputs.digest != inputs.digest:
            self._start(symbol, now)
        else:
            if symbol in self._finished:
                self._adopt(symbol, now)
            # A chain's fit is of no use once it is to be priced on something else.
            if surface.levels != (levels := _levels(market.spots[symbol])):
                surface.levels = levels
                self._jobs.add(symbol, now + self._interval, now)
        # In a crowd, saying again that nothing has a price would only put the first fit off.
        is_vain = has_no_prices and len(self._jobs.ready) > _A_CROWD
        return not (symbol in self._awaited or (is_vain and self.is_overdue_for_its_first(symbol)))

    def refit(self, symbol: str, now: int) -> Steps[None]:
        """The next round takes up what it finds."""
        yield from call(warm_up)
        if symbol in self._finished and symbol not in self._ledger.prices.running:
            self._adopt(symbol, now)
        snapshot, surface = self._market.snapshot(symbol), self.surfaces.get(symbol)
        if snapshot and surface and symbol not in self._finished:
            in_haste = symbol in self._jobs.pressing and len(self._jobs.ready) > _A_CROWD
            in_haste &= not self.spots_may_be_stale  # a file is fitted once, and whole
            refitted = yield from surface.refit(snapshot, self.spots_may_be_stale, in_haste)
            has_an_answer = refitted.fits.anchors or refitted.outcome.failures
            if has_an_answer and symbol in self._jobs.pressing:
                self._jobs.pressing.remove(symbol)
                self._ledger.prices.pressing.add(symbol)
            if in_haste and surface.news:
                self._jobs.add(symbol, now, now)
            self._finished[symbol] = snapshot, refitted
            self.faulty.discard(symbol)
        elif surface:  # a round is still publishing from the fit before the last
            self._jobs.add(symbol, now + max(self._interval, 1), now)
        self._awaited.discard(symbol)
        self._ledger.chain_due(symbol, now, now)

    def fail(self, symbol: str, now: int) -> None:
        """Prices go on from the last fit, if there is one. New quotes bring another attempt."""
        self.faulty.add(symbol)
        self._awaited.discard(symbol)
        if last := self.surfaces.get(symbol):
            table = self._book.table(symbol)
            self.surfaces[symbol] = LiveSurface(self._book, table, last.inputs, last.levels)
        self._ledger[symbol].awaits_pricing = True
        self._ledger.chain_due(symbol, now, now)

    def take_summaries(self, most: int | None = None) -> dict[str, Summary]:
        summaries = {}
        for symbol in list(self._summaries)[:most]:
            owner, refit = self._summaries.pop(symbol)
            try:
                summaries[symbol] = owner, refit and summarise(*refit)
            except Exception:
                log.exception("one surface record is left out", extra={"underlying": symbol})
        return summaries

    def take_outcomes(self) -> Counter[FitOutcome]:
        outcomes, self._outcomes = self._outcomes, Counter()
        return +outcomes

    def forget(self, symbol: str) -> None:
        """Its fit stays in the market, and is taken up by the next round."""
        self._jobs.drop(symbol)
        for held in (self.surfaces, self._finished):
            held.pop(symbol, None)
        self._awaited.discard(symbol)
        self.faulty.discard(symbol)

    def _start(self, symbol: str, now: int) -> None:
        self.forget(symbol)
        market, table = self._market, self._book.table(symbol)
        inputs, last = market.parameters.inputs(symbol), market.fits.get(symbol)
        self.surfaces[symbol] = LiveSurface(
            self._book, table, inputs, _levels(market.spots[symbol])
        )
        if not (last and last.suits(inputs)):
            self._jobs.pressing.add(symbol)
        if last and last.basis.digest == inputs.digest:
            newest = self._book.options["offset"][self._book.rows(table)].max(initial=-1)
            if newest > last.basis.offset:  # the last owner had no time to fit them
                self._jobs.add(symbol, now + self._interval, now)
        elif last or table.partition is not None:
            self._jobs.add(symbol, now, now)
            if symbol in self._jobs.pressing:
                self._awaited.add(symbol)

    def _adopt(self, symbol: str, now: int) -> None:
        market, finished = self._market, self._finished.pop(symbol)
        fits, _, (adopted, kept, failures), changed, to_invert = finished[1]
        self._outcomes.update(dict(zip(FitOutcome, (adopted, kept, len(failures)), strict=True)))
        if fits.anchors or symbol in market.fits or failures:
            market.fits[symbol] = fits
            market.unsaved_fits.add(symbol)
            self._summaries[symbol] = market.spots[symbol].partition, finished
        entry, table = self._ledger[symbol], self._book.table(symbol)
        entry.outdate(table.chains.keys() & changed)  # one may have gone meanwhile
        status, time, offset = (self._book.options[name] for name in ("status", "time", "offset"))
        requoted = self.surfaces[symbol].news.keys() & changed
        for expiry in table.chains.keys() & {*to_invert, *requoted}:
            rows = self._book.chain(table, expiry).rows
            rows = rows[time[rows] > 0]
            if expiry in to_invert:
                status[rows[status[rows] != NEW]] = OUTDATED
            # Those that came during the refit were set beside the fit that it replaces.
            status[rows[(offset[rows] > fits.basis.offset) | (time[rows] > fits.basis.time)]] = NEW
            if rows.size:
                entry.quoted(expiry, 0, now)

    def _stop(self, symbol: str) -> None:
        self.forget(symbol)
        if self._market.fits.pop(symbol, None):
            self._market.unsaved_fits.add(symbol)
            self._summaries[symbol] = self._market.spots[symbol].partition, None


def _levels(spot: Spot) -> object:
    return spot.price is None, {name: each.spot is None for name, each in spot.forwards.items()}
