"""The last tick of every symbol, and which of them the state topic has yet to hear of."""

from collections import Counter
from collections.abc import Container, Iterator
from enum import StrEnum

from greekstream.messages.state import Quote
from greekstream.messages.tick import Tick


class Outcome(StrEnum):
    """What became of a tick. Each tick has exactly one."""

    PRICED = "priced"
    CONFLATED = "conflated"  # a newer tick was priced in its place
    OPTION_QUOTE = "option_quote"
    NO_SUBSCRIBERS = "no_subscribers"
    NO_SPOT = "no_spot"  # a quote that leaves the market one-sided or crossed
    OUT_OF_ORDER = "out_of_order"
    REDELIVERED = "redelivered"  # priced before a restart, and read again
    CONTROL = "control"  # a heartbeat or a status message
    REJECTED = "rejected"


class Market:
    def __init__(self, max_idle_symbols: int, outcomes: Counter[Outcome]) -> None:
        self.quotes: dict[str, Quote] = {}
        self.owned: frozenset[int] = frozenset()
        self.unsaved: set[str] = set()
        self.partition_changes = 0
        self._outcomes = outcomes
        self._restored: dict[str, int] = {}  # the offset of each, until a later tick comes
        self._evicted: dict[str, int] = {}
        self._max_idle = max_idle_symbols
        self._sweep_above = max_idle_symbols

    def apply(
        self, symbol: str, tick: Tick, time: int, partition: int, offset: int
    ) -> Quote | None:
        """Returns the quote if the tick gave it a price; otherwise counts why it did not."""
        quote = self.quotes.get(symbol)
        if quote is None:
            quote = self.quotes[symbol] = Quote(time, partition, offset)
        elif symbol in self._restored and self._is_redelivered(symbol, time, partition, offset):
            self._outcomes[Outcome.REDELIVERED] += 1
            return None
        if quote.partition != partition:
            self.partition_changes += 1
        if time < quote.seen:
            self._outcomes[Outcome.OUT_OF_ORDER] += 1
            return None
        quote.seen, quote.partition, quote.offset = time, partition, offset
        self.unsaved.add(symbol)

        price = tick.price
        if tick.bid is not None or tick.ask is not None or tick.whole_quote:
            price = _apply_sides(quote, tick)
        if price is None:
            self._outcomes[Outcome.NO_SPOT] += 1
            return None
        quote.price, quote.origin, quote.as_of = price, (partition, offset, time), time
        return quote

    def _is_redelivered(self, symbol: str, time: int, partition: int, offset: int) -> bool:
        quote = self.quotes[symbol]
        # The time is checked too: offsets start again when a topic is recreated.
        if partition == quote.partition and offset <= self._restored[symbol] and time <= quote.seen:
            return True
        del self._restored[symbol]
        return False

    def restore(self, symbol: str, saved: Quote | None) -> None:
        """Takes what another worker, or an earlier run, wrote to the state topic."""
        held = self.quotes.get(symbol)
        if saved is None:
            if held is not None and held.partition not in self.owned:
                self._forget(symbol)
        elif held is not None and _recency(saved) < _recency(held):
            # A late write by a former owner, which compaction would keep in place of ours.
            self.unsaved.add(symbol)
        else:
            self.quotes[symbol] = saved
            self._restored[symbol] = saved.offset
            self.unsaved.discard(symbol)

    def rewind(self, partition: int, offset: int) -> int:
        rewound = 0
        for symbol, quote in self.quotes.items():
            if quote.partition == partition and quote.offset >= offset:
                quote.seen, rewound = 0, rewound + 1
                self._restored.pop(symbol, None)
        return rewound

    def evict_idle(self, in_use: Container[str]) -> None:
        """Drops the oldest unused symbols. A tenth of slack pays for the sweep."""
        if len(self.quotes) <= self._sweep_above:
            return
        idle = [
            symbol
            for symbol, quote in self.quotes.items()
            if symbol not in in_use and not quote.published
        ]
        self._sweep_above = len(self.quotes) - len(idle) + self._max_idle + self._max_idle // 10
        idle.sort(key=lambda symbol: self.quotes[symbol].seen, reverse=True)
        for symbol in idle[self._max_idle :]:
            if self.quotes[symbol].partition in self.owned:
                self._evicted[symbol] = self.quotes[symbol].partition
            self._forget(symbol)

    def take_unsaved(self) -> Iterator[tuple[str, int, Quote | None]]:
        """Each changed symbol of ours with its partition and quote, None if it was evicted."""
        evicted, self._evicted = self._evicted, {}
        for symbol, partition in evicted.items():
            yield symbol, partition, None
        for symbol in list(self.unsaved):
            quote = self.quotes[symbol]
            if quote.partition in self.owned:
                self.unsaved.remove(symbol)
                yield symbol, quote.partition, quote

    def _forget(self, symbol: str) -> None:
        del self.quotes[symbol]
        self.unsaved.discard(symbol)
        self._restored.pop(symbol, None)


def _apply_sides(quote: Quote, tick: Tick) -> float | None:
    """A mid from the tick's own two sides, else its trade, else a mid with the side held."""
    if tick.bid is not None or tick.whole_quote:
        quote.bid = tick.bid
    if tick.ask is not None or tick.whole_quote:
        quote.ask = tick.ask
    if quote.bid is None or quote.ask is None or quote.bid > quote.ask:
        return tick.price
    if tick.price is not None and (tick.bid is None or tick.ask is None):
        return tick.price
    return quote.bid / 2 + quote.ask / 2  # halved first, so that the sum cannot overflow


def _recency(quote: Quote) -> tuple[int, int, int]:
    return quote.seen, quote.partition, quote.offset
