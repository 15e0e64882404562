"""Ticks, and the native format of the tick topic."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Annotated, Any, NamedTuple, NotRequired

from pydantic import (
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetPydanticSchema,
    TypeAdapter,
    with_config,
)
from typing_extensions import TypedDict

from greekstream.messages.decoding import BadRecord, Name, Reason, decode_json
from greekstream.times import parse_time


class Tick(NamedTuple):
    """A trade, a quote or both. None stands for what the message does not say.

    Prices are finite, and a zero bid or ask has become None. The sign is left to the engine,
    which knows the underlyings that may go negative.
    """

    symbol: str
    price: float | None = None
    bid: float | None = None
    ask: float | None = None
    time: int | None = None
    whole_quote: bool = False  # a side that is None is empty, rather than unchanged
    sets_last: bool = True  # False for a trade that its vendor marks as not setting the last price
    forward: float | None = None  # of the underlying `symbol`, for `expiry`
    expiry: int | date | None = None
    in_coin: bool = False  # an option's premium, in units of its underlying


# One record's value in; its ticks out, each bad one as its error; none for a heartbeat.
# It raises BadRecord for a record that is bad as a whole.
Feed = Callable[[bytes], Sequence[Tick | BadRecord]]


def _as_one_type(source: Any, handler: GetCoreSchemaHandler) -> Any:
    message = "expected RFC 3339 text or a finite epoch number"
    return {**handler(source), "custom_error_type": "instant_type", "custom_error_message": message}


@with_config(ConfigDict(strict=True, allow_inf_nan=False, title="Tick"))
class TickRecord(TypedDict):
    """A trade or a quote of an underlying, or a quote of a subscribed option."""

    symbol: Annotated[Name, Field(description="An underlying, or the id of an option.")]
    price: NotRequired[Annotated[float | None, Field(description="Last trade, in price units.")]]
    bid: NotRequired[Annotated[float | None, Field(description="Price units; 0 is missing.")]]
    ask: NotRequired[Annotated[float | None, Field(description="Price units; 0 is missing.")]]
    time: NotRequired[
        Annotated[
            # One complaint, rather than one for each member of the union.
            Annotated[str | int | float, GetPydanticSchema(_as_one_type)] | None,
            Field(description="RFC 3339, or epoch s, ms, µs or ns. Default: the Kafka timestamp."),
        ]
    ]


TICK = TypeAdapter(TickRecord)


def decode_native(value: bytes) -> Sequence[Tick]:
    record = decode_json(TICK, value)
    price, bid, ask = record.get("price"), record.get("bid"), record.get("ask")
    if price is None and not bid and not ask:
        if bid is None and ask is None:
            raise BadRecord(Reason.MISSING_FIELD, "price: a tick needs a price, a bid or an ask")
        raise BadRecord(Reason.NON_POSITIVE_PRICE, "bid, ask: no side of the quote has a price")
    stamp = record.get("time")
    try:
        time = None if stamp is None else parse_time(stamp)
    except ValueError as error:
        raise BadRecord(Reason.INVALID_VALUE, f"time: {error}") from None
    return (Tick(record["symbol"], price, bid or None, ask or None, time),)
