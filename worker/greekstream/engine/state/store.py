"""Which state records are written, and what is done with those that are read."""

from collections.abc import Iterator
from dataclasses import fields
from operator import attrgetter
from typing import NamedTuple

from greekstream.engine.book.book import Book
from greekstream.engine.book.table import UNSAVED
from greekstream.engine.market.market import Market
from greekstream.engine.market.quotes import QuoteStore
from greekstream.engine.publishing.ledger import Entry, Ledger
from greekstream.engine.state import quotes
from greekstream.messages import saved_fit
from greekstream.messages.state import (
    FIT_PREFIX,
    MARKS,
    MARKS_PREFIX,
    QUOTE,
    QUOTE_PREFIX,
    Marks,
    Quote,
    Spot,
    encode_state,
)
from greekstream.messages.subscription import subscription_of

StateRecord = tuple[int, bytes, bytes | None]  # the tick partition that owns it, key and value

_SPOT_FIELDS = tuple(field.name for field in fields(Spot))
_spot_fields_of = attrgetter(*_SPOT_FIELDS)


def _recency(spot: Spot | Quote) -> tuple[int, int, int, int]:
    forward_time = max((forward.origin[2] for forward in spot.forwards.values()), default=0)
    return spot.seen, forward_time, spot.partition, spot.offset


class Restored(NamedTuple):
    underlying: str
    expiry: int | None = None  # where only this chain's quotes have changed


