"""What each series is priced under, besides volatility: its spot, time, rate and carry."""

from collections.abc import Sequence
from math import nan

import numpy as np

from greekstream.calibration.slices import Slice
from greekstream.calibration.surface import Anchor, Fits
from greekstream.engine.market.snapshot import Level, MarketSnapshot
from greekstream.engine.valuation.series import Series
from greekstream.pricing.compiler import Floats, Rows
from greekstream.pricing.curves import RateCurve
from greekstream.pricing.markets import Markets, forwards, spots_and_years
from greekstream.pricing.terms import Model
from greekstream.settings.inputs import Inputs

_NONE = np.empty(0)
_CARRY_ITERATIONS = 8  # each gains the ratio of the dividends to the spot


class Conditions:
    """For series of one model that are on the spot, or for one that is on its forward."""

    def __init__(self, series: Sequence[Series], inputs: Inputs) -> None:
        self.model, self.is_fitted = series[0].model, series[0].is_fitted
        self._series, self._inputs, self._is_on_forward = series, inputs, series[0].is_on_forward
        self.expiries = np.array([each.expiry for each in series], np.float64)
        self._zeros = np.zeros(len(series))
        # Shared by every `Markets` given out, and so never written to.
        self._rate = self._zeros + (inputs.rate if isinstance(inputs.rate, float | int) else 0.0)
        self._dividend_yield = self._zeros + (inputs.dividend_yield(self.model) or 0.0)
        pays_cash = self.model is Model.BLACK_SCHOLES
        cash = np.array(inputs.dividends if pays_cash else (), np.float64)
        self._ex_times, self._amounts = cash.reshape(-1, 2).T.copy()
        self._paid_by = np.append(0.0, self._amounts).cumsum()
        self.slices: list[Slice] = []  # as of the last markets given
        self._made_for: tuple[Fits | None, float] = None, 1.0

    def level(self, snapshot: MarketSnapshot) -> Level:
        if self._is_on_forward and (stated := snapshot.stated_forward(self._series[0].expiry)):
            return snapshot.forward(stated, is_normal=self.model is Model.BACHELIER)
        price = nan if snapshot.price is None else snapshot.price
        return Level(price, snapshot.origin, snapshot.has_jumped)

    def markets(self, snapshot: MarketSnapshot, level: Level) -> Markets:
        """An entry for each series."""
        as_of, spot, ex_dates = snapshot.as_of, level.price, _NONE
        if self._ex_times.size:
            ex_dates = snapshot.clock.years(as_of, self._ex_times)
            if level.origin[2] < as_of:
                spot -= float(self.paid(level.origin[2], as_of))
        spots, years = spots_and_years(spot, self.expiries, as_of)
        rate, dividend_yield = self._carry(snapshot, years)
        if self.is_fitted:
            spots = self._as_fitted(spots, slice(None))
        return Markets(spots, years, rate, dividend_yield, self._zeros, ex_dates, self._amounts)

    def markets_of_quotes(
        self, snapshot: MarketSnapshot, series: Rows, spot: Floats, spot_time: Floats, time: Floats
    ) -> Markets:
        """An entry for each quote, which is of the series with that index."""
        as_of, years = snapshot.as_of, snapshot.clock.years
        rate, dividend_yield = self._carry(snapshot, years(as_of, self.expiries))
        spot = spot - self.paid(spot_time, time)
        return Markets(
            self._as_fitted(spot, series) if self.is_fitted else spot,
            years(time, self.expiries[series]),
            rate[series],
            dividend_yield[series],
            years(as_of, time),
            years(as_of, self._ex_times),
            self._amounts,
        )

    def paid(self, spot_time: Floats | int, time: Floats | int) -> Floats:
        """A spot from before an ex-date still holds that dividend."""
        before, after = (self._ex_times.searchsorted(each, "right") for each in (spot_time, time))
        paid: Floats = self._paid_by[np.maximum(before, after)] - self._paid_by[before]
        return paid

    def _as_fitted(self, spot: Floats, series: Rows | slice) -> Floats:
        if self._series[0].anchor is Anchor.NOTHING:
            return np.full(spot.size, self.slices[0].forward)
        corrected: Floats = spot * self.bases[series]
        return corrected

    def _carry(self, snapshot: MarketSnapshot, years: Floats) -> tuple[Floats, Floats]:
        """Each series' rate and yield: those that the options imply, if they have been fitted."""
        if self.is_fitted:
            if (snapshot.fits, snapshot.spot_ratio) != self._made_for:
                self._take_fits(snapshot)
            return self._rate, self._dividend_yield
        stated, rate, dividend_yield = self._inputs.rate, self._rate, self._dividend_yield
        if isinstance(stated, RateCurve):
            rate = np.array([stated.rate(tenor) for tenor in years.tolist()])
        if snapshot.forwards and not self.model.is_on_forward:
            dividend_yield = dividend_yield.copy()
            self._imply_yields(snapshot, rate, dividend_yield)
        return rate, dividend_yield

    def _take_fits(self, snapshot: MarketSnapshot) -> None:
        fits, level = snapshot.fits, self.level(snapshot).price
        assert fits, "a series is only fitted while the snapshot keeps its shape"
        found = (fits.slice(s.expiry, s.anchor, level, snapshot.timeline) for s in self._series)
        self._made_for, self.slices = (fits, snapshot.spot_ratio), list(filter(None, found))
        carries = np.array([each.carry for each in self.slices]).T.copy()
        self.bases, self._rate, self._dividend_yield = carries
        if self.model.is_on_forward:
            self._dividend_yield = self._zeros
        elif snapshot.spot_ratio != fits.spot_ratio:
            self.bases /= fits.spot_ratio

    def _imply_yields(self, snapshot: MarketSnapshot, rate: Floats, dividend_yield: Floats) -> None:
        """The yield that gave each stated forward at its own moment. It holds until the next."""
        known = [
            (index, stated.price, stated.spot, stated.origin[2])
            for index, each in enumerate(self._series)
            if (stated := snapshot.stated_forward(each.expiry)) and stated.spot
        ]
        if not known:
            return
        columns: list[Floats] = list(np.array(known).T.copy())
        indexes, forward, spot, time = columns
        series, between, as_of = indexes.astype(np.intp), snapshot.clock.years, snapshot.as_of
        years, ex_dates = between(time, self.expiries[series]), between(as_of, self._ex_times)
        carry = rate[series], rate[series]
        markets = Markets(spot, years, *carry, between(as_of, time), ex_dates, self._amounts)
        with np.errstate(all="ignore"):  # an impossible forward leaves its chain unpriced
            for _ in range(_CARRY_ITERATIONS if ex_dates.size else 1):
                implied, _ = forwards(self.model, markets)
                markets.dividend_yield[:] += np.log(implied / forward) / years
        dividend_yield[series] = markets.dividend_yield
