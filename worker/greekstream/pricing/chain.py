"""The options of one expiry under one model: what the engine prices on every tick."""

import numpy as np

from greekstream.pricing.american.implied import imply_american
from greekstream.pricing.american.pricer import AmericanPricer
from greekstream.pricing.compiler import Flags, Floats, Rows, Statuses
from greekstream.pricing.conditions import Conditions, escrowed_dividends
from greekstream.pricing.curves import VolatilitySurface
from greekstream.pricing.european import price_european
from greekstream.pricing.implied import imply_european
from greekstream.pricing.rounding import round_significant
from greekstream.pricing.scans import all_finite
from greekstream.pricing.terms import ALL_COLUMNS, PRICE, STANDARD_COLUMNS, Model

__all__ = ["ChainPricer", "Conditions", "all_finite", "escrowed_dividends", "warm_up"]


class ChainPricer:
    """Prices a fixed set of options again and again. Its inputs are validated already."""

    __slots__ = ("_american", "_further", "_is_american", "_is_call", "_model", "_rows", "_strike")

    def __init__(
        self,
        model: Model,
        is_call: Flags,
        strike: Floats,
        is_american: Flags,
        columns: tuple[str, ...],
    ) -> None:
        self._model = model
        self._is_call = np.ascontiguousarray(is_call)
        self._strike = np.ascontiguousarray(strike)
        self._is_american = is_american
        self._american = AmericanPricer(model) if is_american.any() else None
        self._further = any(column not in STANDARD_COLUMNS for column in columns)
        in_table_order = columns in (STANDARD_COLUMNS, ALL_COLUMNS)
        self._rows = None if in_table_order else [ALL_COLUMNS.index(name) for name in columns]

    def price(self, conditions: Conditions, volatility: Floats) -> Floats:
        """A new array with a row for each column, and NaN for an option with no answer."""
        is_call, strike, further = self._is_call, self._strike, self._further
        if self._american is None:
            table = price_european(self._model, is_call, strike, volatility, conditions, further)
        elif (early := self._is_american).all():
            table = self._american.price(is_call, strike, volatility, conditions, further)
        else:
            table = price_european(self._model, is_call, strike, volatility, conditions, further)
            table[:, early] = self._american.price(
                is_call[early], strike[early], volatility[early], conditions, further
            )
        return table if self._rows is None else table[self._rows]

    def implied_volatility(
        self, conditions: Conditions, rows: Rows, prices: Floats
    ) -> tuple[Floats, Statuses]:
        """The volatility, or NaN, and the `ImpliedStatus` of the given rows at those prices."""
        is_call, strike = self._is_call[rows], self._strike[rows]
        volatility, status = imply_european(self._model, is_call, strike, prices, conditions)
        if self._american is not None and (early := self._is_american[rows]).any():
            volatility[early], status[early] = imply_american(
                self._american, is_call[early], strike[early], prices[early], conditions
            )
        return volatility, status


def warm_up() -> None:
    """Compile, or load from the disk cache, every kernel that the stream can reach."""
    is_call, is_american = np.array([True, False]), np.array([False, True])
    strike, rows = np.full(2, 100.0), np.arange(2)
    surface = VolatilitySurface([1.0], [[100.0]], [[0.2]], by_moneyness=False)
    volatility = surface.volatility(strike, 100.0, 1.0)
    conditions = Conditions(spot=100.0, years=1.0, rate=0.05, dividend_yield=0.0)
    for model in (Model.BLACK_SCHOLES, Model.BACHELIER):
        pricer = ChainPricer(model, is_call, strike, is_american, ALL_COLUMNS)
        table = pricer.price(conditions, volatility)
        pricer.implied_volatility(conditions, rows, table[PRICE])
    all_finite(table)
    round_significant(table, 6)