class StateStore:
    def __init__(
        self, book: Book, market: Market, quote_store: QuoteStore, ledger: Ledger, max_bytes: int
    ) -> None:
        self.evicted: dict[str, int] = {}  # symbols of ours, and their partitions
        self.miskeyed: dict[str, Quote] = {}  # quotes for other workers' underlyings, by id
        self._book, self._market, self._ledger, self._max_bytes = book, market, ledger, max_bytes
        self._quote_store = quote_store
        self._unplaced: dict[str, Quote] = {}  # options' own records, read before the book

    def take(self) -> Iterator[StateRecord]:
        market = self._market
        evicted, self.evicted = self.evicted, {}
        for symbol, partition in evicted.items():
            yield partition, QUOTE_PREFIX + symbol.encode(), None
        miskeyed, self.miskeyed = self.miskeyed, {}
        for option_id, quote in miskeyed.items():
            if quote.partition in market.owned:
                yield quote.partition, QUOTE_PREFIX + option_id.encode(), encode_state(quote)
        market.unsaved |= market.unsaved_fits
        for symbol in list(market.unsaved):
            if (owner := market.partition_of(symbol)) is not None and owner in market.owned:
                market.unsaved.remove(symbol)
                yield from ((owner, key, value) for key, value in self._records_of(symbol))

    def _records_of(self, symbol: str) -> Iterator[tuple[bytes, bytes | None]]:
        # Quotes first: after a crash between the two, none is inverted at a spot from after it.
        if (table := self._book.tables.get(symbol)) and table.partition is not None:
            for slot, value in quotes.save(self._book, table, self._max_bytes):
                yield b"%b%d:%b" % (MARKS_PREFIX, slot, symbol.encode()), value
        if symbol in self._market.unsaved_fits:
            self._market.unsaved_fits.remove(symbol)
            yield FIT_PREFIX + symbol.encode(), self._fit_of(symbol)
        if (spot := self._market.spots.get(symbol)) is not None:
            quote = Quote(**dict(zip(_SPOT_FIELDS, _spot_fields_of(spot), strict=True)))
            if (entry := self._ledger.get(symbol)) is not None:
                quote.awaits_pricing = entry.awaits_pricing
                quote.published = entry.digests_to_save(spot.as_of)
            yield QUOTE_PREFIX + symbol.encode(), encode_state(quote)

    def _fit_of(self, symbol: str) -> bytes | None:
        """One too large for a record is left to a successor, to fit again from the quotes."""
        held = self._market.fits.get(symbol)
        value = encode_state(saved_fit.save(held)) if held else b""
        return value if 0 < len(value) <= self._max_bytes else None

    def forget_saving(self) -> None:
        """For a state topic that has lost its records."""
        self._market.unsaved.update(self._market.spots, self._book.tables)
        self._market.unsaved_fits.update(self._market.fits)
        self._book.options["slot"] = UNSAVED

    def restore(self, key: bytes, value: bytes | None) -> Restored | None:
        """Raises ValueError for a record that cannot be read. Other kinds of key are ignored."""
        if key.startswith(MARKS_PREFIX):
            slot, _, underlying = key.removeprefix(MARKS_PREFIX).decode().partition(":")
            self._restore_marks(
                underlying, int(slot), MARKS.validate_json(value) if value else None
            )
            return Restored(underlying)
        if key.startswith(FIT_PREFIX):
            return self._restore_fit(key.removeprefix(FIT_PREFIX).decode(), value)
        if not key.startswith(QUOTE_PREFIX):
            return None
        symbol = key.removeprefix(QUOTE_PREFIX).decode()
        saved = QUOTE.validate_json(value) if value else None
        self._unplaced.pop(symbol, None)
        if saved is not None and saved.mark is not None:
            return self._place(symbol, saved)
        self._restore_spot(symbol, saved)
        return Restored(symbol)

    def place_options(self) -> Iterator[Restored]:
        """Once the book has loaded. Records of options that are not in it are not needed."""
        unplaced, self._unplaced = self._unplaced, {}
        for option_id, saved in unplaced.items():
            if restored := self._place(option_id, saved):
                yield restored
        self._unplaced.clear()

    def _place(self, option_id: str, saved: Quote) -> Restored | None:
        option = self._book.get(option_id)
        if option is None and (option := subscription_of(option_id)):
            option = (
                option if self._market.parameters.inputs(option.underlying).auto_subscribe else None
            )
        if option is None or saved.mark is None:
            self._unplaced[option_id] = saved
            return None
        table = self._book.table(option.underlying)
        self._quote_store.market_changes(table)
        if not quotes.restore_one(self._book, table, option_id, saved, saved.mark):
            return None
        self._market.unsaved.add(option.underlying)
        is_pending = saved.mark.status is None
        return Restored(option.underlying, option.expiry if is_pending else None)

    def _restore_marks(self, underlying: str, slot: int, saved: Marks | None) -> None:
        market = self._market
        if slot < 0:
            raise ValueError("a slot is never negative")
        if saved is None and underlying not in self._book.tables:
            return
        is_ours = market.partition_of(underlying) in market.owned
        table = self._book.table(underlying)
        self._quote_store.market_changes(table)
        if is_ours:
            quotes.overrule(self._book, table, slot, saved)
            market.unsaved.add(underlying)
        else:
            quotes.restore(self._book, table, slot, saved)

    def _restore_fit(self, symbol: str, value: bytes | None) -> Restored:
        market = self._market
        saved = saved_fit.restore(value) if value else None
        if symbol in market.fits and market.partition_of(symbol) in market.owned:
            market.unsaved_fits.add(symbol)  # a former owner's late write
        elif saved:
            market.fits[symbol] = saved
        else:
            market.fits.pop(symbol, None)
        return Restored(symbol)

    def _restore_spot(self, symbol: str, saved: Quote | None) -> None:
        market = self._market
        held, table = market.spots.get(symbol), self._book.tables.get(symbol)
        if table:
            self._quote_store.market_changes(table)
        if saved is None:
            if held is not None and held.partition not in market.owned:
                market.forget(symbol)
                self._ledger.pop(symbol, None)
        elif held is not None and _recency(saved) < _recency(held):
            # A late write by a former owner, which compaction would keep in place of ours.
            market.unsaved.add(symbol)
        else:
            market.spots[symbol] = Spot(*_spot_fields_of(saved))
            market.restored[symbol] = saved.offset
            if table is None or table.partition is None:
                market.unsaved.discard(symbol)
            if saved.held:
                market.holding.add(symbol)
            if saved.published:
                self._ledger[symbol] = Entry(saved.published, saved.awaits_pricing)
            else:
                self._ledger.pop(symbol, None)
