"""The position topic's other records: a portfolio's terms, and the marks around a replacement."""

from contextlib import suppress
from typing import Annotated, Any, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    model_validator,
)

from greekstream.messages.decoding import BadRecord, Reason, decode_json
from greekstream.messages.position import Currency, PortfolioName, check_portfolio
from greekstream.messages.risk import MEASURES, WORST

REPLACEMENT_PREFIX = "/replace/"

_LOSSES = ("pnl", WORST)


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, frozen=True)


class Limit(_Strict):
    """The range that a measure must keep to, in the portfolio's currency."""

    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min {self.min:g} is above max {self.max:g}")
        return self


def _as_range(measure: str, stated: Any) -> Any:
    """A number bounds a loss from below, and any other measure on both sides."""
    if isinstance(stated, str):
        low, dots, high = stated.partition("..")
        try:
            if dots:
                ends = {"min": low, "max": high}
                return {end: float(text) for end, text in ends.items() if text.strip()}
            stated = float(stated)
        except ValueError:
            raise ValueError(
                f"{measure}: {stated!r:.50} is neither a number nor a range like -500..2000"
            ) from None
    if isinstance(stated, bool) or not isinstance(stated, int | float):
        return stated
    if measure in _LOSSES:
        return {"min": -abs(stated)}
    if stated < 0:
        raise ValueError(f"{measure}: a number bounds both sides; for a floor write {stated:g}..")
    return {"min": -stated, "max": stated}


def _as_ranges(limits: Any) -> Any:
    if not isinstance(limits, dict):
        return limits
    return {measure: _as_range(measure, stated) for measure, stated in limits.items()}


def _known_measures(limits: dict[str, Limit]) -> dict[str, Limit]:
    for measure in limits.keys() - MEASURES:
        raise ValueError(f"{measure!r:.50} is no measure; choose from {', '.join(MEASURES)}")
    return limits


Limits = Annotated[
    dict[str, Limit],
    BeforeValidator(_as_ranges, json_schema_input_type=dict[str, Limit | float | str]),
    AfterValidator(_known_measures),
]


class PortfolioTerms(_Strict):
    """A portfolio's currency and limits, keyed by its name alone. A tombstone clears them."""

    portfolio: PortfolioName | None = Field(None, description="The key, repeated; optional.")
    currency: Currency | None = Field(None, description="Of totals. Default: `risk_currency`.")
    limits: Limits = Field(
        {}, description="By a field of `total`, or worst. Each overrides the setting `limits`."
    )


PORTFOLIO_TERMS = TypeAdapter(PortfolioTerms)


def decode_terms(key: str, value: bytes) -> PortfolioTerms:
    try:
        check_portfolio(key)
    except ValueError as error:
        raise BadRecord(Reason.INVALID_KEY, f"key: {error}") from None
    try:
        terms = decode_json(PORTFOLIO_TERMS, value)
    except BadRecord:
        if b'"quantity"' in value:
            raise BadRecord(
                Reason.INVALID_KEY, f"key: a position is keyed <portfolio>/<id>, not {key!r}"
            ) from None
        raise
    if terms.portfolio not in (None, key):
        raise BadRecord(
            Reason.INVALID_KEY, f"portfolio: {terms.portfolio!r} is not the key {key!r}"
        )
    return terms


def encode_terms(terms: PortfolioTerms) -> bytes:
    return PORTFOLIO_TERMS.dump_json(terms, exclude_defaults=True)


class Replacement(_Strict):
    """Written to each partition before a portfolio's holdings are replaced, and again after.

    Keyed `/replace/<partition>/<portfolio>`. A reader holds the portfolio's changes back until
    the newest mark of every partition is the same one, and done.
    """

    started: int = Field(description="Epoch microseconds; it also names this replacement.")
    partitions: int = Field(ge=1, description="How many are marked.")
    done: bool


REPLACEMENT = TypeAdapter(Replacement)


class ReplacementKey(NamedTuple):
    partition: int
    portfolio: str

    def encode(self) -> bytes:
        return f"{REPLACEMENT_PREFIX}{self.partition}/{self.portfolio}".encode()

    @classmethod
    def parse(cls, key: str) -> "ReplacementKey":
        partition, _, portfolio = key.removeprefix(REPLACEMENT_PREFIX).partition("/")
        with suppress(ValueError):
            return cls(int(partition), check_portfolio(portfolio))
        raise BadRecord(Reason.INVALID_KEY, f"key: not {REPLACEMENT_PREFIX}<partition>/<portfolio>")
