"""The vendors' feeds, by the name that the `feed` setting takes."""

from collections.abc import Callable
from typing import Any

from greekstream.contracts.products import INDEXES
from greekstream.messages.feeds.binance import BinanceFeed
from greekstream.messages.feeds.databento import DatabentoFeed
from greekstream.messages.feeds.deribit import DeribitFeed
from greekstream.messages.feeds.mapped import MappedFeed
from greekstream.messages.feeds.mapping import FeedMapping
from greekstream.messages.tick import Feed


def _preset(**mapping: Any) -> Callable[[], Feed]:
    return lambda: MappedFeed(FeedMapping(whole_quote=True, **mapping))


VENDORS: dict[str, Callable[[], Feed]] = {
    "polygon": _preset(
        symbol="sym",
        time="t",
        kind="ev",
        kinds={
            "T": {"price": "p"},
            "Q": {"bid": "bp", "ask": "ap"},
            "V": {"symbol": "T", "price": "val"},
            "C": {"symbol": "p", "bid": "b", "ask": "a"},
            "XT": {"symbol": "pair", "price": "p"},
            "XQ": {"symbol": "pair", "bid": "bp", "ask": "ap"},
        },
    ),
    "alpaca": _preset(
        symbol="S",
        time="t",
        kind="T",
        kinds={"t": {"price": "p"}, "q": {"bid": "bp", "ask": "ap"}},
    ),
    "finnhub": _preset(
        list="data", symbol="s", price="p", time="t", kind="$.type", kinds=["trade"]
    ),
    "binance": BinanceFeed,
    "coinbase": _preset(
        symbol="product_id",
        price="price",
        time="time",
        kind="type",
        kinds={"ticker": {"bid": "best_bid", "ask": "best_ask"}, "match": {}, "last_match": {}},
    ),
    "deribit": DeribitFeed,
    "databento": DatabentoFeed,
}

# So that a vendor's ticks reach the underlying that an OCC symbol names.
VENDOR_ALIASES = {"polygon": {f"I:{index}": index for index in INDEXES}}
