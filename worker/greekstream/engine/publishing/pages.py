"""Turns valuations into the pages that encoders take.

What has not changed stays the same object from tick to tick, and so stays encoded.
"""

from collections.abc import Container, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from greekstream.engine.book.book import Book
from greekstream.engine.book.table import NEW, Options
from greekstream.engine.market.snapshot import MarketSnapshot
from greekstream.engine.valuation.batch import PricingBatch, Valuation
from greekstream.engine.valuation.inversion import OK, PENDING
from greekstream.engine.valuation.series import Series
from greekstream.messages.priced import (
    MARKET_FIELDS,
    Doubt,
    FitQuality,
    Implied,
    Listing,
    Page,
    Remarks,
    Repricing,
    Unpriced,
)
from greekstream.pricing.compiler import Floats, Rows, Statuses, kernel
from greekstream.pricing.markets import summarise

_SPOT, _FORWARD, _YEARS, _RATE, _YIELD, _ESCROW = range(len(MARKET_FIELDS))
_UNKNOWN_FORWARD = (Unpriced.MISSING_FORWARD, Unpriced.MISSING_RATE, Unpriced.MISSING_FOREIGN_RATE)
_NO_FLAGS, _NO_NUMBERS = np.empty(0, np.bool_), np.empty(0)


class Shown:
    """One series, as its records last showed it."""

    __slots__ = ("ids", "implied", "listing", "series")

    def __init__(self, series: Series, book: Book) -> None:
        self.series, self.ids = series, [book.ids[row] for row in series.rows.tolist()]
        self.listing: Listing | None = None
        self.implied: Implied | None = None


class PageWriter:
    """For one batch."""

    def __init__(self, batch: PricingBatch, shown: Sequence[Shown], symbol: str) -> None:
        self.batch, self.shown, self._symbol = batch, shown, symbol
        self._spans = list(pairwise(batch.starts.tolist()))
        self._listed_for: tuple[dict[int, Unpriced], bool] | None = None
        self.page: Page | None = None
        self._said: object = None

    def read_quotes(self, book: Book, series: Container[int]) -> None:
        """Those of the series with these numbers."""
        places, numbers, status, time = _quotes(book.options, self.batch.rows, self.batch.contracts)
        bounds = places.searchsorted(self.batch.starts).tolist()
        columns: list[Any] = [*numbers[:2], status, *numbers[2:4], time, *numbers[4:]]
        for number, (start, end) in enumerate(pairwise(bounds)):
            if number in series:
                shown, ids = self.shown[number], self.shown[number].ids
                if end - start < len(ids):
                    ids = [ids[at] for at in (places[start:end] - self._spans[number][0]).tolist()]
                    ids = shown.implied.ids if shown.implied and shown.implied.ids == ids else ids
                parts = [column[start:end] for column in columns]
                shown.implied = Implied(ids, *parts) if ids else None
        self.page = None

    def write(
        self, snapshot: MarketSnapshot, valuation: Valuation, poor: Container[int], owner: int
    ) -> Repricing:
        """`poor` are the expiries whose newest quotes disagree with their fit."""
        batch, (level, _, volatility, values, unpriced, _) = self.batch, valuation
        if (unpriced, batch.fixed_volatility is None) != self._listed_for:
            self._list(unpriced)
        if unpriced:
            volatility, values = volatility[self._priced], values.take(self._priced, axis=1)
        warnings, slices = batch.warnings(snapshot, level), batch.conditions.slices
        if poor:
            warnings = [
                (*said, Doubt.POOR_FIT)
                if each.expiry in poor and Doubt.POOR_FIT not in said
                else said
                for said, each in zip(warnings, batch.series, strict=True)
            ]
        if self.page is None or (warnings, snapshot.fits) != self._said:
            source = "stated" if batch.inputs.fit else None
            remarks = [
                Remarks(s.implied, w, source) for s, w in zip(self.shown, warnings, strict=True)
            ]
            for number, found in enumerate(slices):
                counts = (found.fit.quotes, found.fit.inside) if found.fit else (0, 0)
                remarks[number] = Remarks(
                    *remarks[number][:2], found.source, FitQuality(found.as_of, *counts)
                )
            self.page = Page(self._symbol, self._listings, remarks, self._starts)
            self._said = warnings, snapshot.fits
        markets, as_of = self._markets(snapshot, valuation), snapshot.as_of
        return Repricing(self.page, as_of, level.origin, markets, volatility, values, owner, None)

    def _list(self, unpriced: dict[int, Unpriced]) -> None:
        batch, fixed = self.batch, self.batch.fixed_volatility
        self._listed_for, self.page, self._listings = (unpriced, fixed is None), None, []
        self._priced = np.delete(np.arange(batch.rows.size), list(unpriced))
        self._starts = self._priced.searchsorted(batch.starts)
        for shown, (first, end), span in zip(
            self.shown, self._spans, pairwise(self._starts), strict=True
        ):
            reasons = {
                shown.ids[i - first]: unpriced[i] for i in range(first, end) if i in unpriced
            }
            last, kept = shown.listing, self._priced[slice(*span)]
            if last is None or (last.unpriced, last.volatility is None) != (reasons, fixed is None):
                ids = [name for name in shown.ids if name not in reasons] if reasons else shown.ids
                terms = batch.is_call[kept], batch.strike[kept], batch.is_american[kept]
                stated = None if fixed is None else fixed[kept]
                last = Listing(shown.series.expiry, batch.model, 0, 0, ids, *terms, stated, reasons)
            shown.listing = last
            self._listings.append(last)

    def _markets(self, snapshot: MarketSnapshot, valuation: Valuation) -> Floats:
        """The rows of MARKET_FIELDS. The spot is as it was quoted, before any dividend."""
        batch, level, markets = self.batch, valuation.level, valuation.markets
        shown, is_finite = summarise(batch.model, markets)
        if batch.model.is_on_forward:
            shown[_YIELD] = markets.dividend_yield
        elif markets.amounts.size and level.origin[2] < snapshot.as_of:
            paid = float(batch.conditions.paid(level.origin[2], snapshot.as_of))
            shown[_SPOT] = shown[_SPOT] + paid if batch.is_fitted else level.price
            shown[_ESCROW] += paid
        if valuation.unpriced or not is_finite:
            unknown = ~np.isfinite(shown)
            shown[unknown] = 0.0
            shown[_FORWARD, unknown[_FORWARD]] = np.nan
            for number, series in enumerate(batch.series):
                if series.missing_input(batch.inputs) in _UNKNOWN_FORWARD:
                    shown[_FORWARD, number] = np.nan
            if batch.inputs.rate is None and not batch.is_fitted:
                shown[_RATE] = np.nan
        return shown


