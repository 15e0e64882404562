"""Databento's JSON, in which the spelling of a price tells its scale."""

from collections.abc import Sequence
from math import nan
from typing import Any

from greekstream.messages.feeds.mapped import Aliases, MappedFeed
from greekstream.messages.feeds.mapping import FeedMapping
from greekstream.messages.feeds.values import read_symbol
from greekstream.messages.tick import Tick

_UNITS_IN_ONE = 1e9
_NO_PRICE = float(2**63 - 1)
_SYMBOL_MAPPING = 22
_MAPPED_SYMBOLS = ("stype_out_symbol", "stype_in_symbol")

# The `price` of a book update is that of the order that changed, so it is left unread.
_BOOK = {"bid": "levels[0].bid_px", "ask": "levels[0].ask_px"}
# In a sampled book, `ts_event` is the time of the last trade.
_SAMPLED_BOOK = _BOOK | {"time": "ts_recv"}
_MAPPING = FeedMapping.model_validate(
    {
        "symbol": "symbol|hd.instrument_id",
        "time": "hd.ts_event",
        "whole_quote": True,
        "kind": "hd.rtype",
        "kinds": {
            "0": {"price": "price"},
            **dict.fromkeys(("1", "10", "177", "194"), _BOOK),
            **dict.fromkeys(("192", "193", "195", "196"), _SAMPLED_BOOK),
        },
    }
)


class DatabentoFeed(MappedFeed):
    """A live session names each instrument once, in a symbol mapping, and then uses its id."""

    def __init__(self, aliases: Aliases = None) -> None:
        self.unsaved: dict[str, str] = {}  # new mappings, for a worker to take and store
        self._stated = dict(aliases or {})
        super().__init__(_MAPPING)
        self.fields |= frozenset(_MAPPED_SYMBOLS)
        self._names = self._aliases = dict(self._stated)
        self._floats_are_prices = False
        self._no_side = nan  # it has its own mark for an empty side, and spreads do trade at -1

    def read_message(self, message: Any, record: Any) -> Sequence[Tick]:
        ticks = super().read_message(message, record)
        if not ticks and self._kind(message, record) == _SYMBOL_MAPPING:
            self._learn(message)
        return ticks

    def name(self, instrument: str, symbol: str) -> None:
        if instrument not in self._stated:
            self._names[instrument] = self._stated.get(symbol, symbol)

    def _learn(self, mapping: dict[str, Any]) -> None:
        instrument = read_symbol(mapping["hd"].get("instrument_id"), "hd.instrument_id")
        for field in _MAPPED_SYMBOLS:
            # One of the two is the id itself, when that is what the session asked for or by.
            if mapping.get(field) not in (None, "", instrument):
                symbol = self.unsaved[instrument] = read_symbol(mapping[field], field)
                self.name(instrument, symbol)
                return

    def read_price(self, value: Any, path: str | None) -> float | None:
        price = super().read_price(value, path)
        if price is None or price == _NO_PRICE:
            return None
        is_decimal = type(value) is float or (type(value) is str and "." in value)
        return price if is_decimal else price / _UNITS_IN_ONE
