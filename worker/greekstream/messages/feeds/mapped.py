"""The decoder that follows a mapping. Every vendor's feed is one of these."""

from collections.abc import Mapping, Sequence
from math import isfinite
from typing import Any
from unicodedata import normalize

import orjson

from greekstream.contracts.symbols import parse_symbol
from greekstream.messages.decoding import MAX_NAME_LENGTH, BadRecord, Reason, check_limits
from greekstream.messages.feeds.mapping import (
    ABSENT,
    NO_KIND,
    FeedMapping,
    TickPaths,
    compile_path,
    is_plain_key,
    keys_in,
)
from greekstream.messages.feeds.values import has_code, missing, read_symbol, read_time
from greekstream.messages.tick import NO_SIDE, Tick, make_tick, read_expiry, without_placeholders

Aliases = Mapping[str, str] | None


class _Lookups:
    def __init__(self, paths: TickPaths) -> None:
        self.paths = paths
        parts = (paths.symbol, paths.price, paths.bid, paths.ask, paths.time)
        self.parts = [compile_path(path) for path in parts]
        # Most messages are flat, and then a dict's own look-up does.
        self.keys: tuple[Any, ...] | None = (
            parts if all(map(is_plain_key, filter(None, parts))) else None
        )
        self.conditions = compile_path(paths.conditions) if paths.conditions else None
        self.forward = compile_path(paths.forward) if paths.forward else None
        self.expiry = compile_path(paths.expiry)
        self.underlying = compile_path(paths.underlying)


