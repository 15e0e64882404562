"""Deribit, whose messages also carry the index and the forward, and whose premiums are in coin."""

from collections.abc import Sequence
from typing import Any

from greekstream.contracts.symbols import Series, parse_symbol
from greekstream.messages.decoding import BadRecord, Reason
from greekstream.messages.feeds.mapped import Aliases, MappedFeed, in_currency
from greekstream.messages.feeds.mapping import FeedMapping, compile_path
from greekstream.messages.tick import Tick, renamed

_INDEX_CHANNEL = "deribit_price_index."
_PRICE_CHANNELS = ("ticker.", "quote.", "trades.", _INDEX_CHANNEL)
_OFF_BOOK = ("block_trade_id", "combo_id")  # agreed in private, or one leg of a package
_CHANNEL = compile_path("$.params.channel")
_MAPPING = FeedMapping.model_validate(
    {
        "list": "params.data",
        "symbol": "instrument_name|index_name",
        "price": "price",
        "bid": "best_bid_price",
        "ask": "best_ask_price",
        "time": "timestamp",
        "whole_quote": True,
    }
)


class DeribitFeed(MappedFeed):
    def __init__(self, aliases: Aliases = None) -> None:
        super().__init__(_MAPPING)
        self.fields |= {"channel", "index_price", "underlying_price", *_OFF_BOOK}
        self._names = aliases or {}

    def read(self, record: Any) -> Sequence[Tick | BadRecord]:
        ticks = super().read(record)
        return renamed(ticks, self._names) if self._names else ticks

    def read_message(self, message: Any, record: Any) -> Sequence[Tick]:
        channel = _CHANNEL(message, record)
        if type(channel) is str and not channel.startswith(_PRICE_CHANNELS):
            return ()
        ticks = super().read_message(message, record)
        if not ticks:
            return ()
        (tick,) = ticks
        if message.get("instrument_name") is None:
            return (tick._replace(symbol=tick.symbol.upper().removesuffix("_USD")),)

        coin = tick.symbol.partition("-")[0]
        index = self.read_price(message.get("index_price"), "index_price")
        index_ticks = [Tick(coin, index, time=tick.time)] if index and coin != tick.symbol else []
        try:
            option = parse_symbol(tick.symbol)
        except ValueError as error:
            raise BadRecord(Reason.INVALID_VALUE, f"instrument_name: {error}") from None
        if option is None:
            return [*index_ticks, tick._replace(sets_last=not any(map(message.get, _OFF_BOOK)))]
        return [*index_ticks, *self._option_ticks(tick, option[0], message)]

    def _option_ticks(self, quote: Tick, series: Series, message: dict[str, Any]) -> list[Tick]:
        """The forward, then the option's quote. Only a ticker has the forward."""
        coin, future = series.underlyings
        forward = self.read_price(message.get("underlying_price"), "underlying_price")
        ticks = []
        if forward:
            ticks.append(Tick(coin, time=quote.time, forward=forward, expiry=series.expiry))
            ticks.append(Tick(future, forward, time=quote.time))  # for those subscribed on it
        if quote.whole_quote or quote.bid or quote.ask:
            # Linear options (SOL_USDC) are quoted in dollars already.
            quote = quote._replace(price=None, in_coin="_" not in coin)
            ticks.append(in_currency(quote, forward) if forward and quote.in_coin else quote)
        return ticks
