"""Many chains of one underlying under one model: what the engine prices on every tick."""

from itertools import pairwise

import numpy as np

from greekstream.pricing.chain import ChainPricer
from greekstream.pricing.compiler import Flags, Floats, Rows, Statuses
from greekstream.pricing.markets import Markets
from greekstream.pricing.terms import ImpliedStatus, Model
from greekstream.steps import Steps


class BookPricer:
    """Prices a fixed set of options again and again. Its inputs are validated already.

    Chain i is the options from `starts[i]` up to `starts[i + 1]`, and may be empty.
    """

    __slots__ = ("_columns", "_is_american", "_is_call", "_model", "_starts", "_strike")

    def __init__(
        self,
        model: Model,
        is_call: Flags,
        strike: Floats,
        is_american: Flags,
        starts: Rows,
        columns: tuple[str, ...],
    ) -> None:
        self._model, self._starts, self._columns = model, starts, columns
        self._is_call, self._strike, self._is_american = is_call, strike, is_american

    def price(self, markets: Markets, volatility: Floats) -> Steps[Floats]:
        """A new table with a row for each column, and NaN for an option with no answer."""
        table = np.empty((len(self._columns), self._strike.size))
        for chain, (start, end) in enumerate(pairwise(self._starts.tolist())):
            if start < end:
                rows = slice(start, end)
                table[:, rows] = self._chain(rows).price(
                    markets.conditions(chain), volatility[rows]
                )
                if self._is_american[rows].any():
                    yield
        return table

    def implied_volatility(
        self, rows: Rows, prices: Floats, markets: Markets
    ) -> Steps[tuple[Floats, Statuses]]:
        """The volatility, or NaN, and the `ImpliedStatus` of each quote, in its own market."""
        volatility = np.full(rows.size, np.nan)
        status = np.full(rows.size, ImpliedStatus.NO_SOLUTION, np.int8)
        pricer = self._chain(slice(None))
        for quote in np.flatnonzero(~np.isnan(prices)).tolist():
            one = slice(quote, quote + 1)
            volatility[one], status[one] = pricer.implied_volatility(
                markets.conditions(quote), rows[one], prices[one]
            )
            if self._is_american[rows[quote]]:
                yield
        return volatility, status

    def _chain(self, rows: slice) -> ChainPricer:
        options = self._is_call[rows], self._strike[rows], self._is_american[rows]
        return ChainPricer(self._model, *options, self._columns)