@kernel
def _quotes(options: Options, rows: Rows, contracts: Rows) -> tuple[Rows, Floats, Statuses, Rows]:
    """Of those that have been inverted: their places, and the columns of `Implied`."""
    places, time = np.empty(rows.size, np.intp), np.empty(rows.size, np.int64)
    numbers, status, count = np.empty((6, rows.size)), np.empty(rows.size, np.int8), 0
    for i in range(rows.size):
        quote = options[rows[i]]
        if quote.contract == contracts[i] and quote.status != NEW:
            mid = quote.price, quote.volatility if quote.status == OK else np.nan
            sides = quote.bid, quote.ask, quote.bid_volatility, quote.ask_volatility
            for row, number in enumerate(mid + sides):
                numbers[row, count] = number
            status[count] = PENDING if quote.status < 0 else quote.status
            places[count], time[count], count = i, quote.time, count + 1
    return places[:count], numbers, status, time


def joined(parts: Sequence[Repricing]) -> Repricing:
    """The models of one chain share a page, where the encoder numbers their records together."""
    listings = [listing for part in parts for listing in part.page.listings]
    remarks = [each for part in parts for each in part.page.remarks]
    starts: Rows = np.array([0, *accumulate(len(listing.ids) for listing in listings)], np.intp)
    return parts[0]._replace(
        page=Page(parts[0].page.underlying, listings, remarks, starts),
        tick=max((part.tick for part in parts), key=lambda origin: origin[::-1]),
        markets=np.hstack([part.markets for part in parts]),
        volatility=np.hstack([part.volatility for part in parts]),
        values=np.hstack([part.values for part in parts]),
    )


def notice(
    snapshot: MarketSnapshot, expiry: int, unpriced: dict[str, Unpriced], columns: int, owner: int
) -> Repricing:
    """A record with no prices: to say why, or that no option is left."""
    spot, tick, model = snapshot.price, snapshot.origin, snapshot.inputs.model
    if spot is None:
        newest = next(reversed(snapshot.forwards.values()))
        spot, tick = newest.price, newest.origin
    years = max(snapshot.clock.years(snapshot.as_of, expiry), 0.0)
    markets = np.array([[spot], [np.nan], [years], [np.nan], [0.0], [0.0]])
    listing = Listing(
        expiry, model, 0, 0, [], _NO_FLAGS, _NO_NUMBERS, _NO_FLAGS, _NO_NUMBERS, unpriced
    )
    page = Page(snapshot.symbol, [listing], [Remarks()], np.zeros(2, np.intp))
    return Repricing(
        page, snapshot.as_of, tick, markets, _NO_NUMBERS, np.empty((columns, 0)), owner, None
    )
