"""The engine: `run`, `demo`, `replay` and `fit` all drive this one."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator
from functools import partial

from greekstream.engine.book.automatic import AutoSubscriber
from greekstream.engine.book.book import Book
from greekstream.engine.book.splits import adjust
from greekstream.engine.book.table import REWOUND, OptionTable
from greekstream.engine.census import Census, take_census
from greekstream.engine.fitting.refits import Refits
from greekstream.engine.intake import Intake
from greekstream.engine.market.market import Market
from greekstream.engine.market.outcomes import Outcome, Suspicion
from greekstream.engine.market.quotes import QuoteStore
from greekstream.engine.market.trust import Trust
from greekstream.engine.publishing.ledger import Ledger
from greekstream.engine.publishing.rounds import Rounds
from greekstream.engine.state.quotes import quoted_rows
from greekstream.engine.state.store import Restored, StateRecord, StateStore
from greekstream.engine.work import Pacing, Stage, Work, WorkQueue
from greekstream.messages.parameters import EVERY_UNDERLYING, Parameters
from greekstream.messages.priced import Repricing
from greekstream.messages.subscription import Subscription
from greekstream.settings import PricingSettings
from greekstream.settings.inputs import ParameterBook
from greekstream.times import SECOND

log = logging.getLogger(__name__)

_SPARE_QUOTES = 16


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
        """`max_record_bytes` is of state records. Price records are the encoder's to split."""
        self.book, self.parameters, self.outcomes = Book(), ParameterBook(settings), outcomes
        self.automatic = AutoSubscriber(self.book, self.parameters, settings.max_auto_subscriptions)
        self.faults: Counter[Stage] = Counter()
        self._settings, self._pacing = settings, pacing
        self._max_record_bytes, self._max_idle_symbols = max_record_bytes, max_idle_symbols
        self.market = Market(self.book, self.parameters, Trust.of(settings), max_idle_symbols)
        self.forget_market()

    def forget_market(self) -> None:
        """Keeps the book and the parameters. The state topic must then be read again, whole."""
        book, settings, former = self.book, self._settings, self.market
        self.market = market = Market(book, self.parameters, former.trust, self._max_idle_symbols)
        market.kept, market.changed = former.kept, former.changed
        for table in book.numbered:
            if table.partition is not None:
                book.drop_quotes(table, book.rows(table))
                table.forget_quotes()
        self._queue, self._faulty = WorkQueue(), set[str]()  # whose last round failed
        self._ledger = ledger = Ledger(self._pacing, self._queue.prices)
        interval = round(settings.fit_interval_seconds * SECOND)
        self.refits = Refits(book, market, ledger, self._queue.refits, interval)
        self._rounds = Rounds(book, market, self.refits, ledger, settings.columns)
        self._quotes = quotes = QuoteStore(book, market, self.outcomes)
        self._state = state = StateStore(book, market, quotes, ledger, self._max_record_bytes)
        intake = Intake(
            book, market, quotes, self.automatic, ledger, self.refits, state, self.outcomes
        )
        self.accept, self.accept_batch = intake.accept, intake.accept_batch
        self.check_sign = intake.check_sign

    # The book and the parameters

    def subscribe(self, option: Subscription, recorded: int = 0) -> None:
        """`recorded` is its record's Kafka timestamp; without one it is as old as the ticks."""
        self._inputs_changed(self.book.subscribe(option, recorded=recorded), option.underlying)

    def unsubscribe(self, option_id: str) -> None:
        former, held = self.book.unsubscribe(option_id), self.book.get(option_id)
        self._inputs_changed(former, held and held.underlying)

    def hold(self, option: Subscription, recorded: int = 0) -> None:
        self._inputs_changed(self.book.hold(option, recorded), option.underlying)

    def release(self, option_id: str) -> None:
        self._inputs_changed(self.book.release(option_id))

    def set_parameters(self, underlying: str, parameters: Parameters | None) -> None:
        self.parameters.set(underlying, parameters)
        self.book.remembered.clear()  # quotes that nobody wanted may now subscribe their options
        for symbol in list(self.book.chains) if underlying == EVERY_UNDERLYING else (underlying,):
            self._inputs_changed(symbol)
            self._review_automatic(symbol)

    def _inputs_changed(self, *underlyings: str | None) -> None:
        for underlying in filter(None, underlyings):
            self.market.changed.add(underlying)
            # Nothing is owned while the book first loads, which spares each option the look-up.
            if self.market.owned and self.market.owned_spot(underlying):
                self._ledger.inputs_changed(underlying)

    def _review_automatic(self, symbol: str) -> None:
        table, spot = self.book.tables.get(symbol), self.market.spots.get(symbol)
        if table and self.automatic.review(table, spot.as_of if spot else 0):
            self._inputs_changed(symbol)

    # Prices

    def reprice(
        self, now: int, *, flush: bool = False, until: Callable[[], bool] = bool
    ) -> Iterator[Repricing]:
        """Prices what is due, and with `flush` what is being held back. Must be run to its end.

        `until` is asked after each slice of a millisecond or so. Once it holds, the rest is left
        for the next call; ticks may be accepted, and the state taken, in between.
        """
        market = self.market
        for symbol in market.release_jumps(now) if market.holding else ():
            if table := self.book.tables.get(symbol):
                self._quotes.market_changes(table)
            market.changed.update({symbol} if symbol in market.kept else ())
            self._took_over(symbol, republish=True)
        for symbol in self._ledger.take_quiet(now) if self._pacing.refresh_interval else ():
            if symbol in self.book.chains and (spot := market.owned_spot(symbol)):
                spot.as_of, self._ledger[symbol].awaits_pricing = max(spot.as_of, now), True
        return self._queue.run(
            now, flush, until, partial(self._begin, now, flush), partial(self._fail, now)
        )

    @property
    def waiting(self) -> int:
        """About how many underlyings `reprice` has work for; 0 if none."""
        return len(self._queue)

    @property
    def owes_first_fits(self) -> bool:
        return self._queue.refits.is_pressed

    def republish(self, underlyings: Iterable[str]) -> None:
        for symbol in underlyings:
            self._took_over(symbol, republish=True)

    def census(self, now: int = 0) -> Census:
        return take_census(
            self.market, self._ledger, self._rounds.plans, self.refits.surfaces, self._faulty, now
        )

    def take_suspicions(self) -> Counter[Suspicion]:
        suspicions, self.market.suspicions = self.market.suspicions, Counter()
        return suspicions

    def _begin(self, now: int, flush: bool, stage: Stage, symbol: str) -> Work:
        table = self.book.table(symbol)
        has_splits = table.chains and (table.has_symbol or self.parameters.inputs(symbol).splits)
        if has_splits and (snapshot := self.market.snapshot(symbol)):
            splits = snapshot.splits.passed(snapshot.as_of)
            if splits or table.has_symbol:
                adjust(self.book, table, splits)
        is_fit = stage is Stage.FIT
        work = self.refits.refit(symbol, now) if is_fit else self._round(symbol, now, flush)
        return (yield from work)

    def _round(self, symbol: str, now: int, flush: bool) -> Work:
        market, ledger = self.market, self._ledger
        spot, table = market.owned_spot(symbol), self.book.table(symbol)
        self._queue.prices.pressing.discard(symbol)
        if spot is None or not spot.is_known:
            return None
        for expiry in self._quotes.realign(table) if table.partition is not None else ():
            ledger[symbol].quoted(expiry, 0, now)
        entry, plan = ledger[symbol], self._rounds.plans.get(symbol)
        is_ready = self.refits.prepare(symbol, now, plan is not None and plan.has_no_prices)
        if not is_ready or not (snapshot := market.snapshot(symbol)):
            return None
        if entry.tick_sent is not None:
            self.outcomes[Outcome.PRICED] += 1
        options = 0 if entry.tick_sent else sum(chain.size for chain in table.chains.values())
        ledger.begin_round(symbol, spot.price or 0.0, options, now)
        version = table.version
        last = yield from self._rounds.round(snapshot, entry, now, math.inf if flush else now)
        if table.version != version:  # it was cut short
            ledger.inputs_changed(symbol)
        ledger.end_round(symbol, now)
        if entry.requoted and not self.refits.is_overdue_for_its_first(symbol):
            ledger.chain_due(symbol, min(entry.requoted.values()), now)
        market.changed.add(symbol)
        self._faulty.discard(symbol)
        if self._rounds.plans.get(symbol) is not plan:
            self._tidy(table, snapshot.as_of)
        return last

    def _tidy(self, table: OptionTable, as_of: int) -> None:
        """After the chains have changed: lets go of dead quotes, and of an emptied underlying."""
        symbol, book = table.symbol, self.book
        self._review_automatic(symbol)
        if table.partition is not None:
            rows, live = quoted_rows(book, table), self._rounds.plans[symbol].options
            if rows.size > 2 * live + _SPARE_QUOTES or not live:
                options = book.options.take(rows)
                book.drop_quotes(
                    table, rows[(options["expiry"] <= as_of) | (options["source"] == 0)]
                )
                self.market.unsaved.add(symbol)
        if not self._ledger[symbol].digests and not table.chains:
            self._ledger.forget(symbol)
            del self._rounds.plans[symbol]

    def _fail(self, now: int, stage: Stage, symbol: str) -> list[Repricing]:
        self.faults[stage] += 1
        if symbol not in (self.refits.faulty if stage is Stage.FIT else self._faulty):
            facts = {"stage": stage, "underlying": symbol}
            log.exception("one underlying has failed; the others go on", extra=facts)
        if stage is Stage.FIT:
            self.refits.fail(symbol, now)
            return []
        self._faulty.add(symbol)
        if snapshot := self.market.snapshot(symbol):
            self._ledger[symbol].owed_since = None
            return self._rounds.fault(snapshot, self._ledger[symbol])
        return []

    # Ownership and state

    def own(self, partitions: Iterable[int], *, republish: Container[int] = ()) -> None:
        """Publishes for these tick partitions: what is outdated, and all of `republish`."""
        market = self.market
        owned, market.owned = frozenset(partitions), frozenset()
        for restored in self._state.place_options() if owned else ():
            self._restored(restored)
        for table in self.book.numbered if owned else ():
            self._review_automatic(table.symbol)
        market.owned = owned
        # Plans outlast the moment between two assignments, in which nothing is owned.
        busy = [*self._queue.prices.ready, *self._queue.refits.ready]
        for symbol in [*busy, *(self._rounds.plans if owned else ())]:
            if market.partition_of(symbol) not in owned:
                self._abandon(symbol)
        for symbol, spot in market.spots.items():
            self._took_over(symbol, republish=spot.partition in republish)

    def rewind(self, partition: int, offset: int) -> int:
        """Takes a partition's ticks from this offset on as new. Returns the symbols affected."""
        rewound, offsets = self.market.rewind(partition, offset), self.book.options["offset"]
        for table in self.book.numbered:
            if table.partition == partition:
                self._quotes.market_changes(table)
                rows = self.book.rows(table)
                rows = rows[offsets[rows] >= offset]
                offsets[rows], table.read_until, rewound = REWOUND, -1, rewound + rows.size
        return rewound

    def evict_idle(self) -> None:
        for symbol, partition in self.market.take_idle(self._ledger):
            if partition in self.market.owned:
                self._state.evicted[symbol] = partition

    def take_state(self) -> Iterator[StateRecord]:
        """The state records that have changed: each one's tick partition, key and value."""
        return self._state.take()

    def resave(self) -> None:
        """Counts the whole market as unsaved, for a state topic that was lost."""
        self._state.forget_saving()

    def restore(self, key: bytes, value: bytes | None) -> None:
        """Takes a state record, if it is of the engine's. Raises ValueError if unreadable."""
        if restored := self._state.restore(key, value):
            self._restored(restored)

    def _restored(self, restored: Restored) -> None:
        symbol, expiry = restored
        self._review_automatic(symbol)
        if symbol in self.book.chains or symbol in self.market.kept:
            self.market.changed.add(symbol)
        if expiry is None:
            self._abandon(symbol)
            # On a partition of ours, only a former owner writes: its late prices may follow ours.
            self._took_over(symbol, republish=True)
        else:
            self._ledger.quoted(symbol, expiry, 0, at_once=True)
            if symbol in self.refits.surfaces and self.market.owned_spot(symbol):
                self.refits.quoted(symbol, [expiry], 0)

    def _abandon(self, symbol: str) -> None:
        """Drops a plan, and any work under way. The ledger says what that left undone."""
        self._queue.drop(symbol)
        self.refits.forget(symbol)
        self._rounds.plans.pop(symbol, None)

    def _took_over(self, symbol: str, *, republish: bool) -> None:
        if self.market.owned_spot(symbol) and (
            symbol in self.book.chains or symbol in self._ledger
        ):
            if republish:
                self._ledger[symbol].awaits_pricing = True
                self.market.unsaved.add(symbol)
            self._queue.prices.add(symbol, 0, 0)
