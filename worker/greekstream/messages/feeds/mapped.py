"""The decoder that follows a mapping. Every vendor's feed is one of these."""

from collections.abc import Sequence
from math import isfinite
from typing import Any
from unicodedata import normalize

import orjson

from greekstream.messages.decoding import MAX_NAME_LENGTH, BadRecord, Reason, check_limits
from greekstream.messages.feeds.mapping import ABSENT, NO_KIND, FeedMapping, TickPaths, compile_path
from greekstream.messages.tick import Tick
from greekstream.times import parse_time


class _Lookups:
    def __init__(self, paths: TickPaths) -> None:
        self.paths = paths
        self.symbol = compile_path(paths.symbol)
        self.price = compile_path(paths.price)
        self.bid = compile_path(paths.bid)
        self.ask = compile_path(paths.ask)
        self.time = compile_path(paths.time)


class MappedFeed:
    def __init__(self, mapping: FeedMapping) -> None:
        self._kind_path = mapping.kind
        self._list = compile_path(mapping.list)
        self._kind = compile_path(mapping.kind)
        self._lookups = {kind: _Lookups(paths) for kind, paths in mapping.paths_by_kind().items()}
        # Other types are skipped, so `Trade` must not pass for one. In a code like T, case counts.
        self._lookups_by_word = {
            word: find for kind, find in self._lookups.items() if len(word := _word(kind)) > 3
        }
        self._price_scale = mapping.price_scale
        self._whole_quote = mapping.whole_quote
        self._status_words = frozenset(word.lower() for word in mapping.status_words)

    def __call__(self, value: bytes) -> Sequence[Tick | BadRecord]:
        check_limits(value)
        try:
            record = orjson.loads(value)
        except orjson.JSONDecodeError as error:
            raise BadRecord(Reason.INVALID_JSON, f"record: invalid JSON: {error}") from None
        messages = self._list(record, record)
        if messages is ABSENT or messages is None:
            messages = record
        if type(messages) is not list:
            return self.read_message(messages, record)
        ticks: list[Tick | BadRecord] = []
        for index, message in enumerate(messages):
            try:
                ticks += self.read_message(message, record)
            except BadRecord as error:
                ticks.append(BadRecord(error.reason, f"{error} (message {index + 1})"))
        return ticks

    def read_message(self, message: Any, record: Any) -> Sequence[Tick]:
        kind = self._kind(message, record)
        name = NO_KIND if kind is ABSENT or kind is None else str(kind)
        find = self._lookups.get(name) or self._lookups_by_word.get(_word(name))
        if find is None:
            if name == NO_KIND and not self._is_status(message, record, has_symbol=False):
                raise _missing(self._kind_path, "the type of the message")
            return ()

        paths = find.paths
        symbol, price = find.symbol(message, record), find.price(message, record)
        bid, ask = find.bid(message, record), find.ask(message, record)
        if price is ABSENT and bid is ABSENT and ask is ABSENT:
            if self._is_status(message, record, has_symbol=symbol is not ABSENT):
                return ()
            raise _missing(paths.price or paths.bid or paths.ask, "a price, a bid or an ask")

        whole_quote = self._whole_quote and bid is not ABSENT and ask is not ABSENT
        price = None if price is ABSENT else self.read_price(price, paths.price)
        bid = None if bid is ABSENT else self.read_price(bid, paths.bid) or None
        ask = None if ask is ABSENT else self.read_price(ask, paths.ask) or None
        if price is None and bid is None and ask is None and not whole_quote:
            fields = ", ".join(filter(None, (paths.price, paths.bid, paths.ask)))
            raise BadRecord(Reason.NON_POSITIVE_PRICE, f"{fields}: the message has no price")
        time = _time(find.time(message, record), paths.time)
        return (Tick(_symbol(symbol, paths.symbol), price, bid, ask, time, whole_quote),)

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


def _word(kind: str) -> str:
    return normalize("NFKC", kind).strip(" .\t\r\n").lower()


def _symbol(value: Any, path: str | None) -> str:
    if type(value) is str and 0 < len(value) <= MAX_NAME_LENGTH:
        return value
    if type(value) is int:
        return str(value)
    if value is ABSENT:
        raise _missing(path, "the symbol")
    reason = Reason.INVALID_VALUE if type(value) is str else Reason.WRONG_TYPE
    raise BadRecord(reason, f"{path}: a symbol is text of 1 to {MAX_NAME_LENGTH} characters")


def _time(value: Any, path: str | None) -> int | None:
    if value is ABSENT or value is None:
        return None
    if type(value) is str:
        if "." in value and value.replace(".", "", 1).isdecimal():
            value = float(value)
    elif type(value) not in (int, float):
        raise BadRecord(Reason.WRONG_TYPE, f"{path}: {value!r:.50} is not a time")
    try:
        return parse_time(value)
    except ValueError as error:
        raise BadRecord(Reason.INVALID_VALUE, f"{path}: {error}") from None


def _missing(path: str | None, what: str) -> BadRecord:
    return BadRecord(Reason.MISSING_FIELD, f"{path}: missing; the feed expects {what} there")
