"""Values the options that portfolios hold on one underlying, as the price topic would.

It only reads the market, so it serves for an underlying that another worker owns.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from greekstream.engine.book.book import Book
from greekstream.engine.book.table import rows_for
from greekstream.engine.market.snapshot import MarketSnapshot
from greekstream.engine.valuation.batch import PricingBatch
from greekstream.engine.valuation.inversion import marks
from greekstream.engine.valuation.series import Footing, batches_in, runs, series_of
from greekstream.messages.position import is_coin_option
from greekstream.messages.priced import Doubt
from greekstream.messages.risk import Excluded
from greekstream.messages.subscription import Subscription
from greekstream.pricing.compiler import Flags, Floats, Rows
from greekstream.pricing.markets import Markets
from greekstream.pricing.terms import DECAY, STANDARD_COLUMNS
from greekstream.risk.scenarios import Grid
from greekstream.settings.inputs import Inputs
from greekstream.steps import Steps

COLUMNS = (*STANDARD_COLUMNS, DECAY)


class Values(NamedTuple):
    """Options are named by their place in the appraisal's list."""

    table: Floats  # a row for each of COLUMNS
    level: Floats  # the spot or the forward that the Greeks refer to
    volatility: Floats
    source: np.ndarray  # of each volatility: fit, interpolated, quote or stated
    unpriced: dict[int, str]
    times: list[int]  # of the spots and forwards that were used
    doubts: set[Doubt]


class Appraisal:
    def __init__(self, book: Book, underlying: str, options: Sequence[Subscription]) -> None:
        self._book, self._table, self._options = book, book.table(underlying), options
        self._expiries = sorted({option.expiry for option in options})
        self._batches: list[PricingBatch] = []
        self._made_for: object = None
        self._is_in_coin = np.array(list(map(is_coin_option, options)), np.bool_)
        self._scale = np.ones(len(options)) if self._is_in_coin.any() else None

    def values(self, snapshot: MarketSnapshot, fresh_from: int) -> Steps[Values]:
        """NaN for an option that has expired, has no price, or rests on an older tick."""
        numbers = np.full((len(COLUMNS) + 2, len(self._options)), np.nan)
        sources = np.full(len(self._options), "stated", object)
        values = Values(numbers[:-2], numbers[-2], numbers[-1], sources, {}, [], set())
        for number, batch in enumerate(self._current(snapshot)):
            if number:
                yield
            is_marked = self._take_marks(batch)
            level, markets, volatility, table, unpriced, _ = yield from batch.value(snapshot)
            places, sizes, time = batch.rows, np.diff(batch.starts), level.origin[2]
            if time < fresh_from:
                values.unpriced.update(dict.fromkeys(places.tolist(), Excluded.STALE_SPOT))
            elif len(unpriced) < places.size:
                is_own = batch.series[0].is_on_forward or batch.model.is_on_forward
                values.table[:, places], values.volatility[places] = table, volatility
                values.level[places] = np.repeat(markets.spot, sizes) if is_own else snapshot.spot
                if batch.is_fitted:
                    sources[places] = np.repeat([s.source for s in batch.conditions.slices], sizes)
                sources[places[is_marked]] = "quote"
                if self._scale is not None:
                    is_stated = sources[places] == "stated"
                    scale = _coins_at_the_spot(snapshot, batch, markets, is_stated)
                    self._scale[places] = np.where(self._is_in_coin[places], scale, 1.0)
                    values.table[:, places] *= self._scale[places]
                values.times.append(time)
                values.doubts.update(*batch.warnings(snapshot, level))
            if unpriced:
                numbers[:, places[list(unpriced)]] = np.nan
                values.unpriced.update((int(places[at]), why) for at, why in unpriced.items())
        return values

    def changes(self, snapshot: MarketSnapshot, grid: Grid) -> Steps[Floats]:
        """A row for each option, of its change in price under each scenario, or NaN."""
        changes = np.full((len(self._options), grid.size), np.nan)
        for number, batch in enumerate(self._current(snapshot)):
            if number:
                yield
            self._take_marks(batch)
            changes[batch.rows] = yield from batch.revalue(snapshot, grid)
        return changes if self._scale is None else changes * self._scale[:, np.newaxis]

    def _current(self, snapshot: MarketSnapshot) -> list[PricingBatch]:
        live, inputs = [e for e in self._expiries if e > snapshot.as_of], snapshot.inputs
        if (wanted := (inputs, snapshot.shape, len(live), self._table.version)) != self._made_for:
            options = rows_for([self._as_subscribed(each, inputs) for each in self._options])
            rows = {e: np.flatnonzero(options["expiry"] == e) for e in live}
            chains = [series_of(options, rows[e], e, Footing.of(e, snapshot), inputs) for e in live]
            self._made_for, self._batches = wanted, [
                PricingBatch(options, series, inputs, COLUMNS)
                for run in runs(chains)
                for series in batches_in(run)
            ]  # fmt: skip
            self._has_no_volatility = np.isnan(options["stated_volatility"])
            self._rows_in_book = self._book.rows_of([option.id for option in self._options])
        return self._batches

    def _take_marks(self, batch: PricingBatch) -> Rows:
        """An option's own quotes set its volatility when nothing better does. Returns which do."""
        inputs, rows = batch.inputs, self._rows_in_book[batch.rows]
        if batch.is_fitted or self._table.partition is None:
            return np.empty(0, np.intp)
        found = marks(self._book.options.take(rows, mode="clip"), batch)
        found[rows < 0] = np.nan
        if not inputs.live_volatility:
            is_wanted = inputs.fit or not inputs.has_own_volatility
            found[~(self._has_no_volatility[batch.rows] & is_wanted)] = np.nan
        batch.take_marks(found)
        return np.flatnonzero(~np.isnan(found))

    def _as_subscribed(self, option: Subscription, inputs: Inputs) -> Subscription:
        """A broker's export has no volatility or model, and a subscription may."""
        if option.volatility is not None:
            return option
        other = self._book.subscription(option.id)
        if other and inputs.splits:  # the held one may have been adjusted
            other = other._replace(strike=option.strike)
        if other is None or other[:5] != option[:5] or option.model not in (None, other.model):
            return option
        return option._replace(volatility=other.volatility, model=other.model)


def _coins_at_the_spot(
    snapshot: MarketSnapshot, batch: PricingBatch, markets: Markets, is_stated: Flags
) -> Floats:
    """What turns each model price into the dollars that a premium in coin is worth today.

    That premium is the undiscounted price over the forward. Quotes come as coins times the forward,
    so a price that rests on them has no discount to undo.
    """
    ratios, growth = np.ones(len(batch.series)), np.ones(len(batch.series))
    for at, series in enumerate(batch.series):
        if snapshot.spot and (stated := snapshot.stated_forward(series.expiry)):
            ratios[at] = snapshot.spot / snapshot.forward(stated, is_normal=False).price
            growth[at] = np.exp(markets.rate[at] * markets.years[at])
    sizes = np.diff(batch.starts)
    scale: Floats = np.repeat(ratios, sizes) * np.where(is_stated, np.repeat(growth, sizes), 1.0)
    return scale
