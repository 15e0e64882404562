"""The formats of the tick topic."""

from typing import Annotated, Any, Self

import orjson
from pydantic import BaseModel, BeforeValidator, Field, model_validator
from pydantic_settings import NoDecode

from greekstream.messages.decoding import Name
from greekstream.messages.feeds.mapped import MappedFeed
from greekstream.messages.feeds.mapping import FeedMapping
from greekstream.messages.feeds.native import NativeFeed
from greekstream.messages.feeds.vendors import VENDOR_ALIASES, VENDORS
from greekstream.messages.tick import Feed

__all__ = ["FEEDS", "FeedMapping", "FeedSettings", "as_table", "open_feed"]

FEEDS = ("native", *VENDORS, "custom")


def _feed_name(value: Any) -> str:
    name = str(value).strip().lower()
    name = "polygon" if name == "massive" else name
    if name not in FEEDS:
        raise ValueError(f"choose from {', '.join(FEEDS)}")
    return name


def as_table(value: Any) -> Any:
    """A flag or a variable holds a table as JSON, or as `A=B,C=D`."""
    if not isinstance(value, str):
        return value
    if value.lstrip().startswith("{"):
        try:
            return orjson.loads(value)
        except orjson.JSONDecodeError as error:
            raise ValueError(f"invalid JSON: {error}") from None
    table: dict[str, str] = {}
    for pair in filter(str.strip, value.split(",")):
        # From the right, as a symbol may hold the sign itself: ES=F.
        key, equals, entry = (part.strip() for part in pair.rpartition("="))
        if not equals:
            raise ValueError(f"expected A=B,C=D or a JSON object, not {pair!r}")
        if table.setdefault(key, entry) != entry:
            raise ValueError(f"{key} is given twice")
    return table


class FeedSettings(BaseModel):
    feed: Annotated[str, BeforeValidator(_feed_name)] = Field(
        "native", description=f"The format of ticks: {', '.join(FEEDS)}."
    )
    feed_mapping: Annotated[FeedMapping | None, NoDecode, BeforeValidator(as_table)] = Field(
        None, description="The paths of a custom feed, as symbol=s,price=p or JSON."
    )
    aliases: Annotated[dict[Name, Name], NoDecode, BeforeValidator(as_table)] = Field(
        {}, description="The underlyings of the feed's symbols, as BTCUSDT=BTC,ETHUSDT=ETH."
    )

    @model_validator(mode="after")
    def _has_one_format(self) -> Self:
        if self.feed == "custom" and self.feed_mapping is None:
            raise ValueError("feed custom needs feed_mapping")
        if self.feed in VENDORS and self.feed_mapping is not None:
            raise ValueError(f"feed_mapping describes a custom feed, but feed is {self.feed}")
        return self


def open_feed(settings: FeedSettings) -> Feed:
    aliases = VENDOR_ALIASES.get(settings.feed, {}) | settings.aliases
    if settings.feed_mapping is not None:
        return MappedFeed(settings.feed_mapping, aliases)
    return VENDORS.get(settings.feed, NativeFeed)(aliases)
