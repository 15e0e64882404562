"""No-arbitrage bounds: what an option is worth at no volatility, and at unlimited volatility."""

import numpy as np

from greekstream.pricing.american.deterministic import best_exercise
from greekstream.pricing.compiler import Flags, Floats
from greekstream.pricing.conditions import Conditions, as_modelled, discount, escrowed_dividends
from greekstream.pricing.terms import PRICE, Model


def price_bounds(
    model: Model, is_call: Flags, strike: Floats, conditions: Conditions, is_american: bool
) -> tuple[Floats, Floats]:
    """The lower and the upper bound of each option's price."""
    conditions = as_modelled(model, conditions)
    spot, years, rate, dividend_yield, _ = conditions
    if is_american:
        lower = best_exercise(is_call, strike, conditions)[PRICE]
        asset = spot * max(discount(dividend_yield, years), 1.0)
        cash = strike * max(discount(rate, years), 1.0)
    else:
        asset = (spot - escrowed_dividends(conditions)) * discount(dividend_yield, years)
        cash = strike * discount(rate, years)
        lower = np.maximum(np.where(is_call, asset - cash, cash - asset), 0.0)

    if model is Model.BACHELIER:
        return lower, np.full(strike.size, np.inf)
    return lower, np.where(is_call, asset, cash)
