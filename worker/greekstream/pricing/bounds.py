"""No-arbitrage bounds: what an option is worth at no volatility, and at unlimited volatility."""

import numpy as np

from greekstream.pricing.american.deterministic import exercise_at_best
from greekstream.pricing.compiler import Flags, Floats
from greekstream.pricing.markets import RATE, RISKY, SPOT, YEARS, YIELD, ByOption
from greekstream.pricing.terms import PRICE, STANDARD_COLUMNS, Model

_LARGEST_EXPONENT = 600.0


def european_bounds(
    model: Model, is_call: Flags, strike: Floats, market: ByOption
) -> tuple[Floats, Floats]:
    """The lower and the upper bound of each option's price."""
    asset, cash = market.table[RISKY] * _discount(market, YIELD), strike * _discount(market, RATE)
    lower = np.maximum(np.where(is_call, asset - cash, cash - asset), 0.0)
    return lower, _upper(model, is_call, asset, cash)


def american_bounds(
    model: Model, is_call: Flags, strike: Floats, market: ByOption
) -> tuple[Floats, Floats]:
    best = np.zeros((len(STANDARD_COLUMNS), strike.size))
    exercise_at_best(best, np.ones(strike.size, np.bool_), is_call, strike, *market, (0.0, 0.0))
    asset = market.table[SPOT] * np.maximum(_discount(market, YIELD), 1.0)
    return best[PRICE], _upper(
        model, is_call, asset, strike * np.maximum(_discount(market, RATE), 1.0)
    )


def _discount(market: ByOption, row: int) -> Floats:
    factor: Floats = np.exp(np.minimum(-market.table[row] * market.table[YEARS], _LARGEST_EXPONENT))
    return factor


def _upper(model: Model, is_call: Flags, asset: Floats, cash: Floats) -> Floats:
    return (
        np.full(cash.size, np.inf) if model is Model.BACHELIER else np.where(is_call, asset, cash)
    )
