"""One portfolio's positions, as columns over the shared instruments."""

import math
import zlib
from collections.abc import Iterable
from itertools import groupby
from operator import attrgetter

import numpy as np
import orjson

from greekstream.engine.portfolios.exchange import Pair
from greekstream.engine.portfolios.instruments import Basket, Instruments
from greekstream.messages.portfolio import PortfolioTerms
from greekstream.messages.position import FUTURE, STOCK, Position
from greekstream.messages.priced import Unpriced
from greekstream.messages.risk import Excluded
from greekstream.pricing.compiler import Flags, Floats
from greekstream.risk.totals import Positions
from greekstream.settings import RiskSettings
from greekstream.steps import Steps

_POSITIONS_A_STEP = 500


class Layout:
    """Sorted, so that its record does not depend on the order in which positions came."""

    def __init__(
        self,
        name: str,
        positions: Iterable[Position],
        terms: PortfolioTerms,
        settings: RiskSettings,
        *,
        is_unfinished: bool,
    ) -> None:
        self.name, self.is_unfinished = name, is_unfinished
        self.currency = terms.currency or settings.risk_currency
        self.limits = settings.limits | terms.limits
        self._default_currency = settings.risk_currency
        self.positions = sorted(
            (position for position in positions if position.quantity),
            key=attrgetter("underlying", "id"),
        )
        self.baskets: list[Basket] = []
        self.pairs: list[Pair] = []  # one for each currency that it holds
        self.basis = 0  # a digest of its underlyings and currencies
        self.columns: Positions

    def take_up(self, instruments: Instruments) -> Steps[None]:
        rows: list[int] = []
        starts = [0]
        for symbol, positions in groupby(self.positions, attrgetter("underlying")):
            basket = instruments.basket(symbol)
            basket.holders.add(self.name)
            self.baskets.append(basket)
            for position in positions:
                kind = FUTURE if position.is_future else STOCK
                rows.append(instruments.acquire(basket, position.option or kind))
                if not len(rows) % _POSITIONS_A_STEP:
                    yield
            starts.append(len(rows))
        held_in = [position.currency or self._default_currency for position in self.positions]
        currencies = {currency: at for at, currency in enumerate(sorted(set(held_in)))}
        self.pairs = [(currency, self.currency) for currency in currencies]
        self.basis = zlib.crc32(orjson.dumps([[b.symbol for b in self.baskets], self.pairs]))
        self.columns = Positions(
            np.array(rows, np.intp),
            np.array([p.quantity * p.multiplier for p in self.positions], np.float64),
            np.array([math.nan if p.cost is None else p.cost for p in self.positions], np.float64),
            np.array([currencies[currency] for currency in held_in], np.intp),
            np.array(starts, np.intp),
        )

    def give_way(self, successor: "Layout", instruments: Instruments) -> Steps[None]:
        """After the successor has taken up its own, so that what both hold keeps its values."""
        for count, position in enumerate(self.positions, 1):
            if position.option:
                instruments.release(position.option)
            if not count % _POSITIONS_A_STEP:
                yield
        for basket in set(self.baskets).difference(successor.baskets):
            instruments.leave(basket, self.name)

    def excluded(self, is_counted: Flags, rates: Floats) -> dict[str, str]:
        left_out, columns = np.flatnonzero(~is_counted), self.columns
        facts = (
            left_out,
            columns.starts.searchsorted(left_out, "right") - 1,
            columns.instrument[left_out],
            np.isnan(rates)[columns.currency[left_out]],
        )
        return {
            self.positions[entry].id: self.baskets[basket].unpriced.get(row)
            or (Excluded.NO_EXCHANGE_RATE if has_no_rate else Unpriced.NO_FINITE_PRICE)
            for entry, basket, row, has_no_rate in zip(*(f.tolist() for f in facts), strict=True)
        }
