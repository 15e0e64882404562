"""The records of the risk topic, as a contract. They are written without these models."""

from enum import StrEnum

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

WHOLE_PORTFOLIO = "*"  # in `excluded`, in place of an id


class Excluded(StrEnum):
    """Why a position is not in a total, besides the reasons for which an option has no price."""

    NO_SPOT = "no_spot"
    STALE_SPOT = "stale_spot"
    NO_EXCHANGE_RATE = "no_exchange_rate"
    UNFINISHED_REPLACE = "unfinished_replace"


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class Totals(_Record):
    """Sums over positions, in the portfolio's currency. Size is quantity x multiplier."""

    value: float = Field(description="Price x size; nothing for a future, which settles daily.")
    pnl: float | None = Field(description="(Price - cost) x size; null if a cost is not stated.")
    cash_delta: float = Field(description="Delta x size x spot.")
    cash_gamma: float = Field(description="Gamma x size x spot² / 100.")
    vega: float = Field(description="For a percentage point of volatility.")
    theta: float = Field(description="For a calendar day.")
    rho: float = Field(description="For a percentage point of the rate.")
    beta_delta: float | None = Field(description="Cash delta x beta; null if a beta is not stated.")


class UnderlyingRisk(Totals):
    """The positions in one underlying and its options."""

    delta: float = Field(description="In units of the underlying.")
    gamma: float = Field(description="In units of the underlying, for a move of 1 in its price.")
    spot: float = Field(description="Price units, in the underlying's own currency.")
    time: AwareDatetime = Field(description="Of the tick that gave the spot.")
    warnings: list[str] = Field([], description="As in a price record; in JSON, absent if empty.")


class Scenarios(_Record):
    """Full revaluations, with every underlying moved together."""

    as_of: AwareDatetime | None = Field(description="The newest market that they start from.")
    spot_move: list[float] = Field(description="Relative: -0.15 is a fall of 15 %.")
    volatility_move: list[float] = Field(description="Added to each option's volatility.")
    days: float = Field(description="Calendar days that pass in every scenario.")
    pnl: list[list[float | None]] = Field(
        description="The change in value, by volatility_move and then spot_move; "
        "null where an option has no price."
    )
    worst: float | None = Field(description="The least of them; null if any is.")


class Breach(_Record):
    """A limit that is exceeded, or that cannot be checked."""

    measure: str = Field(description="A field of `total`, or worst.")
    value: float | None = Field(description="Null where the measure is.")
    limit: float = Field(description="The bound that it has passed.")


class Omitted(_Record):
    """How many entries were left out to fit the record in a batch. The total still has all."""

    excluded: int
    underlyings: int = Field(description="Those with the least cash delta.")


class PortfolioRisk(_Record):
    """One portfolio, keyed by its name."""

    portfolio: str
    as_of: AwareDatetime | None = Field(
        description="The newest market of its underlyings; null while none has ticked."
    )
    currency: str
    complete: bool = Field(description="Whether every position is in the total.")
    excluded: dict[str, str] = Field(description="Why each of these ids is not.")
    exchange_rates: dict[str, float] = Field(description="Used for one unit of each currency.")
    total: Totals
    scenarios: Scenarios | None = Field(description="Null if they are switched off.")
    breaches: list[Breach]
    omitted: Omitted | None = Field(None, description="In JSON, absent unless any were.")
    underlyings: dict[str, UnderlyingRisk]


TOTALS = tuple(Totals.model_fields)
WORST = "worst"
MEASURES = (*TOTALS, WORST)
