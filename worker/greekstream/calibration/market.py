"""What a fit starts from: one expiry's quotes, and its market as stated."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greekstream.calibration.events import Timeline
from greekstream.pricing.compiler import Flags, Floats, Rows
from greekstream.pricing.european import price_without_dividends
from greekstream.pricing.terms import PRICE, Model

_CARRY_PASSES = 4
_CALENDAR_TIME = Timeline()


class Quotes(NamedTuple):
    """An entry for each option of one expiry. A missing side is NaN."""

    is_call: Flags
    strike: Floats
    is_american: Flags
    bid: Floats
    ask: Floats
    time: NDArray[np.int64]
    level: Floats  # `Stated.level` as it was at that time; NaN stands for today's

    @classmethod
    def at_once(
        cls, is_call: Flags, strike: Floats, bid: Floats, ask: Floats, is_american: bool
    ) -> "Quotes":
        """All at time zero, and at the stated level."""
        style, time = np.full(strike.size, is_american), np.zeros(strike.size, np.int64)
        return cls(is_call, strike, style, bid, ask, time, np.full(strike.size, np.nan))

    def take(self, rows: Rows | Flags) -> "Quotes":
        return Quotes._make([column[rows] for column in self])

    def cleaned(self) -> "Quotes":
        """By strike, puts first, with a zero side as missing and a crossed quote as none."""
        ordered = self.take(np.lexsort((self.is_call, self.strike)))
        sound = ~(ordered.bid > np.where(ordered.ask > 0, ordered.ask, np.inf))
        bid, ask = (
            np.where(sound & (side > 0) & (side < np.inf), side, np.nan)
            for side in (ordered.bid, ordered.ask)
        )
        return ordered._replace(bid=bid, ask=ask)

    @property
    def is_two_sided(self) -> Flags:
        return self.bid <= self.ask


class Carry(NamedTuple):
    """What turns a stated level into a forward and a discount."""

    basis: float  # the level that the options imply, over the stated one
    rate: float
    dividend_yield: float  # with borrow and unknown dividends; the rate itself, on a forward


class Conditions(NamedTuple):
    """The market as one expiry's options are priced in it."""

    spot: float
    years: float
    rate: float
    dividend_yield: float
    dividends: tuple[tuple[float, float], ...] = ()  # (years from now, amount), up to expiry

    @property
    def escrows(self) -> list[float]:
        carry = self.rate - self.dividend_yield
        return [amount * math.exp(-carry * when) for when, amount in self.dividends]

    @property
    def forward(self) -> float:
        growth = math.exp((self.rate - self.dividend_yield) * self.years)
        return (self.spot - sum(self.escrows)) * growth

    @property
    def carry_years(self) -> float:
        """How fast the logarithm of the forward rises with the rate less the yield."""
        escrows = self.escrows
        duration = sum(when * cash for (when, _), cash in zip(self.dividends, escrows, strict=True))
        return self.years + duration / (self.spot - sum(escrows))


class Stated(NamedTuple):
    """One expiry's market at one moment. Times are in microseconds."""

    now: int
    expiry: int
    level: float  # the spot or, if `on_forward`, the price that this expiry's forward moves with
    on_forward: bool
    rate: float | None
    dividend_yield: float = 0.0
    dividends: tuple[tuple[int, float], ...] = ()  # (ex-date, amount), ascending
    timeline: Timeline = _CALENDAR_TIME
    is_carry_known: bool = False  # whether the rate and the payout were both stated
    pace: float = 0.0  # of variance on ordinary days, by the last fit; only needed beside events

    @property
    def years(self) -> float:
        return self.timeline.clock.years(self.now, self.expiry)

    @property
    def model(self) -> Model:
        return Model.BLACK_76 if self.on_forward else Model.BLACK_SCHOLES

    def conditions(self, carry: Carry) -> Conditions:
        level = self.level * carry.basis
        if self.on_forward:
            return Conditions(level, self.years, carry.rate, carry.rate)
        now, years = self.now, self.timeline.clock.years
        due = tuple(
            [(years(now, ex), cash) for ex, cash in self.dividends if now < ex <= self.expiry]
        )
        return Conditions(level, self.years, carry.rate, carry.dividend_yield, due)

    def carry(self, forward: float, rate: float, basis: float) -> Carry:
        """The one that gives this forward. On a forward, the basis is what gives."""
        if self.on_forward:
            return Carry(forward / self.level, rate, rate)
        dividend_yield = rate
        for _ in range(_CARRY_PASSES):
            conditions = self.conditions(Carry(basis, rate, dividend_yield))
            dividend_yield -= math.log(forward / conditions.forward) / conditions.carry_years
            if not conditions.dividends:
                break
        return Carry(basis, rate, dividend_yield)

    def basis_for(self, forward: float, carry: Carry) -> Carry:
        """The one that gives this forward by its basis alone."""
        conditions = self.conditions(carry)
        growth = math.exp((conditions.rate - conditions.dividend_yield) * conditions.years)
        return carry._replace(basis=(forward / growth + sum(conditions.escrows)) / self.level)


def black(
    is_call: Flags,
    strike: Floats,
    volatility: Floats,
    forward: Floats | float,
    years: Floats | float,
    rate: Floats | float,
) -> Floats:
    """Black-76 prices. The last three are all numbers or all arrays."""
    prices: Floats = price_without_dividends(
        Model.BLACK_76, is_call, strike, volatility, forward, years, rate, rate, further=False
    )[PRICE]
    return prices