class MappedFeed:
    def __init__(self, mapping: FeedMapping, aliases: Aliases = None) -> None:
        kinds = mapping.paths_by_kind()
        self.kind_fields = keys_in(mapping.kind)
        self.fields = self.kind_fields | keys_in(
            mapping.list, *(path for paths in kinds.values() for _, path in paths)
        )
        self._aliases = aliases or {}
        self._kind_path = mapping.kind
        self._list = compile_path(mapping.list) if mapping.list else None
        self._kind = compile_path(mapping.kind)
        self._kind_key = mapping.kind if mapping.kind and is_plain_key(mapping.kind) else None
        self._lookups = {kind: _Lookups(paths) for kind, paths in kinds.items()}
        # Other types are skipped, so `Trade` must not pass for one. In a code like T, case counts.
        self._lookups_by_word = {
            word: find for kind, find in self._lookups.items() if len(word := _word(kind)) > 3
        }
        self._price_scale = mapping.price_scale
        self._floats_are_prices = mapping.price_scale == 1
        self._no_side = NO_SIDE / mapping.price_scale
        self._whole_quote = mapping.whole_quote
        self._in_coin = mapping.in_coin
        self._irregular = frozenset(mapping.irregular_conditions)
        self._status_words = frozenset(word.lower() for word in mapping.status_words)

    def __call__(self, value: bytes) -> Sequence[Tick | BadRecord]:
        check_limits(value)
        try:
            record = orjson.loads(value)
        except orjson.JSONDecodeError as error:
            raise BadRecord(Reason.INVALID_JSON, f"record: invalid JSON: {error}") from None
        return self.read(record)

    def read(self, record: Any) -> Sequence[Tick | BadRecord]:
        messages = self._list(record, record) if self._list else record
        if messages is ABSENT or messages is None:
            messages = record
        if type(messages) is not list:
            return self.read_message(messages, record)
        return self.read_each(messages, record)

    def read_each(self, messages: list[Any], record: Any) -> Sequence[Tick | BadRecord]:
        ticks: list[Tick | BadRecord] = []
        for number, message in enumerate(messages, 1):
            try:
                ticks += self.read_message(message, record)
            except BadRecord as error:
                ticks.append(BadRecord(error.reason, f"{error} (message {number})"))
        return ticks

    def read_message(self, message: Any, record: Any) -> Sequence[Tick]:
        if self._kind_key and type(message) is dict:
            kind = message.get(self._kind_key)
        else:
            kind = self._kind(message, record)
        if type(kind) is not str:
            kind = NO_KIND if kind is ABSENT or kind is None else str(kind)
        find = self._lookups.get(kind) or self._lookups_by_word.get(_word(kind))
        if find is None:
            if kind == NO_KIND and not self._is_status(message, record, has_symbol=False):
                raise missing(self._kind_path, "the type of the message")
            return ()
        if find.forward and (forward := self._read_forward(find, message, record)):
            return forward
        return self._read_prices(find, message, record)

    def _read_prices(
        self, find: _Lookups, message: Any, record: Any, is_optional: bool = False
    ) -> Sequence[Tick]:
        """Every tick passes through here, so the usual case of each step makes no call."""
        paths = find.paths
        if find.keys and type(message) is dict:
            get, (symbol, price, bid, ask, time) = message.get, find.keys
            symbol, price, time = get(symbol, ABSENT), get(price, ABSENT), get(time, ABSENT)
            bid, ask = get(bid, ABSENT), get(ask, ABSENT)
        else:
            symbol, price, bid, ask, time = [part(message, record) for part in find.parts]
        if price is ABSENT and bid is ABSENT and ask is ABSENT:
            if is_optional or self._is_status(message, record, has_symbol=symbol is not ABSENT):
                return ()
            path = paths.price or paths.bid or paths.ask or paths.forward
            raise missing(path, "a price, a bid or an ask")

        whole_quote = self._whole_quote and bid is not ABSENT and ask is not ABSENT
        if type(price) is not float or not self._floats_are_prices:
            price = None if price is ABSENT else self.read_price(price, paths.price)
        if type(bid) is not float or type(ask) is not float or not self._floats_are_prices:
            bid = None if bid is ABSENT else self.read_price(bid, paths.bid)
            ask = None if ask is ABSENT else self.read_price(ask, paths.ask)
        if bid == self._no_side or ask == self._no_side:
            bid, ask, is_whole = without_placeholders(bid, ask, self._no_side)
            whole_quote = whole_quote or is_whole
        if price is None and not bid and not ask and not whole_quote:
            # In a binary record, a field that is not set is a null.
            is_unset = symbol is None or symbol is ABSENT
            if is_optional or (is_unset and self._is_status(message, record, has_symbol=False)):
                return ()
            fields = ", ".join(filter(None, (paths.price, paths.bid, paths.ask, paths.forward)))
            raise BadRecord(Reason.NON_POSITIVE_PRICE, f"{fields}: the message has no price")

        time = read_time(time, paths.time)
        if type(symbol) is not str or not 0 < len(symbol) <= MAX_NAME_LENGTH:
            symbol = read_symbol(symbol, paths.symbol)
        sets_last = (
            price is None
            or not find.conditions
            or not has_code(find.conditions(message, record), self._irregular)
        )
        symbol, bid, ask = self._aliases.get(symbol, symbol), bid or None, ask or None
        tick = (symbol, price, bid, ask, time, whole_quote, sets_last, None, None, self._in_coin)
        return (make_tick(tick),)

    def _read_forward(self, find: _Lookups, message: Any, record: Any) -> Sequence[Tick]:
        """The message's forward and then its prices; nothing if it has no forward."""
        assert find.forward
        paths, value = find.paths, find.forward(message, record)
        forward = None if value is ABSENT else self.read_price(value, paths.forward)
        if not forward:
            return ()
        symbol, *_, time = [part(message, record) for part in find.parts]
        symbol = read_symbol(symbol, paths.symbol)
        try:
            option = parse_symbol(symbol)
        except ValueError as error:
            raise BadRecord(Reason.INVALID_VALUE, f"{paths.symbol}: {error}") from None
        underlying, expiry = find.underlying(message, record), find.expiry(message, record)
        if underlying is ABSENT or underlying is None:
            underlying = option[0].underlyings[0] if option else symbol
        if expiry is ABSENT or expiry is None:
            expiry = option[0].expiry if option else None
        underlying = read_symbol(underlying, paths.underlying)

        ticks = list(self._read_prices(find, message, record, is_optional=True))
        if ticks and self._in_coin and (underlying != symbol or expiry is None):
            ticks = [in_currency(ticks[0], forward)]
            if expiry is None:
                return ticks  # the forward is only there to convert by
        name = self._aliases.get(underlying, underlying)
        expiry = read_expiry(expiry, paths.expiry or "expiry")
        return [
            Tick(name, time=read_time(time, paths.time), forward=forward, expiry=expiry),
            *ticks,
        ]

    def read_price(self, value: Any, path: str | None) -> float | None:
        kind = type(value)
        if kind is float or kind is int:
            price: float = value / self._price_scale
            return price
        if value is None or value == "":
            return None
        try:
            if kind is not str or "_" in value:
                raise ValueError
            price = float(value)
        except ValueError:
            raise BadRecord(Reason.WRONG_TYPE, f"{path}: {value!r:.50} is not a number") from None
        if not isfinite(price):
            raise BadRecord(Reason.NOT_FINITE, f"{path}: {value!r:.50} is not a finite number")
        return price / self._price_scale

    def _is_status(self, message: Any, record: Any, *, has_symbol: bool) -> bool:
        """Judged by its words, so that a wrong mapping gives dead letters rather than silence."""
        words = [message]
        for part in (message, record):
            if type(part) is dict:
                words += part.values()
                words += () if has_symbol else part.keys()
        return any(type(word) is str and word.lower() in self._status_words for word in words)


def in_currency(tick: Tick, forward: float) -> Tick:
    """A premium in coin, in the currency of its strike."""
    price, bid, ask = (value and value * forward for value in (tick.price, tick.bid, tick.ask))
    return tick._replace(price=price, bid=bid, ask=ask, in_coin=False)


def _word(kind: str) -> str:
    return normalize("NFKC", kind).strip(" .\t\r\n").lower()
