"""Subscriptions: the options to price."""

from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple

import orjson
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict

from greekstream.contracts.symbols import OptionSymbol, parse_symbol, spellings
from greekstream.messages.decoding import (
    MAX_NAME_LENGTH,
    BadRecord,
    Name,
    Reason,
    decode_json,
    rejection,
)
from greekstream.pricing.terms import Model, parse_option_type
from greekstream.times import TimeOfDay, format_time, parse_day_or_time, to_datetime

_NO_MARKS = str.maketrans("", "", "./- ")


class Subscription(NamedTuple):
    id: str
    underlying: str
    is_call: bool
    strike: float
    expiry: int
    volatility: float | None = None
    is_american: bool = False
    model: Model | None = None  # None leaves it to the underlying's parameters


@with_config(ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, title="Subscription"))
class SubscriptionRecord(TypedDict, total=False):
    """An option to price, keyed by its id. A tombstone unsubscribes it.

    An OCC symbol or a Deribit name, as `id` or `symbol`, gives the underlying, type, strike and
    expiry. Without one, all four are required.
    """

    id: Annotated[Name, Field(description="Unique name. Default: the key, else the symbol.")]
    symbol: Annotated[Name, Field(description="OCC symbol or Deribit name.")]
    underlying: Annotated[Name, Field(description="The symbol of the underlying's ticks.")]
    type: Annotated[str, Field(description="call or put; c and p, in any case, are accepted.")]
    strike: Annotated[float, Field(description="Price units; positive unless model is bachelier.")]
    expiry: Annotated[str, Field(description="RFC 3339, or a date taken at `expiry_time`.")]
    volatility: Annotated[
        Annotated[float, Field(ge=0)] | None,
        Field(description="Decimal, annual (0.20); under bachelier, price units a year."),
    ]
    exercise: Annotated[Literal["european", "american"], Field(description="Default: european.")]
    model: Annotated[Model | None, Field(strict=False, description="Default: the underlying's.")]


SUBSCRIPTION = TypeAdapter(SubscriptionRecord)


def decode_subscription(key: str | None, value: bytes, expiry_time: TimeOfDay) -> Subscription:
    return _resolve(key, decode_json(SUBSCRIPTION, value, is_flat=True), expiry_time)


def subscription_from(fields: dict[str, Any], expiry_time: TimeOfDay) -> Subscription:
    """The same checks for the fields of a record that came from a file."""
    try:
        return _resolve(None, SUBSCRIPTION.validate_python(fields), expiry_time)
    except ValidationError as error:
        raise rejection(error) from None


def encode_subscription(option: Subscription) -> bytes:
    record = SubscriptionRecord(
        id=option.id,
        underlying=option.underlying,
        type="call" if option.is_call else "put",
        strike=option.strike,
        expiry=format_time(option.expiry),
    )
    if option.volatility is not None:
        record["volatility"] = option.volatility
    if option.is_american:
        record["exercise"] = "american"
    if option.model:
        record["model"] = option.model
    return orjson.dumps(record)


def _resolve(key: str | None, record: SubscriptionRecord, expiry_time: TimeOfDay) -> Subscription:
    option_id = record.get("id") or key or _compact(record.get("symbol"))
    if not option_id:
        raise BadRecord(Reason.MISSING_FIELD, "id: a subscription needs an id or a symbol")
    if key is not None and key != option_id:
        raise BadRecord(Reason.INVALID_KEY, f"id: {option_id!r} is not the key, {key!r:.150}")
    if len(option_id) > MAX_NAME_LENGTH:
        raise BadRecord(Reason.INVALID_KEY, f"key: longer than {MAX_NAME_LENGTH} characters")

    symbol = _symbol_of(option_id, record.get("symbol"))
    if symbol is None:
        underlying, is_call, strike, expiry = _stated_terms(record, expiry_time)
    else:
        underlying, is_call, strike, expiry = _symbol_terms(record, symbol)
    model = record.get("model")
    if strike <= 0 and model is not Model.BACHELIER:
        problem = f"strike: {strike:g} is not positive, and the option's own model is not bachelier"
        raise BadRecord(Reason.INVALID_VALUE, problem)
    is_american = record.get("exercise") == "american"
    volatility = record.get("volatility")
    return Subscription(
        option_id, underlying, is_call, strike, expiry, volatility, is_american, model
    )


def _compact(symbol: str | None) -> str | None:
    return symbol and next(iter(spellings(symbol)), symbol)


def _symbol_of(option_id: str, stated: str | None) -> OptionSymbol | None:
    try:
        in_id = parse_symbol(option_id)
        if stated is None:
            return in_id
        symbol = in_id if stated == option_id else parse_symbol(stated)
    except ValueError as error:
        raise BadRecord(Reason.INVALID_VALUE, f"symbol: {error}") from None
    if symbol is None:
        raise BadRecord(
            Reason.INVALID_VALUE, f"symbol: {stated!r} is neither an OCC symbol nor a Deribit name"
        )
    if in_id not in (None, symbol):
        raise _contradiction("id", option_id, stated)
    return symbol


def _stated_terms(
    record: SubscriptionRecord, expiry_time: TimeOfDay
) -> tuple[str, bool, float, int]:
    try:
        underlying, option_type = record["underlying"], record["type"]
        strike, expiry = record["strike"], record["expiry"]
    except KeyError as missing:
        raise BadRecord(
            Reason.MISSING_FIELD, f"{missing.args[0]}: required, as the id is no option symbol"
        ) from None
    return underlying, _is_call(option_type), strike, _expiry(expiry, expiry_time)


def _symbol_terms(record: SubscriptionRecord, symbol: OptionSymbol) -> tuple[str, bool, float, int]:
    series, is_call, strike = symbol
    usual = series.underlyings[0]
    underlying = record.get("underlying", usual)
    # An OCC root drops the mark of a share class: BRKB is on BRK.B.
    if underlying not in series.underlyings and underlying.translate(_NO_MARKS) != usual:
        raise _contradiction("underlying", underlying, usual)
    if "type" in record and _is_call(record["type"]) != is_call:
        raise _contradiction("type", record["type"], "call" if is_call else "put")
    if record.get("strike", strike) != strike:
        raise _contradiction("strike", record["strike"], strike)
    expiry = _expiry(record["expiry"], series.settlement) if "expiry" in record else series.expiry
    # A symbol holds only the date, so another time on that date (an early close) is allowed.
    zone = series.settlement.zone
    if expiry != series.expiry and to_datetime(expiry).astimezone(zone).date() != series.day:
        raise _contradiction("expiry", record["expiry"], format_time(series.expiry))
    return underlying, is_call, strike, expiry


@lru_cache(maxsize=16)
def _is_call(option_type: str) -> bool:
    try:
        return parse_option_type(option_type) == "call"
    except ValueError:
        problem = f"type: {option_type!r:.50} is neither call nor put"
        raise BadRecord(Reason.INVALID_VALUE, problem) from None


def _expiry(text: str, time_of_day: TimeOfDay) -> int:
    try:
        return parse_day_or_time(text, time_of_day)
    except ValueError as error:
        raise BadRecord(Reason.INVALID_VALUE, f"expiry: {error}") from None


def _contradiction(field: str, stated: object, implied: object) -> BadRecord:
    return BadRecord(
        Reason.INVALID_VALUE, f"{field}: {stated!r} contradicts the symbol, which says {implied!r}"
    )
