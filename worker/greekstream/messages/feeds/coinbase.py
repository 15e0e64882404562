"""Coinbase, whose Exchange sends flat messages, and whose Advanced Trade wraps them in events."""

from collections.abc import Sequence
from typing import Any

from greekstream.messages.decoding import BadRecord
from greekstream.messages.feeds.mapped import Aliases, MappedFeed
from greekstream.messages.feeds.mapping import FeedMapping
from greekstream.messages.feeds.values import missing
from greekstream.messages.tick import Tick

_TICKER = {"symbol": "product_id", "price": "price", "bid": "best_bid", "ask": "best_ask"}
_EXCHANGE = FeedMapping.model_validate(
    {
        "symbol": "product_id",
        "price": "price",
        "time": "time",
        "whole_quote": True,
        "kind": "type",
        "kinds": {"ticker": _TICKER, "match": {}, "last_match": {}},
    }
)
_ADVANCED = FeedMapping.model_validate(_TICKER | {"time": "time|$.timestamp", "whole_quote": True})
_LIST_OF_CHANNEL = {"ticker": "tickers", "ticker_batch": "tickers", "market_trades": "trades"}


class CoinbaseFeed(MappedFeed):
    def __init__(self, aliases: Aliases = None) -> None:
        super().__init__(_EXCHANGE, aliases)
        self._advanced = MappedFeed(_ADVANCED, aliases)
        self.fields |= self._advanced.fields | {"channel", "events", "trade_id"}
        self.fields |= frozenset(_LIST_OF_CHANNEL.values())

    def read(self, record: Any) -> Sequence[Tick | BadRecord]:
        if type(record) is not dict or type(events := record.get("events")) is not list:
            return super().read(record)
        if type(channel := record.get("channel")) is not str:
            raise missing("channel", "the type of the message")
        name = _LIST_OF_CHANNEL.get(channel)
        if name is None:
            return ()
        messages = []
        for event in events:
            if type(event) is not dict or type(event.get(name)) is not list:
                raise missing(f"events.{name}", "a list")
            messages += event[name]
        # A batch of trades may come newest first, and those of one order share their time.
        return self._advanced.read_each(sorted(messages, key=_trade_number), record)


def _trade_number(message: Any) -> tuple[int, str]:
    number = str(message.get("trade_id")) if type(message) is dict else ""
    return (len(number), number) if number.isdecimal() else (0, "")
