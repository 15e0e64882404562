"""American options with no volatility, where the best moment to exercise is known today."""

from itertools import pairwise

import numpy as np

from greekstream.pricing.compiler import Flags, Floats
from greekstream.pricing.conditions import Conditions, escrow_duration, escrowed_dividends
from greekstream.pricing.terms import DAY, POINT, PRICE, STANDARD_COLUMNS


def best_exercise(
    is_call: Flags, strike: Floats, conditions: Conditions, by_rate: float = 1, by_yield: float = 0
) -> Floats:
    """A standard table, whose rho is to the given mix of the rate and the yield.

    On a forward, give the rate as the yield.
    """
    spot, years, rate, dividend_yield, dividends = conditions
    side, carry = np.where(is_call, 1.0, -1.0), np.float64(rate - dividend_yield)
    zero, best = np.zeros(strike.size), np.zeros((len(STANDARD_COLUMNS), strike.size))
    dates = [0.0, *(when for when, _ in dividends), years]
    with np.errstate(all="ignore"):
        for count, (start, end) in enumerate(pairwise(dates)):
            paid = conditions._replace(dividends=dividends[:count])
            asset = spot - escrowed_dividends(paid)
            # Between dividends the best moment is an end, or where the two carries balance.
            balance = np.log(rate * strike / (dividend_yield * asset)) / carry
            for time in (zero + start, zero + end, np.fmin(np.fmax(balance, start), end)):
                delta = side * np.exp(-dividend_yield * time)
                cash = side * strike * np.exp(-rate * time)
                price = asset * delta - cash
                is_balanced = (start < time) & (time < end)
                gamma = np.where(is_balanced, dividend_yield * delta / (asset * carry), 0.0)
                theta = np.where(time > 0, rate * price - carry * spot * delta, 0.0)
                through_escrow = delta * escrow_duration(paid) * (by_rate - by_yield)
                rho = time * (by_rate * cash - by_yield * asset * delta) + through_escrow + 0.0
                table = [price, delta, gamma, zero, theta * DAY, rho * POINT]
                np.copyto(best, table, where=price > best[PRICE])
    return best
