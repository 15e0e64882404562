"""One chain at a time through the stream's pricer."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from greekstream.pricing.batch import BookPricer
from greekstream.pricing.markets import Markets
from greekstream.steps import finish


class Conditions(NamedTuple):
    spot: float
    years: float
    rate: float
    dividend_yield: float
    dividends: Sequence[tuple[float, float]] = ()  # (years to the ex-date, amount)

    def markets(self, entries: int = 1) -> Markets:
        columns = (np.full(entries, float(number)) for number in (*self[:4], 0))
        return Markets(*columns, *np.array(self.dividends, float).reshape(-1, 2).T.copy())


class ChainPricer:
    def __init__(self, model, is_call, strike, is_american, columns):
        starts = np.array([0, strike.size])
        self.book = BookPricer(model, is_call, strike, is_american, starts, columns)

    def price(self, conditions, volatility):
        return finish(self.book.price(conditions.markets(), volatility))

    def implied_volatility(self, conditions, rows, prices):
        return finish(self.book.implied_volatility(rows, prices, conditions.markets(rows.size)))
