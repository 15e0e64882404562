"""Counts the options that have no price, for the metrics."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple

from greekstream.engine.book import Book
from greekstream.engine.market.market import Market
from greekstream.engine.repricing.layout import Layout
from greekstream.messages.priced import Unpriced


class FitCensus(NamedTuple):
    """Of this worker's underlyings."""

    oldest: int  # in tick time, since a quote last bore it out
    quotes: int
    inside: int
    worst_share: float  # inside, of any one underlying
    unfitted: int  # underlyings that ask for a fit and have none


class Census(NamedTuple):
    unpriced: Counter[Unpriced]
    options_awaiting_tick: int
    oldest_spot_time: int | None
    fits: FitCensus


def take_census(
    book: Book, market: Market, layouts: Mapping[str, Layout], fitted: Collection[str]
) -> Census:
    unpriced: Counter[Unpriced] = Counter()
    awaiting, spot_times = 0, []
    for symbol, chains in book.chains.items():
        spot = market.spots.get(symbol)
        if spot is None or not spot.is_known:
            awaiting += sum(map(len, chains.values()))
        elif spot.partition in market.owned and max(chains) > spot.as_of:
            origins = (spot.origin, *(forward.origin for forward in spot.forwards.values()))
            spot_times.append(max(time for _, _, time in origins))
            if symbol in layouts:
                unpriced.update(layouts[symbol].unpriced())
    return Census(unpriced, awaiting, min(spot_times, default=None), _fits(market, fitted))


def _fits(market: Market, symbols: Collection[str]) -> FitCensus:
    oldest = quotes = inside = unfitted = 0
    worst = 1.0
    for symbol in symbols:
        spot, fits = market.spots.get(symbol), market.fits.get(symbol)
        as_of, expiries = spot.as_of if spot else 0, fits.expiries if fits else {}
        if live := [fit for expiry, fit in expiries.items() if expiry > as_of]:
            its_quotes, its_inside = sum(f.quotes for f in live), sum(f.inside for f in live)
            oldest = max(oldest, as_of - min(fit.as_of for fit in live))
            quotes, inside = quotes + its_quotes, inside + its_inside
            worst = min(worst, its_inside / max(its_quotes, 1))
        else:
            unfitted += 1
    return FitCensus(oldest, quotes, inside, worst, unfitted)
