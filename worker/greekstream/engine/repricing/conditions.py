"""What each chain is priced under, besides volatility: its spot, time, rate and carry."""

from collections.abc import Sequence
from math import nan

import numpy as np

from greekstream.calibration.slices import Slice
from greekstream.engine.inputs import Inputs
from greekstream.engine.market.fits import Anchor, Fits
from greekstream.engine.market.spot import Level, Moment
from greekstream.engine.repricing.parts import Part
from greekstream.messages.priced import Unpriced
from greekstream.pricing.compiler import Floats, Rows
from greekstream.pricing.curves import RateCurve
from greekstream.pricing.markets import Markets, forwards, spots_and_years
from greekstream.pricing.terms import Model
from greekstream.times import YEAR

_NONE = np.empty(0)
_CARRY_ITERATIONS = 8  # each gains the ratio of the dividends to the spot


def missing_input(part: Part, inputs: Inputs) -> Unpriced | None:
    if part.is_fitted:
        return None
    if part.is_on_forward and not part.has_forward:
        return Unpriced.MISSING_FORWARD
    if inputs.rate is None:
        return Unpriced.MISSING_RATE
    if inputs.dividend_yield(part.model) is None and not part.has_forward:
        return Unpriced.MISSING_FOREIGN_RATE
    return None


class Conditions:
    """For parts of one model that are on the spot, or for one that is on its forward."""

    def __init__(self, parts: Sequence[Part], inputs: Inputs) -> None:
        self.model, self._parts, self._inputs = parts[0].model, parts, inputs
        self._expiries = np.array([part.expiry for part in parts], np.float64)
        self._zeros = np.zeros(len(parts))
        # Shared by every `Markets` given out, and so never written to.
        self._rate = self._zeros + (inputs.rate if isinstance(inputs.rate, float | int) else 0.0)
        self._dividend_yield = self._zeros + (inputs.dividend_yield(self.model) or 0.0)
        pays_cash = self.model is Model.BLACK_SCHOLES
        self._ex_times, self._amounts = inputs.cash_dividends if pays_cash else (_NONE, _NONE)
        self.is_fitted = any(part.is_fitted for part in parts)
        self.slices: list[Slice | None] = [None] * len(parts)  # as of the last markets given
        self._fits: Fits | None = None

    def level(self, moment: Moment) -> Level:
        first = self._parts[0]
        if first.is_on_forward and (
            stated := moment.stated_forward(first.expiry, self._inputs.zone)
        ):
            return moment.forward(stated, is_normal=self.model is Model.BACHELIER)
        return Level(
            nan if moment.price is None else moment.price, moment.origin, moment.has_jumped
        )

    def markets(self, moment: Moment, level: Level) -> Markets:
        """An entry for each part."""
        markets = self.stated(moment, level)
        return self._fitted(markets, moment, slice(None)) if self.is_fitted else markets

    def stated(self, moment: Moment, level: Level) -> Markets:
        """The same, as if there were no fit."""
        as_of, spot, ex_dates = moment.as_of, level.price, _NONE
        if self._ex_times.size:
            ex_dates = (self._ex_times - as_of) / YEAR
            if level.origin[2] < as_of:
                spot -= float(self.paid(level.origin[2], as_of))
        spots, years = spots_and_years(spot, self._expiries, as_of)
        rate, dividend_yield = self._carry(moment, years)
        return Markets(spots, years, rate, dividend_yield, self._zeros, ex_dates, self._amounts)

    def markets_of_quotes(
        self, moment: Moment, parts: Rows, spot: Floats, spot_time: Floats, time: Floats
    ) -> Markets:
        """An entry for each quote, which is of the part with that index."""
        as_of = moment.as_of
        rate, dividend_yield = self._carry(moment, (self._expiries - as_of) / YEAR)
        markets = Markets(
            spot - self.paid(spot_time, time),
            (self._expiries[parts] - time) / YEAR,
            rate[parts],
            dividend_yield[parts],
            (time - as_of) / YEAR,
            (self._ex_times - as_of) / YEAR,
            self._amounts,
        )
        return self._fitted(markets, moment, parts) if self.is_fitted else markets

    def _fitted(self, markets: Markets, moment: Moment, parts: Rows | slice) -> Markets:
        """With the spot, rate and yield that the options imply, wherever they have been fitted."""
        if moment.fits is not self._fits and (fits := moment.fits):
            level = self.level(moment).price
            self._fits, self.slices = (
                fits,
                [
                    fits.slice(part.expiry, part.anchor, level) if part.is_fitted else None
                    for part in self._parts
                ],
            )
            self._carries = np.array(
                [s.carry if s else (1, nan, nan) for s in self.slices]
            ).T.copy()
            if self.model.is_on_forward:
                self._carries[2] = 0.0
        basis, rate, dividend_yield = self._carries[:, parts]
        spot = markets.spot * basis
        if self._parts[0].anchor is Anchor.NOTHING and self.slices[0]:
            spot[:] = self.slices[0].forward
        if None in self.slices:
            is_stated = np.isnan(rate)
            rate = np.where(is_stated, markets.rate, rate)
            dividend_yield = np.where(is_stated, markets.dividend_yield, dividend_yield)
        rate, dividend_yield = np.ascontiguousarray(rate), np.ascontiguousarray(dividend_yield)
        return Markets(spot, markets.years, rate, dividend_yield, *markets[4:])

    def paid(self, spot_time: Floats | int, time: Floats | int) -> Floats:
        """A spot from before an ex-date still holds that dividend."""
        ex_times = self._ex_times.reshape(-1, *(1,) * np.ndim(time))
        paid: Floats = self._amounts @ ((spot_time < ex_times) & (ex_times <= time))
        return paid

    def _carry(self, moment: Moment, years: Floats) -> tuple[Floats, Floats]:
        """Each part's rate and yield."""
        stated, rate, dividend_yield = self._inputs.rate, self._rate, self._dividend_yield
        if isinstance(stated, RateCurve):
            rate = np.array([stated.rate(tenor) for tenor in years.tolist()])
        if moment.forwards and not self.model.is_on_forward:
            dividend_yield = dividend_yield.copy()
            self._imply_yields(moment, rate, dividend_yield)
        return rate, dividend_yield

    def _imply_yields(self, moment: Moment, rate: Floats, dividend_yield: Floats) -> None:
        """The yield that gave each stated forward at its own moment. It holds until the next."""
        known = [
            (index, stated.price, stated.spot, stated.origin[2])
            for index, part in enumerate(self._parts)
            if (stated := moment.stated_forward(part.expiry, self._inputs.zone)) and stated.spot
        ]
        if not known:
            return
        indexes, forward, spot, time = np.array(known).T.copy()
        parts = indexes.astype(np.intp)
        years, now = (self._expiries[parts] - time) / YEAR, (time - moment.as_of) / YEAR
        ex_dates = (self._ex_times - moment.as_of) / YEAR
        markets = Markets(spot, years, rate[parts], rate[parts], now, ex_dates, self._amounts)
        with np.errstate(all="ignore"):  # an impossible forward leaves its chain unpriced
            for _ in range(_CARRY_ITERATIONS if ex_dates.size else 1):
                implied, _ = forwards(self.model, markets)
                markets.dividend_yield[:] += np.log(implied / forward) / years
        dividend_yield[parts] = markets.dividend_yield
