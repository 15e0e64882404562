"""Deribit, whose messages also carry the index and the forward, and whose premiums are in coin."""

from collections.abc import Sequence
from typing import Any

from greekstream.contracts.symbols import parse_symbol
from greekstream.messages.decoding import BadRecord, Reason
from greekstream.messages.feeds.mapped import MappedFeed
from greekstream.messages.feeds.mapping import FeedMapping, compile_path
from greekstream.messages.tick import Tick

_INDEX_CHANNEL = "deribit_price_index."
_PRICE_CHANNELS = ("ticker.", "quote.", "trades.", _INDEX_CHANNEL)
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
    def __init__(self) -> None:
        super().__init__(_MAPPING)

    def read_message(self, message: Any, record: Any) -> Sequence[Tick]:
        channel = _CHANNEL(message, record)
        if type(channel) is str and not channel.startswith(_PRICE_CHANNELS):
            return ()
        ticks = super().read_message(message, record)
        if not ticks:
            return ()
        (tick,) = ticks
        if "instrument_name" not in message:
            return (tick._replace(symbol=tick.symbol.upper().removesuffix("_USD")),)

        coin = tick.symbol.partition("-")[0]
        index = self.read_price(message.get("index_price"), "index_price")
        index_ticks = [Tick(coin, index, time=tick.time)] if index and coin != tick.symbol else []
        try:
            option = parse_symbol(tick.symbol)
        except ValueError as error:
            raise BadRecord(Reason.INVALID_VALUE, f"instrument_name: {error}") from None
        if option is None:
            return [*index_ticks, tick]
        series, _, _ = option
        return [*index_ticks, *self._option_ticks(tick, series.underlyings[-1], message)]

    def _option_ticks(self, quote: Tick, future: str, message: dict[str, Any]) -> list[Tick]:
        """The forward, then the option's quote in its units. Only a ticker has the forward."""
        forward = self.read_price(message.get("underlying_price"), "underlying_price")
        ticks = [Tick(future, forward, time=quote.time)] if forward else []
        # Linear options (SOL_USDC) are quoted in dollars already.
        scale = 1.0 if "_" in future else forward
        if scale and (quote.whole_quote or quote.bid or quote.ask):
            bid, ask = quote.bid and quote.bid * scale, quote.ask and quote.ask * scale
            ticks.append(Tick(quote.symbol, None, bid, ask, quote.time, quote.whole_quote))
        return ticks
