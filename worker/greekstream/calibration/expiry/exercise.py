"""American prices as a linear function of European ones, which is what a fit can work with.

About an anchor, American = slope x European + rest. The slope is the ratio of their vegas, so the
rest does not move with the volatility, and it follows the spot, the time and the carry by its own
Greeks. An option that is exercised has no slope, and so says nothing of the smile. Both prices
come from the product's pricer, whose prices a fit therefore reproduces.
"""

import math
from typing import NamedTuple

import numpy as np

from greekstream.calibration.market import Conditions, Quotes, Stated
from greekstream.pricing.american.pricer import Direct, Options, make_american
from greekstream.pricing.compiler import Flags, Floats, Rows, kernel
from greekstream.pricing.european import price_european
from greekstream.pricing.markets import Markets, by_option
from greekstream.pricing.terms import DAY, DELTA, GAMMA, POINT, PRICE, RHO, THETA, VEGA, Model
from greekstream.steps import Steps

_STEEPEST = 3.0
_LEAST_VEGA = 1e-9  # of the spot
_YIELD_BUMP = 2.5e-4  # over the root of the years
# How far each may move from the anchor before the premiums are worked out again.
_SPOT_MOVE = 0.01  # of the annual volatility
_VOLATILITY_MOVE = 0.03  # relative
_TIME_MOVE = 0.02  # relative
_RATE_MOVE = 2e-3
_GROWTH_MOVES = 2e-5, 2e-4  # that, times the years, is kept between these


class Linear(NamedTuple):
    """A price is slope x European + offset, and moves with ln(forward) and ln(discount)."""

    slope: Floats
    offset: Floats
    by_forward: Floats
    by_discount: Floats

    @classmethod
    def european(cls, size: int) -> "Linear":
        return cls(np.ones(size), *np.zeros((3, size)))


class Premiums(NamedTuple):
    options: tuple[Flags, Floats, Flags]  # is_call, strike, is_american
    stated: Stated
    anchor: Conditions
    volatility: float  # at the money
    slope: Floats
    rest: Floats  # a standard table
    rest_by_yield: Floats

    def are_for(self, quotes: Quotes, stated: Stated) -> bool:
        return stated.on_forward == self.stated.on_forward and (
            stated.dividends == self.stated.dividends
            and all(map(np.array_equal, self.options, quotes[:3]))
        )

    def hold_at(self, conditions: Conditions, volatility: float) -> bool:
        anchor = self.anchor
        least, most = _GROWTH_MOVES
        rate_move = min(max(_RATE_MOVE * anchor.years, least), most) / anchor.years
        return (
            abs(math.log(conditions.spot / anchor.spot)) <= _SPOT_MOVE * volatility
            and abs(volatility / self.volatility - 1) <= _VOLATILITY_MOVE
            and abs(conditions.years / anchor.years - 1) <= _TIME_MOVE
            and abs(conditions.rate - anchor.rate) <= rate_move
            and abs(conditions.dividend_yield - anchor.dividend_yield) <= rate_move
            and len(conditions.dividends) == len(anchor.dividends)
        )

    def linear(
        self, quotes: Quotes, rows: Rows, basis: float, conditions: Conditions, moves_spot: bool
    ) -> Linear:
        """About these conditions, each quote at the level and the time of its own moment.

        The quotes are of the options in `rows`. Another forward would come from another spot if
        `moves_spot`, and else from another yield.
        """
        anchor, years = self.anchor, self.stated.timeline.clock.years(self.stated.now, quotes.time)
        slope, offset, delta, by_rate, by_yield = _carried(
            self.slope, self.rest, self.rest_by_yield, rows,
            quotes.level * basis - anchor.spot, years,
            conditions.rate - anchor.rate, conditions.dividend_yield - anchor.dividend_yield,
        )  # fmt: skip
        by_forward = delta * conditions.spot if moves_spot else by_yield / -conditions.carry_years
        return Linear(slope, offset, by_forward, (by_rate + by_yield) / -conditions.years)


@kernel
def _carried(
    slope: Floats, rest: Floats, by_yield: Floats, rows: Rows,
    move: Floats, years: Floats, rate_move: float, yield_move: float,
) -> Floats:  # fmt: skip
    """A row each for the slope, the rest after these moves, its delta, and its two rhos."""
    out = np.empty((5, rows.size))
    for i, row in enumerate(rows):
        by_rate = rest[RHO, row] / POINT
        offset = rest[PRICE, row] + move[i] * (rest[DELTA, row] + move[i] * rest[GAMMA, row] / 2)
        offset += (
            years[i] / DAY * rest[THETA, row] + by_rate * rate_move + by_yield[row] * yield_move
        )
        for column, value in enumerate(
            (slope[row], offset, rest[DELTA, row], by_rate, by_yield[row])
        ):
            out[column, i] = value
    return out


def warm_up() -> None:
    """The kernel that only American options reach."""
    none = np.empty(0)
    _carried(none, np.empty((RHO + 1, 0)), none, np.empty(0, np.intp), none, none, 0.0, 0.0)


def premiums(
    quotes: Quotes, stated: Stated, anchor: Conditions, volatility: Floats, at_the_money: float,
    is_direct: bool,
) -> Steps[Premiums]:  # fmt: skip
    """`is_direct` says which of the pricer's methods will price from the fit."""

    def prices(conditions: Conditions, wanted: Direct) -> Steps[tuple[Floats, Floats]]:
        return priced(stated.model, quotes, volatility, conditions, wanted if is_direct else None)

    american, european = yield from prices(anchor, Direct.WITH_RHO)
    least = _LEAST_VEGA * anchor.spot
    slope = (american[VEGA] / np.maximum(european[VEGA], least)).clip(0.0, _STEEPEST)
    slope[american[PRICE] == european[PRICE]] = 1.0
    by_yield = np.zeros(slope.size)
    if not stated.on_forward:
        bump = _YIELD_BUMP / math.sqrt(anchor.years)
        moved = anchor._replace(dividend_yield=anchor.dividend_yield + bump)
        after, base = yield from prices(moved, Direct.PRICE_ALONE)
        change = after[PRICE] - american[PRICE] - slope * (base[PRICE] - european[PRICE])
        by_yield = np.where(np.isfinite(change), change / bump, 0.0)
    rest = american - slope * european
    return Premiums(quotes[:3], stated, anchor, at_the_money, slope, rest, by_yield)


def priced(
    model: Model, quotes: Quotes, volatility: Floats, conditions: Conditions, direct: Direct | None
) -> Steps[tuple[Floats, Floats]]:
    """Standard tables of the options as they are, and as if they were European."""
    ex_dates, amounts = np.array(conditions.dividends).reshape(-1, 2).T.copy()
    spot, years, rate, dividend_yield, now = np.array([*conditions[:4], 0.0])[:, None]
    markets = Markets(spot, years, rate, dividend_yield, now, ex_dates, amounts)
    market = by_option(model, markets, np.array([0, volatility.size]))
    european = yield from price_european(model, *quotes[:2], volatility, market, further=False)
    american = european.copy()
    yield from make_american(american, Options(model, *quotes[:3], direct), volatility, market)
    if not np.isfinite(american).all():  # beyond the model's range
        american = np.where(np.isfinite(american).all(axis=0), american, european)
    return american, european
