"""Takes ticks into the market, and notes the work that each makes due."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from greekstream.engine.book.automatic import AutoSubscriber
from greekstream.engine.book.book import NO_ROW, Book
from greekstream.engine.fitting.refits import Refits
from greekstream.engine.market.market import Market
from greekstream.engine.market.outcomes import Outcome, Suspicion
from greekstream.engine.market.quotes import TICK, QuoteStore, Ticks
from greekstream.engine.publishing.ledger import Ledger
from greekstream.engine.state import quotes as stored_quotes
from greekstream.engine.state.store import StateStore
from greekstream.messages.decoding import BadRecord, Reason
from greekstream.messages.state import Origin
from greekstream.messages.tick import Tick
from greekstream.messages.tick_batch import IN_COIN, NOT_LAST, WHOLE_QUOTE, TickBatch
from greekstream.times import to_datetime


class Intake:
    def __init__(
        self, book: Book, market: Market, quotes: QuoteStore, automatic: AutoSubscriber,
        ledger: Ledger, refits: Refits, state: StateStore, outcomes: Counter[Outcome],
    ) -> None:  # fmt: skip
        self._book, self._market, self._quotes, self._automatic = book, market, quotes, automatic
        self._ledger, self._refits, self._state, self._outcomes = ledger, refits, state, outcomes
        self._one = np.zeros(1, TICK)

    def accept(self, tick: Tick, partition: int, offset: int, sent: int, now: int) -> None:
        """Raises BadRecord for a price that cannot be."""
        if (row := self._route(tick, (partition, offset, tick.time or sent), sent, now)) != NO_ROW:
            flags = tick.whole_quote * WHOLE_QUOTE | tick.in_coin * IN_COIN
            sides = [side or np.nan for side in tick[1:4]]
            origin = tick.time or 0, sent, offset, partition
            self._one[0] = row, *sides, *origin, flags | (not tick.sets_last) * NOT_LAST, False
            self._quotes.store(self._one, 0, now)
            self._note_quotes(self._one, now)

    def accept_batch(
        self, batch: TickBatch, origins: Any, now: int
    ) -> Iterator[tuple[int, BadRecord]]:
        """`origins` are each record's partition, offset and Kafka timestamp. Yields the faults."""
        rows = self._book.rows_of(batch.symbols)
        if batch.expiries:
            rows[list(batch.expiries)] = NO_ROW
        ticks = np.zeros(len(batch), TICK)
        ticks["row"], ticks["time"], ticks["flags"] = rows, batch.time, batch.flags
        ticks["price"], ticks["bid"], ticks["ask"] = batch.prices[:3]
        ticks["partition"], ticks["offset"], ticks["sent"] = origins.take(batch.record, axis=0).T
        is_other, at, has_quotes = [*(rows == NO_ROW).tolist(), True], 0, False
        while at < len(batch):
            if not is_other[at]:
                at, has_quotes = self._quotes.store(ticks, at, now), True
                if at == len(batch):
                    break
            record = batch.record.item(at)
            tick, (partition, offset, sent) = batch.tick(at), origins[record].tolist()
            try:
                row = self._route(tick, (partition, offset, tick.time or sent), sent, now)
            except BadRecord as fault:
                row = NO_ROW
                yield record, fault
            if row == NO_ROW:
                at += 1
            else:
                ticks[at]["row"], is_other[at] = row, False
        if has_quotes:
            self._note_quotes(ticks, now)

    def check_sign(self, tick: Tick) -> None:
        symbol, price, bid, ask, forward = tick[0], tick[1], tick[2], tick[3], tick.forward
        is_positive = (price is None or price > 0) and (forward is None or forward > 0)
        if is_positive and (bid or 0) >= 0 and (ask or 0) >= 0:
            return
        is_option = self._book.find(symbol) not in (None, NO_ROW)
        if not is_option and self._market.parameters.inputs(symbol).is_normal:
            return
        stated = {"price": price, "bid": bid, "ask": ask, "forward": forward}
        field = next(name for name, value in stated.items() if value is not None and value <= 0)
        raise BadRecord(
            Reason.NON_POSITIVE_PRICE,
            f"{field}: {stated[field]:g} is not positive, as it must be "
            "except for an underlying whose parameters say model bachelier",
        )

    def _route(self, tick: Tick, origin: Origin, sent: int, now: int) -> int:
        """Takes an underlying's tick. For an option's it returns the row, or UNWANTED."""
        self.check_sign(tick)
        symbol, market = tick.symbol, self._market
        row = NO_ROW if tick.forward is not None else self._book.find(symbol)
        if row is None and symbol in market.kept:  # whatever it looks like, it is held as a stock
            row = NO_ROW
        elif row is None:
            row, underlying = self._automatic.route(symbol, origin[2])
            self.check_sign(tick)  # now that it may be known for an option
            if underlying:
                market.changed.add(underlying)
        if row == NO_ROW and (outcome := self._take_tick(tick, origin, sent, now)):
            self._outcomes[outcome] += 1
        return row

    def _take_tick(self, tick: Tick, origin: Origin, sent: int, now: int) -> Outcome | None:
        """None for a tick that awaits pricing, which will count it."""
        symbol, market, table = tick.symbol, self._market, self._book.tables.get(tick.symbol)
        if isinstance(tick.expiry, int) and not (table and tick.expiry in table.chains):
            zone = market.parameters.inputs(symbol).zone
            tick = tick._replace(expiry=to_datetime(tick.expiry).astimezone(zone).date())
        if table and table.partition is not None:
            self._quotes.market_changes(table)
        result = market.take_tick(tick, origin, sent, now)
        if table and tick.time and not isinstance(result, Outcome):
            self._quotes.note_spot(table, result)
        if not (table and table.chains):
            if isinstance(result, Outcome):
                return result
            if symbol in self._ledger:
                self._ledger[symbol].awaits_pricing = True
            if symbol in market.kept:
                market.changed.add(symbol)
            return Outcome.NO_SUBSCRIBERS
        spot = market.spots[symbol]
        if result is Outcome.FORWARD and (snapshot := market.snapshot(symbol)):
            for expiry in table.chains:
                if snapshot.stated_forward(expiry) is next(reversed(spot.forwards.values())):
                    self._ledger.quoted(symbol, expiry, now, at_once=True)
        if spot.jump and not spot.jump.confirmations and result in (spot, Outcome.HELD_JUMP):
            market.suspicions[Suspicion.SPOT_JUMP] += 1
        if isinstance(result, Outcome):
            return result
        is_conflated = self._ledger.spot_moved(symbol, spot.price or 0.0, sent, now)
        return Outcome.CONFLATED if is_conflated else None

    def _note_quotes(self, ticks: Ticks, now: int) -> None:
        market, ledger, fitted = self._market, self._ledger, self._refits.surfaces
        elsewhere = set()
        for table, expiries in self._quotes.requoted(ticks):
            symbol = table.symbol
            if market.partition_of(symbol) not in market.owned:
                elsewhere.add(table.number)
                continue
            if symbol in fitted:
                self._refits.quoted(symbol, expiries, now)
            for expiry in expiries.difference(ledger[symbol].requoted):
                ledger.quoted(symbol, expiry, now)
        # Quotes that were not keyed by their underlying reach its owner through the state topic.
        for row, partition in (
            ticks[ticks["is_stored"]][["row", "partition"]].tolist() if elsewhere else ()
        ):
            if (option := self._book.options[row])["table"] in elsewhere:
                self._state.miskeyed[self._book.ids[row]] = stored_quotes.save_one(
                    option, partition
                )
