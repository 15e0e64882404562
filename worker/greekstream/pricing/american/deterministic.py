"""American options with no volatility, where the best moment to exercise is known today."""

import math

from greekstream.pricing.american.methods import Exposure
from greekstream.pricing.compiler import Flags, Floats, lean_kernel
from greekstream.pricing.markets import ESCROW, NOW, RATE, SPOT, YEARS, YIELD
from greekstream.pricing.terms import DAY, DELTA, GAMMA, POINT, PRICE, RHO, THETA, VEGA


@lean_kernel
def exercise_at_best(
    table: Floats, chosen: Flags, is_call: Flags, strike: Floats, market: Floats,
    ex_dates: Floats, amounts: Floats, exposure: Exposure,
) -> None:  # fmt: skip
    """Write the standard columns of each chosen option that is worth more than the table says."""
    by_rate, by_yield = exposure
    for i in range(strike.size):
        if not chosen[i]:
            continue
        spot, years, rate, dividend_yield = (
            market[SPOT, i],
            market[YEARS, i],
            market[RATE, i],
            market[YIELD, i],
        )
        side, carry = (1.0 if is_call[i] else -1.0), rate - dividend_yield
        start, asset, duration = 0.0, spot, 0.0
        dividends = ex_dates.size if market[ESCROW, i] > 0.0 else 0
        for dividend in range(dividends + 1):
            end = ex_dates[dividend] - market[NOW, i] if dividend < dividends else years
            if dividend < dividends and not 0.0 < end <= years:
                continue
            # Between dividends the best moment is an end, or where the two carries balance.
            balance = math.log(rate * strike[i] / (dividend_yield * asset)) / carry
            for time in (start, end, balance if start < balance < end else start):
                delta = side * math.exp(-dividend_yield * time)
                cash = side * strike[i] * math.exp(-rate * time)
                price = asset * delta - cash
                if price > table[PRICE, i]:
                    rho = time * (by_rate * cash - by_yield * asset * delta)
                    table[PRICE, i], table[DELTA, i], table[VEGA, i] = price, delta, 0.0
                    table[GAMMA, i] = (
                        dividend_yield * delta / (asset * carry) if start < time < end else 0.0
                    )
                    table[THETA, i] = (
                        (rate * price - carry * spot * delta) * DAY if time > 0.0 else 0.0
                    )
                    table[RHO, i] = (rho + delta * duration * (by_rate - by_yield) + 0.0) * POINT
            if dividend < dividends:
                worth = amounts[dividend] * math.exp(-carry * end)
                start, asset, duration = end, asset - worth, duration + end * worth
