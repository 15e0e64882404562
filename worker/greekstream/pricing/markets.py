"""The market as each of many chains, or many quotes, of one underlying sees it."""

from typing import NamedTuple

import numpy as np

from greekstream.pricing.compiler import Floats, lean_kernel
from greekstream.pricing.conditions import Conditions
from greekstream.pricing.elementary import exp
from greekstream.pricing.terms import Model


class Markets(NamedTuple):
    """An entry for each chain, or for each quote. Every array is contiguous.

    Black-76 and Bachelier take `spot` as the forward, and ignore the yield and dividends.
    """

    spot: Floats
    years: Floats
    rate: Floats
    dividend_yield: Floats  # the foreign rate, for Garman-Kohlhagen
    now: Floats  # in years from the origin of `ex_dates`
    # The underlying's cash dividends, ascending. An entry has those in (now, now + years].
    ex_dates: Floats
    amounts: Floats

    def conditions(self, entry: int) -> Conditions:
        spot, years, rate, dividend_yield, now = (float(column[entry]) for column in self[:5])
        dividends = zip((self.ex_dates - now).tolist(), self.amounts.tolist(), strict=True)
        due = tuple((when, amount) for when, amount in dividends if 0 < when <= years)
        return Conditions(spot, years, rate, dividend_yield, due)


def forwards(model: Model, markets: Markets) -> tuple[Floats, Floats]:
    """Each entry's forward, and the part of its spot that will be paid in cash by expiry."""
    if model.is_on_forward:
        return markets.spot.copy(), np.zeros(markets.spot.size)
    forward, escrowed = np.empty(markets.spot.size), np.empty(markets.spot.size)
    _forwards(*markets, forward, escrowed)
    return forward, escrowed


@lean_kernel
def _forwards(
    spot: Floats, years: Floats, rate: Floats, dividend_yield: Floats, now: Floats,
    ex_dates: Floats, amounts: Floats, forward: Floats, escrowed: Floats,
) -> None:  # fmt: skip
    for i in range(spot.size):
        carry, escrowed[i] = rate[i] - dividend_yield[i], 0.0
        for dividend in range(ex_dates.size):
            when = ex_dates[dividend] - now[i]
            if 0.0 < when <= years[i]:
                escrowed[i] += amounts[dividend] * exp(-carry * when)
        forward[i] = (spot[i] - escrowed[i]) * exp(carry * years[i])
