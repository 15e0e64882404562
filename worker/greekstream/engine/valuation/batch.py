"""Values series that can be priced in one call. It knows nothing of records."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from greekstream.calibration.slices import Slice, Smiles
from greekstream.calibration.surface import Anchor
from greekstream.engine.book.table import Options, contract_codes
from greekstream.engine.market.snapshot import Level, MarketSnapshot
from greekstream.engine.valuation.conditions import Conditions
from greekstream.engine.valuation.series import Series, starts_of
from greekstream.messages.parameters import MAX_LOGNORMAL_VOLATILITY
from greekstream.messages.priced import Doubt, Unpriced
from greekstream.pricing.batch import BookPricer
from greekstream.pricing.compiler import Floats, Rows
from greekstream.pricing.markets import Markets, advanced, forwards
from greekstream.pricing.scans import all_finite
from greekstream.pricing.terms import DECAY, POINT, SMILE_DELTA, STANDARD_COLUMNS, Model
from greekstream.risk.scenarios import Chains, Grid, revalue
from greekstream.settings.inputs import Inputs, Surface
from greekstream.steps import Steps
from greekstream.times import DAY

_SPOT_STEP = 1e-5  # relative, for the slope of the volatility
_FOR_INVERTING = STANDARD_COLUMNS[:5]  # under a fit, quotes are inverted about the prices


class Valuation(NamedTuple):
    level: Level
    markets: Markets  # an entry for each series
    volatility: Floats  # and from here on, for each option
    values: Floats  # a row for each column that was asked for
    unpriced: dict[int, Unpriced]  # the numbers of these options mean nothing
    table: Floats  # as the pricer gave it. Under a fit it starts with the price to theta.


class PricingBatch:
    """Its options are numbered through the series, in order."""

    def __init__(
        self, options: Options, series: Sequence[Series], inputs: Inputs, columns: tuple[str, ...]
    ) -> None:
        self.series, self.inputs, self._columns = series, inputs, columns
        self.rows, self.starts = np.concatenate([each.rows for each in series]), starts_of(series)
        self.conditions = Conditions(series, inputs)
        self.model, self.is_fitted = self.conditions.model, self.conditions.is_fitted
        its = options.take(self.rows)
        self.is_call, self.strike, self.is_american, self._own = (
            its[name].copy() for name in ("is_call", "strike", "is_american", "stated_volatility")
        )
        self._nonstandard = np.flatnonzero(its["is_nonstandard"]).tolist()
        self._chains = Chains(
            self.model, self.is_call, self.strike, self.is_american, self.starts, self.is_fitted
        )
        wanted = [name for name in columns if name not in (SMILE_DELTA, DECAY)]
        needs_more = self.is_fitted or len(wanted) < len(columns)
        self._priced = tuple(dict.fromkeys([*_FOR_INVERTING * needs_more, *wanted]))
        self._pricer = self.pricer(self._priced, is_direct=self.is_fitted)
        self._slices: list[Slice] | None = None
        self.take_marks(None)

    def pricer(self, columns: tuple[str, ...], *, is_direct: bool) -> BookPricer:
        return BookPricer(*self._chains[:5], columns, is_direct)

    @cached_property
    def contracts(self) -> Rows:
        """What each row's `contract` is, if its quote was inverted for these terms."""
        expiry = np.repeat([each.expiry for each in self.series], np.diff(self.starts))
        return contract_codes(self.model, expiry, self.strike, self.is_call, self.is_american)

    def take_marks(self, marks: Floats | None) -> None:
        """The fit comes first, then a mark, the subscription's volatility, and the underlying's."""
        self._unpriced = dict.fromkeys(self._nonstandard, Unpriced.CHANGED_DELIVERABLE)
        self._surface: Surface | None = None
        self.fixed_volatility: Floats | None = None  # unless it moves from tick to tick
        if self.is_fitted:
            return
        own, inherited = self._own, self.inputs.volatility(self.model)
        is_marked = np.zeros(own.size, np.bool_) if marks is None else ~np.isnan(marks)
        stated = own if marks is None else np.where(is_marked, marks, own)
        inherits = np.isnan(stated)
        # A mark may be any size; a subscription's 20 was meant as a percentage.
        is_too_high = ~is_marked & (own > MAX_LOGNORMAL_VOLATILITY)
        for reason, flags in (
            (Unpriced.MISSING_VOLATILITY, inherits & (inherited is None)),
            (Unpriced.VOLATILITY_OUT_OF_RANGE, is_too_high & (self.model is not Model.BACHELIER)),
        ):
            self._unpriced.update(dict.fromkeys(np.flatnonzero(flags).tolist(), reason))
        for each, span in zip(self.series, pairwise(self.starts.tolist()), strict=True):
            if missing := each.missing_input(self.inputs):
                self._unpriced.update(dict.fromkeys(range(*span), missing))
        self._stated = np.where(
            inherits, inherited if isinstance(inherited, float) else np.nan, stated
        )
        self._stated[list(self._unpriced)] = 0.0  # which costs the pricer least
        if isinstance(inherited, Surface) and inherits.any():
            self._surface = inherited
        elif not is_marked.any():
            self.fixed_volatility = self._stated

    def value(self, snapshot: MarketSnapshot) -> Steps[Valuation]:
        level = self.conditions.level(snapshot)
        markets = self.conditions.markets(snapshot, level)
        volatility = self.volatility(snapshot, markets)
        values = table = yield from self._pricer.price(markets, volatility)
        if self._priced != self._columns:
            rows = dict(zip(self._priced, table, strict=True))
            if SMILE_DELTA in self._columns:
                slope = self.volatility_slope(snapshot, markets)
                rows[SMILE_DELTA] = rows["delta"] + rows["vega"] / POINT * slope
            if DECAY in self._columns:
                rows[DECAY] = (yield from self._next_day(snapshot, markets)) - rows["price"]
            values = np.array([rows[name] for name in self._columns])
        unpriced = self._unpriced
        if not all_finite(values):
            unpriced = self._failures(markets, values) | unpriced
        return Valuation(level, markets, volatility, values, unpriced, table)

    def revalue(self, snapshot: MarketSnapshot, grid: Grid) -> Steps[Floats]:
        """Each option's change in price, with a column for each scenario."""
        markets = self.conditions.markets(snapshot, self.conditions.level(snapshot))
        later = snapshot.as_of + round(grid.days * DAY)

        def volatility(moved: Markets, is_later: bool) -> Floats:
            return self.volatility(snapshot, moved, later if is_later else None)

        moves = self.is_fitted or self._surface is not None
        # A volatility from quotes is new each time, so tiles would be built and never used again.
        is_quoted = self.fixed_volatility is None and self._surface is None
        is_american = self.is_american.copy()
        is_american[list(self._unpriced)] = False  # which spares them their lattices
        chains = self._chains._replace(is_american=is_american, is_direct=is_quoted)
        changes = yield from revalue(chains, markets, volatility if moves else self._stated, grid)
        changes[list(self._unpriced)] = np.nan
        return changes

    def volatility(
        self, snapshot: MarketSnapshot, markets: Markets, later: int | None = None
    ) -> Floats:
        """A fit's follows the clock to `later`, if that is given. Stated ones stay as stated."""
        if self.is_fitted:
            if self._slices is not (slices := self.conditions.slices):
                expiries, timeline = [each.expiry for each in self.series], snapshot.timeline
                self._slices, self._smiles = slices, Smiles(
                    slices, expiries, self.strike, self.starts, timeline, self.inputs.sticky_strike
                )  # fmt: skip
            if later:
                markets = advanced(markets, snapshot.clock.years(snapshot.as_of, later))
            forward = forwards(self.model, markets)[0]
            return self._smiles.volatility(forward, markets.years, later or snapshot.as_of)
        if self._surface is None:
            return self._stated
        each = zip(
            pairwise(self.starts), markets.spot.tolist(), markets.years.tolist(), strict=True
        )
        ratio = self.inputs.strike_ratio
        smiles = [
            self._surface.volatility(
                ratio * self.strike[start:end], ratio * spot, years, snapshot.as_of
            )
            for (start, end), spot, years in each
        ]
        return np.where(np.isnan(self._stated), np.concatenate(smiles), self._stated)

    def volatility_slope(self, snapshot: MarketSnapshot, markets: Markets) -> Floats:
        """By the spot."""
        step = _SPOT_STEP * np.abs(markets.spot) + 1e-300
        up, down = (
            self.volatility(snapshot, markets._replace(spot=markets.spot + move))
            for move in (step, -step)
        )
        slope: Floats = (up - down) / (2 * step).repeat(self.starts[1:] - self.starts[:-1])
        return slope

    def warnings(self, snapshot: MarketSnapshot, level: Level) -> list[tuple[Doubt, ...]]:
        """For each series, as it was last valued."""
        shared: tuple[Doubt, ...] = (Doubt.SPOT_JUMP,) if level.has_jumped else ()
        if snapshot.as_of - level.origin[2] > self.inputs.max_spot_age:
            shared = (*shared, Doubt.STALE_SPOT)
        if snapshot.splits.gaps and snapshot.splits.suspected:
            shared = (*shared, Doubt.SUSPECTED_SPLIT)
        if not self.is_fitted:
            return [shared] * len(self.series)
        fresh_from, is_given = (
            snapshot.as_of - self.inputs.max_fit_age,
            self.series[0].anchor is not Anchor.NOTHING,
        )
        return [
            shared
            + (Doubt.STALE_FIT,) * (found.as_of < fresh_from)
            + tuple(map(Doubt, found.warnings))
            + (Doubt.SPOT_CORRECTED,) * (is_given and basis != 1)
            for found, basis in zip(
                self.conditions.slices, self.conditions.bases.tolist(), strict=True
            )
        ]

    def _next_day(self, snapshot: MarketSnapshot, markets: Markets) -> Steps[Floats]:
        """The prices at this time on the next trading day, or at expiry."""
        later = snapshot.clock.next_trading_day(snapshot.as_of)
        then = advanced(markets, snapshot.clock.years(snapshot.as_of, later))
        (prices,) = yield from self._prices.price(then, self.volatility(snapshot, markets, later))
        return prices  # type: ignore[no-any-return]

    @cached_property
    def _prices(self) -> BookPricer:
        return self.pricer(("price",), is_direct=self.is_fitted)

    def _failures(self, markets: Markets, values: Floats) -> dict[int, Unpriced]:
        failed = np.flatnonzero(~np.isfinite(values).all(axis=0))
        is_spent = (markets.spot <= forwards(self.model, markets)[1]) & (
            self.model is not Model.BACHELIER
        )
        is_spent = is_spent[self.starts.searchsorted(failed, "right") - 1]
        reasons = (Unpriced.NO_FINITE_PRICE, Unpriced.NON_POSITIVE_SPOT)
        return {
            i: reasons[spent] for i, spent in zip(failed.tolist(), is_spent.tolist(), strict=True)
        }
