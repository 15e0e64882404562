"""The vendors' feeds, by the name that the `feed` setting takes."""

from collections.abc import Callable
from functools import partial
from typing import Any

from greekstream.contracts.products import INDEXES
from greekstream.messages.feeds import conditions
from greekstream.messages.feeds.alpaca import AlpacaFeed
from greekstream.messages.feeds.binance import BinanceFeed
from greekstream.messages.feeds.coinbase import CoinbaseFeed
from greekstream.messages.feeds.databento import DatabentoFeed
from greekstream.messages.feeds.deribit import DeribitFeed
from greekstream.messages.feeds.mapped import MappedFeed
from greekstream.messages.feeds.mapping import FeedMapping
from greekstream.messages.tick import Feed


def _preset(**mapping: Any) -> Callable[..., Feed]:
    return partial(MappedFeed, FeedMapping(whole_quote=True, **mapping))


# Each takes the aliases of its symbols, if there are any.
VENDORS: dict[str, Callable[..., Feed]] = {
    "polygon": _preset(
        symbol="sym",
        time="t",
        kind="ev",
        irregular_conditions=conditions.POLYGON,
        kinds={
            "T": {"price": "p", "conditions": "c"},
            "Q": {"bid": "bp", "ask": "ap"},
            "V": {"symbol": "T", "price": "val"},
            "C": {"symbol": "p", "bid": "b", "ask": "a"},
            "XT": {"symbol": "pair", "price": "p"},
            "XQ": {"symbol": "pair", "bid": "bp", "ask": "ap"},
        },
    ),
    "alpaca": AlpacaFeed,
    "finnhub": _preset(
        list="data",
        symbol="s",
        price="p",
        time="t",
        conditions="c",
        irregular_conditions=conditions.FINNHUB,
        kind="$.type",
        kinds=["trade"],
    ),
    "binance": BinanceFeed,
    "coinbase": CoinbaseFeed,
    "deribit": DeribitFeed,
    "databento": DatabentoFeed,
}

# So that a vendor's ticks reach the underlying that an OCC symbol names.
VENDOR_ALIASES = {"polygon": {f"I:{index}": index for index in INDEXES}}
