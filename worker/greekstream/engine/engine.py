"""The engine: `run`, `demo` and `replay` all drive this one."""

from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator

from greekstream.engine.book import Book, Chain
from greekstream.engine.census import Census, take_census
from greekstream.engine.fitting.refits import Refits
from greekstream.engine.inputs import ParameterBook
from greekstream.engine.ledger import Ledger
from greekstream.engine.market.market import Market
from greekstream.engine.market.outcomes import Outcome, Suspicion
from greekstream.engine.market.spot import Spot
from greekstream.engine.market.trust import Trust
from greekstream.engine.repricing.parts import Output
from greekstream.engine.repricing.rounds import Repricer
from greekstream.engine.schedule import Pacing, Schedule
from greekstream.engine.state.snapshots import Restored, Snapshots, StateRecord
from greekstream.engine.turns import Turns
from greekstream.messages.decoding import BadRecord, Reason
from greekstream.messages.parameters import EVERY_UNDERLYING, Parameters
from greekstream.messages.priced import Repricing
from greekstream.messages.state import Origin
from greekstream.messages.subscription import Subscription
from greekstream.messages.tick import Tick
from greekstream.settings import PricingSettings
from greekstream.times import SECOND, to_datetime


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
        self.outcomes = outcomes
        self.kept: Container[str] = ()  # symbols with no options that are never dropped as idle
        self._settings, self._pacing, self._max_idle_symbols = settings, pacing, max_idle_symbols
        self._output = Output(settings.columns, max_record_bytes)
        self._changed: set[str] = set()
        self.forget_market()

    def forget_market(self) -> None:
        """Keeps the book and the parameters. The state topic must then be read again, whole."""
        book, settings = self.book, self._settings
        self.market = market = Market(
            Trust.of(settings),
            settings.expiry_zone,
            self.parameters.is_normal,
            self._max_idle_symbols,
        )
        self._ledger, self._schedule = Ledger(), Schedule(self._pacing)
        self._repricer = Repricer(book, self.parameters, market, self._output)
        self._snapshots = Snapshots(book, market, self._ledger, self._output.max_bytes)
        interval = round(settings.fit_interval_seconds * SECOND)
        self.refits = Refits(book, self.parameters, market, self._ledger, interval)
        self._turns = Turns(
            market, self._ledger, self._schedule, self._repricer, self.refits, self.outcomes
        )

    # The book and the parameters

    def subscribe(self, option: Subscription) -> None:
        self._book_changed(self.book.subscribe(option), option.underlying)

    def unsubscribe(self, option_id: str) -> None:
        former, held = self.book.unsubscribe(option_id), self.book.get(option_id)
        self._book_changed(former, held and held.underlying)

    def hold(self, option: Subscription) -> None:
        self._book_changed(self.book.hold(option), option.underlying)

    def release(self, option_id: str) -> None:
        self._book_changed(self.book.release(option_id), None)

    def set_parameters(self, underlying: str, parameters: Parameters | None) -> None:
        self.parameters.set(underlying, parameters)
        for changed in self.book.chains if underlying == EVERY_UNDERLYING else (underlying,):
            self._inputs_changed(changed)

    def _book_changed(self, former: Chain | None, underlying: str | None) -> None:
        if former is not None:
            self._inputs_changed(former.underlying)
        if underlying is not None:
            self._inputs_changed(underlying)

    def _inputs_changed(self, underlying: str) -> None:
        self._changed.add(underlying)
        if underlying in self._ledger:
            self._ledger[underlying].needs_review = True
        # Nothing is owned while the book first loads, which spares each option the look-up.
        if self.market.owned and self._owned_spot(underlying):
            self._schedule.inputs_changed(underlying)

    # Ticks

    def accept(self, tick: Tick, partition: int, offset: int, sent: int, now: int) -> None:
        """`sent` is the Kafka timestamp. Raises BadRecord for a price that cannot be."""
        symbol, origin = tick.symbol, (partition, offset, tick.time or sent)
        self.check_sign(tick)
        option = None if symbol in self.book.chains else self.book.find(symbol)
        if option is None or tick.forward is not None:
            outcome = self._take_tick(tick, origin, sent, now)
        else:
            option_id, chain = option
            underlying, expiry = chain.underlying, chain.expiry
            outcome = self.market.take_quote(option_id, chain, tick, origin, sent, now)
            if outcome is Outcome.OPTION_QUOTE:
                if underlying in self.refits.surfaces:
                    self.refits.quoted(underlying, expiry, now)
                if self.market.partition_of(underlying) not in self.market.owned:
                    self._snapshots.miskeyed[option_id] = (underlying, partition)
                elif expiry not in self._ledger[underlying].requoted:
                    self._quoted(underlying, expiry, self._pacing.quote_interval, now)
        if outcome is not None:
            self.outcomes[outcome] += 1

    def check_sign(self, tick: Tick) -> None:
        symbol, price, bid, ask, forward = tick[0], tick[1], tick[2], tick[3], tick.forward
        is_positive = (price is None or price > 0) and (forward is None or forward > 0)
        if is_positive and (bid or 0) >= 0 and (ask or 0) >= 0:
            return
        is_option = symbol not in self.book.chains and self.book.find(symbol)
        if not is_option and self.parameters.is_normal(symbol):
            return
        stated = {"price": price, "bid": bid, "ask": ask, "forward": forward}
        field = next(name for name, value in stated.items() if value is not None and value <= 0)
        raise BadRecord(
            Reason.NON_POSITIVE_PRICE,
            f"{field}: {stated[field]:g} is not positive, as it must be "
            "except for an underlying whose parameters say model bachelier",
        )

    def _take_tick(self, tick: Tick, origin: Origin, sent: int, now: int) -> Outcome | None:
        """None for a tick that awaits pricing, which will count it."""
        symbol, market = tick.symbol, self.market
        if isinstance(tick.expiry, int) and tick.expiry not in self.book.chains.get(symbol, ()):
            day = to_datetime(tick.expiry).astimezone(self._settings.expiry_zone).date()
            tick = tick._replace(expiry=day)
        result = market.take_tick(tick, origin, sent, now)
        if symbol not in self.book.chains:
            if isinstance(result, Outcome):
                return result
            if symbol in self._ledger:
                self._ledger[symbol].awaits_pricing = True
            if symbol in self.kept:
                self._changed.add(symbol)
            return Outcome.NO_SUBSCRIBERS
        spot = market.spots[symbol]
        if result is Outcome.FORWARD:
            self._forward_moved(symbol, spot, now)
        if spot.jump and not spot.jump.confirmations and result in (spot, Outcome.HELD_JUMP):
            market.suspicions[Suspicion.SPOT_JUMP] += 1
        if isinstance(result, Outcome):
            return result
        entry = self._ledger[symbol]
        replaced, entry.tick_sent, entry.awaits_pricing = entry.tick_sent, sent, True
        self._schedule.spot_moved(symbol, spot.price or 0.0, now)
        return None if replaced is None else Outcome.CONFLATED

    def _forward_moved(self, symbol: str, spot: Spot, now: int) -> None:
        moment = spot.moment()
        for expiry in self.book.chains[symbol]:
            stated = moment.stated_forward(expiry, self._settings.expiry_zone)
            if stated is not None and stated is next(reversed(spot.forwards.values())):
                self._quoted(symbol, expiry, 0, now)

    def _quoted(self, underlying: str, expiry: int, interval: int, now: int) -> None:
        due_at = self._ledger[underlying].quoted(expiry, interval, now)
        self._schedule.chain_due(underlying, due_at, now)

    # Prices

    def reprice(
        self, now: int, *, flush: bool = False, until: Callable[[], bool] = bool
    ) -> Iterator[Repricing]:
        """Prices what is due, and with `flush` what is being held back. Must be run to its end.

        `until` is asked after each slice of a millisecond or so. Once it holds, the rest is left
        for the next call; ticks may be accepted, and the state taken, in between.
        """
        if self.market.holding:
            self._release_jumps(now)
        for symbol in self._schedule.take_quiet(now):
            if symbol in self.book.chains and (spot := self._owned_spot(symbol)):
                spot.as_of, self._ledger[symbol].awaits_pricing = max(spot.as_of, now), True
        return self._turns.take(now, flush, until)

    @property
    def waiting(self) -> int:
        """About how many underlyings `reprice` has work for; 0 if none."""
        return self._turns.waiting

    def republish(self, underlyings: Iterable[str]) -> None:
        for symbol in underlyings:
            self._took_over(symbol, republish=True)

    def take_changed(self) -> set[str]:
        """The underlyings and `kept` symbols whose market, parameters or book have changed."""
        changed = self._changed | self._turns.repriced
        self._changed, self._turns.repriced = set(), set()
        return changed

    def census(self) -> Census:
        return take_census(self.book, self.market, self._repricer.layouts, self.refits.surfaces)

    def _release_jumps(self, now: int) -> None:
        released = self.market.release_jumps(now)
        self._changed.update(symbol for symbol in released if symbol in self.kept)
        self.republish(released)

    # Ownership and state

    def own(self, partitions: Iterable[int], *, republish: Container[int] = ()) -> None:
        """Publishes for these tick partitions: what is outdated, and all of `republish`."""
        market = self.market
        owned, market.owned = frozenset(partitions), frozenset()
        for restored in self._snapshots.place_options() if owned else ():
            self._restored(restored)
        market.owned = owned
        self._turns.keep_to_owned()
        for symbol, spot in market.spots.items():
            self._took_over(symbol, republish=spot.partition in republish)

    def rewind(self, partition: int, offset: int) -> int:
        """Takes a partition's ticks from this offset on as new. Returns the symbols affected."""
        return self.market.rewind(partition, offset)

    def evict_idle(self) -> None:
        def is_in_use(symbol: str) -> bool:
            return symbol in self.book.chains or symbol in self.kept or symbol in self._ledger

        for symbol, partition in self.market.take_idle(is_in_use):
            if partition in self.market.owned:
                self._snapshots.evicted[symbol] = partition

    def take_partition_changes(self) -> int:
        changes, self.market.partition_changes = self.market.partition_changes, 0
        return changes

    def take_suspicions(self) -> Counter[Suspicion]:
        suspicions, self.market.suspicions = self.market.suspicions, Counter()
        return suspicions

    def take_state(self) -> Iterator[StateRecord]:
        """The state records that have changed: each one's tick partition, key and value."""
        return self._snapshots.take()

    def resave(self) -> None:
        """Counts the whole market as unsaved, for a state topic that was lost."""
        self._snapshots.forget_saving()

    def restore(self, key: bytes, value: bytes | None) -> None:
        """Takes a state record, if it is of the engine's. Raises ValueError if unreadable."""
        if restored := self._snapshots.restore(key, value):
            self._restored(restored)

    def _restored(self, restored: Restored) -> None:
        symbol, expiry = restored
        if symbol in self.book.chains or symbol in self.kept:
            self._changed.add(symbol)
        if expiry is not None:
            self._quoted(symbol, expiry, 0, 0)
            return
        self._turns.abandon(symbol)
        # On a partition of ours, only a former owner writes: its late prices may follow ours.
        self._took_over(symbol, republish=True)

    def _took_over(self, symbol: str, *, republish: bool) -> None:
        if self._owned_spot(symbol) and (symbol in self.book.chains or symbol in self._ledger):
            if republish:
                self._ledger[symbol].awaits_pricing = True
                self.market.unsaved.add(symbol)
            self._schedule.due_now(symbol)

    def _owned_spot(self, symbol: str) -> Spot | None:
        spot = self.market.spots.get(symbol)
        return spot if spot is not None and spot.partition in self.market.owned else None
