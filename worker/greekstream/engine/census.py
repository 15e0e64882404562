"""Counts the options that have no price, for the metrics."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from greekstream.engine.book import Book
from greekstream.engine.market.market import Market
from greekstream.engine.repricing.layout import Layout
from greekstream.messages.priced import Unpriced


class Census(NamedTuple):
    unpriced: Counter[Unpriced]
    options_awaiting_tick: int
    oldest_spot_time: int | None


def take_census(book: Book, market: Market, layouts: Mapping[str, Layout]) -> Census:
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
    return Census(unpriced, awaiting, min(spot_times, default=None))
