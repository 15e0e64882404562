"""The engine: `run`, `demo` and `replay` all drive this one."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

from greekstream.engine.book import Book
from greekstream.engine.inputs import ParameterBook
from greekstream.engine.market import Market, Outcome
from greekstream.engine.part import Output
from greekstream.engine.schedule import Pacing, Schedule
from greekstream.engine.splitting import RECORD_OVERHEAD
from greekstream.engine.underlying import Underlying
from greekstream.messages.decoding import BadRecord, Reason
from greekstream.messages.parameters import EVERY_UNDERLYING, Parameters
from greekstream.messages.priced import PricedChain, Repricing, Unpriced
from greekstream.messages.state import QUOTE, QUOTE_PREFIX, Mark, Quote, encode_state
from greekstream.messages.subscription import Subscription
from greekstream.messages.tick import Tick
from greekstream.pricing.terms import Model
from greekstream.settings import PricingSettings

_OUTDATED = 0  # in place of a digest


class Census(NamedTuple):
    unpriced: Counter[Unpriced]
    options_awaiting_tick: int
    oldest_spot_time: int | None


class Engine:
    def __init__(
        self,
        settings: PricingSettings,
        pacing: Pacing,
        *,
        max_record_bytes: int,
        max_idle_symbols: int,
        outcomes: Counter[Outcome],
    ) -> None:
        self.book = Book()
        self.parameters = ParameterBook(settings)
        self.market = Market(max_idle_symbols, outcomes)
        self.outcomes = outcomes
        self._pacing, self._max_idle_symbols = pacing, max_idle_symbols
        self._output = Output(settings.columns, settings.significant_digits, max_record_bytes)
        self._schedule = Schedule(pacing)
        self._underlyings: defaultdict[str, Underlying] = defaultdict(Underlying)

    def subscribe(self, option: Subscription) -> None:
        former = self.book.add(option)
        if former is not None:
            self._inputs_changed(former.underlying)
        self._inputs_changed(option.underlying)

    def unsubscribe(self, option_id: str) -> None:
        chain = self.book.remove(option_id)
        if chain is not None:
            self._inputs_changed(chain.underlying)

    def set_parameters(self, underlying: str, parameters: Parameters | None) -> None:
        self.parameters.set(underlying, parameters)
        for changed in self.book.chains if underlying == EVERY_UNDERLYING else (underlying,):
            self._inputs_changed(changed)

    def accept(self, tick: Tick, partition: int, offset: int, sent: int, now: int) -> None:
        """`sent` is the Kafka timestamp. Raises BadRecord for a price that cannot be."""
        symbol, time = tick.symbol, tick.time
        is_underlying = symbol in self.book.chains
        option = None if is_underlying else self.book.find(symbol)
        self.check_sign(tick)
        quote = self.market.apply(
            option.id if option else symbol, tick, time or sent, partition, offset
        )
        if quote is None or quote.price is None:
            return
        if is_underlying:
            underlying = self._underlyings[symbol]
            if underlying.tick_sent is not None:
                self.outcomes[Outcome.CONFLATED] += 1
            underlying.tick_sent, quote.awaits_pricing = sent, True
            self._schedule.spot_moved(symbol, quote.price, now)
        elif option:
            self.outcomes[Outcome.OPTION_QUOTE] += 1
            self._option_quoted(option, quote, now)
        else:
            self.outcomes[Outcome.NO_SUBSCRIBERS] += 1
            quote.awaits_pricing, quote.mark = True, None

    def check_sign(self, tick: Tick) -> None:
        symbol, price, bid, ask = tick[:4]
        if (price is None or price > 0) and (bid or 0) >= 0 and (ask or 0) >= 0:
            return
        is_option = symbol not in self.book.chains and self.book.find(symbol)
        if not is_option and self.parameters.inputs(symbol).model is Model.BACHELIER:
            return
        stated = {"price": price, "bid": bid, "ask": ask}
        field = next(name for name, value in stated.items() if value is not None and value <= 0)
        raise BadRecord(
            Reason.NON_POSITIVE_PRICE,
            f"{field}: {stated[field]:g} is not positive, as it must be "
            "except for an underlying whose parameters say model bachelier",
        )

    def reprice(self, now: int, *, flush: bool = False) -> Iterator[Repricing]:
        """Prices what is due, and with `flush` what is being held back. Must be run to its end."""
        for symbol in self._schedule.take_quiet(now):
            if symbol in self.book.chains and (quote := self._owned_quote(symbol)):
                quote.as_of, quote.awaits_pricing = max(quote.as_of, now), True
        for symbol in self._schedule.take_due(now, flush=flush):
            quote = self._owned_quote(symbol)
            if quote is not None and quote.price is not None:
                yield from self._price(symbol, quote, quote.price, now)

    def own(self, partitions: Iterable[int], *, republish: Container[int] = ()) -> None:
        """Publishes for these tick partitions: what is outdated, and all of `republish`."""
        self.market.owned = frozenset(partitions)
        for symbol, quote in self.market.quotes.items():
            self._took_over(symbol, republish=quote.partition in republish)

    def rewind(self, partition: int, offset: int) -> int:
        """Takes a partition's ticks from this offset on as new. Returns the symbols affected."""
        return self.market.rewind(partition, offset)

    def forget_market(self) -> None:
        """Keeps the book and the parameters. The state topic must then be read again, whole."""
        self.market = Market(self._max_idle_symbols, self.outcomes)
        self._schedule = Schedule(self._pacing)
        self._underlyings.clear()

    def evict_idle(self) -> None:
        self.market.evict_idle(self.book)

    def take_partition_changes(self) -> int:
        changes, self.market.partition_changes = self.market.partition_changes, 0
        return changes

    def take_state(self) -> Iterator[tuple[int, bytes, bytes | None]]:
        """The state records that have changed: each one's tick partition, key and value."""
        for symbol, owner, quote in self.market.take_unsaved():
            yield owner, QUOTE_PREFIX + symbol.encode(), encode_state(quote) if quote else None

    def restore(self, key: bytes, value: bytes | None) -> None:
        """Takes a state record, if it is of the engine's. Raises ValueError if unreadable."""
        if key.startswith(QUOTE_PREFIX):
            symbol = key.removeprefix(QUOTE_PREFIX).decode()
            self._restore(symbol, QUOTE.validate_json(value) if value else None)

    def _restore(self, symbol: str, saved: Quote | None) -> None:
        self.market.restore(symbol, saved)
        option = self.book.get(symbol) if saved and saved.mark else None
        if option and option.underlying in self._underlyings:
            self._underlyings[option.underlying].requoted.add(option.expiry)
        # On a partition of ours, only a former owner writes: its late prices may follow ours.
        self._took_over(option.underlying if option else symbol, republish=True)

    def census(self) -> Census:
        unpriced: Counter[Unpriced] = Counter()
        awaiting, spot_times = 0, []
        for symbol, chains in self.book.chains.items():
            quote = self.market.quotes.get(symbol)
            if quote is None or quote.price is None:
                awaiting += sum(map(len, chains.values()))
            elif quote.partition in self.market.owned and max(chains) > quote.as_of:
                spot_times.append(quote.origin[2])
                for part in self._underlyings[symbol].parts():
                    if part.unpriced:
                        unpriced.update(part.unpriced.values())
        return Census(unpriced, awaiting, min(spot_times, default=None))

    def _price(self, symbol: str, quote: Quote, spot: float, now: int) -> Iterator[Repricing]:
        underlying, chains = self._underlyings[symbol], self.book.chains.get(symbol, {})
        tick_sent, underlying.tick_sent = underlying.tick_sent, None
        if tick_sent is not None:
            self.outcomes[Outcome.PRICED] += 1
        self._schedule.published(symbol, spot, now, whole=quote.awaits_pricing)
        if tick_sent is None:
            self._schedule.published_change(symbol, sum(map(len, chains.values())), now)
        self.market.unsaved.add(symbol)

        as_of, origin, inputs = quote.as_of, quote.origin, self.parameters.inputs(symbol)
        owner = quote.partition
        capacity = room = self._output.max_bytes - RECORD_OVERHEAD
        gathered: list[PricedChain] = []
        for chain, weight in underlying.price(
            chains, quote, spot, inputs, self.market, self._output
        ):
            if weight > room and gathered:
                yield Repricing(symbol, as_of, spot, origin, gathered, owner, None)
                gathered, room = [], capacity
            gathered.append(chain)
            room -= weight
        if gathered:
            yield Repricing(symbol, as_of, spot, origin, gathered, owner, tick_sent)
        if not chains and symbol not in self.book.chains:
            del self._underlyings[symbol]
            self._schedule.forget(symbol)

    def _option_quoted(self, option: Subscription, quote: Quote, now: int) -> None:
        below = self.market.quotes.get(option.underlying)
        quote.mark = quote.mark or Mark(None)
        quote.mark.spot, quote.mark.status = below.price if below else None, None
        quote.mark.spot_time = below.origin[2] if below else 0
        self._underlyings[option.underlying].requoted.add(option.expiry)
        if below is not None and quote.as_of < option.expiry:
            below.as_of = max(below.as_of, quote.as_of)
            if below.as_of < option.expiry:
                below.published[option.expiry] = _OUTDATED
            self.market.unsaved.add(option.underlying)
            self._schedule.option_quoted(option.underlying, now)

    def _took_over(self, symbol: str, *, republish: bool) -> None:
        quote = self._owned_quote(symbol)
        if quote is None or quote.price is None:
            return
        if symbol in self.book.chains or quote.published:
            quote.awaits_pricing |= republish
            self._schedule.took_over(symbol)

    def _inputs_changed(self, underlying: str) -> None:
        # Nothing is owned while the book first loads, which spares each option the look-up.
        if self.market.owned and self._owned_quote(underlying):
            self._schedule.inputs_changed(underlying)

    def _owned_quote(self, symbol: str) -> Quote | None:
        quote = self.market.quotes.get(symbol)
        return quote if quote is not None and quote.partition in self.market.owned else None
