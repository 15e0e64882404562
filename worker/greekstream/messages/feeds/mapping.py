"""Where the parts of a tick are, in JSON of any shape."""

import re
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

ABSENT: Any = object()  # no such field, which is not the same as a null
NO_KIND = ""

# (message, the record that holds it) -> a value, or ABSENT
Lookup = Callable[[Any, Any], Any]

_FROM_RECORD = ("$.", "$[")
_ROUTE = re.compile(r"(?:[^.\[\]|]+|\[\d+\])(?:\.[^.\[\]|]+|\[\d+\])*")
_STATUS_WORDS = (
    *("heartbeat", "hb", "keepalive", "ping", "pong", "status", "info", "error", "result"),
    *("welcome", "connected", "subscribe", "subscribed", "subscriptions", "unsubscribed"),
)


def _routes(path: str) -> list[str]:
    return [route.strip() for route in path.split("|")]


def _well_formed(path: str) -> str:
    if not all(_ROUTE.fullmatch(route) for route in _routes(path)):
        raise ValueError(f"{path!r} is not a path like data.levels[0].bid")
    return path


def _codes(codes: Any) -> Any:
    codes = _routes(codes) if isinstance(codes, str) else codes
    return [str(code) for code in codes] if isinstance(codes, Iterable) else [str(codes)]


def _names_alone(kinds: Any) -> Any:
    kinds = _routes(kinds) if isinstance(kinds, str) else kinds
    return {str(kind): {} for kind in kinds} if isinstance(kinds, list | tuple) else kinds


JsonPath = Annotated[str, AfterValidator(_well_formed)]


class TickPaths(BaseModel):
    """A path is `a.b[0].c` within a message, or `$.a` within its record; `a|b` tries both."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    symbol: JsonPath | None = None
    price: JsonPath | None = None
    bid: JsonPath | None = None
    ask: JsonPath | None = None
    time: JsonPath | None = None
    conditions: JsonPath | None = Field(None, description="A trade's condition code or codes.")
    forward: JsonPath | None = None
    expiry: JsonPath | None = Field(None, description="The forward's; else the option symbol's.")
    underlying: JsonPath | None = Field(None, description="The forward's; else the symbol's.")


class FeedMapping(TickPaths):
    """The paths that all messages share, and how to find and tell apart the messages."""

    list: JsonPath | None = Field(None, description="The messages of a record; else itself.")
    kind: JsonPath | None = Field(None, description="The type of a message.")
    kinds: Annotated[dict[str, TickPaths], BeforeValidator(_names_alone)] = Field(
        default_factory=dict, description="The types that are ticks, with any paths of their own."
    )
    price_scale: float = Field(1, gt=0, description="Prices are divided by this.")
    whole_quote: bool = Field(False, description="A side of 0 is empty, rather than unchanged.")
    in_coin: bool = Field(False, description="Options' premiums are in units of the underlying.")
    irregular_conditions: Annotated[tuple[str, ...], BeforeValidator(_codes)] = Field(
        (), description="The conditions of a trade that does not set the last price."
    )
    status_words: tuple[str, ...] = Field(
        _STATUS_WORDS, description="What marks a message with no price as a status message."
    )

    def paths_by_kind(self) -> dict[str, TickPaths]:
        shared = {name: getattr(self, name) for name in TickPaths.model_fields}
        return {
            kind: TickPaths(**shared | own.model_dump(exclude_none=True))
            for kind, own in (self.kinds or {NO_KIND: TickPaths()}).items()
        }

    @field_validator("price_scale")
    @classmethod
    def _is_a_divisor(cls, scale: float) -> float:
        if scale < 1:
            raise ValueError(f"prices are divided by it; write {1 / scale:.10g}")
        return scale

    @model_validator(mode="after")
    def _can_make_ticks(self) -> Self:
        if (self.kind is None) == bool(self.kinds):
            raise ValueError("give kind and kinds together")
        kinds = self.paths_by_kind().values()
        for paths in kinds:
            if not paths.symbol or not (paths.price or paths.bid or paths.ask or paths.forward):
                raise ValueError(
                    "give a path for symbol, and one for price, bid or ask, or forward"
                )
        if any(paths.conditions for paths in kinds) != bool(self.irregular_conditions):
            raise ValueError("give conditions and irregular_conditions together")
        if any(paths.expiry or paths.underlying for paths in kinds) and not any(
            paths.forward for paths in kinds
        ):
            raise ValueError("expiry and underlying describe a forward; give its path too")
        return self


def keys_in(*paths: str | None) -> frozenset[str]:
    """Every step of the paths."""
    routes = (route for path in paths if path for route in _routes(path))
    return frozenset(step for route in routes for step in _steps(route))


def is_plain_key(path: str) -> bool:
    return _routes(path) == _steps(path) == [path] and not path.isdecimal()


def _steps(route: str) -> list[str]:
    return re.findall(r"[^.\[\]]+", route[1:] if route.startswith(_FROM_RECORD) else route)


def compile_path(path: str | None) -> Lookup:
    if path is None:
        return lambda message, record: ABSENT
    lookups = [_compile_route(route) for route in _routes(path)]
    if len(lookups) == 1:
        return lookups[0]

    def first_with_a_value(message: Any, record: Any) -> Any:
        for lookup in lookups:
            value = lookup(message, record)
            if value is not ABSENT and value is not None:
                break
        return value

    return first_with_a_value


def _compile_route(route: str) -> Lookup:
    from_record = route.startswith(_FROM_RECORD)
    steps = _steps(route)
    if is_plain_key(route):
        key = steps[0]
        return lambda message, record: message.get(key, ABSENT) if type(message) is dict else ABSENT
    keys_and_indexes = [(step, int(step) if step.isdecimal() else None) for step in steps]

    def follow(message: Any, record: Any) -> Any:
        value = record if from_record else message
        for key, index in keys_and_indexes:
            if type(value) is dict:
                value = value.get(key, ABSENT)
            elif type(value) is list and index is not None and index < len(value):
                value = value[index]
            else:
                return ABSENT
        return value

    return follow
