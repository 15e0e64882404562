"""American options: which method prices each one, and the Greeks that come from repricing."""

import math
from typing import NamedTuple

import numpy as np

from greekstream.pricing.american.boundary import BoundaryCache, PutMarket
from greekstream.pricing.american.deterministic import best_exercise
from greekstream.pricing.american.lattice import choose_mesh, price_on_lattice
from greekstream.pricing.american.premium import add_premium
from greekstream.pricing.compiler import Flags, Floats
from greekstream.pricing.conditions import Conditions, as_modelled, discount
from greekstream.pricing.european import price_european
from greekstream.pricing.terms import (
    DAY,
    DELTA,
    DIVIDEND_RHO,
    GAMMA,
    POINT,
    PRICE,
    RHO,
    THETA,
    VANNA,
    VEGA,
    Model,
)

_SMALLEST_DEVIATION = 1e-6  # a volatility x sqrt(years) below this is priced as none
# Beyond this |rate - yield| x sqrt(years) / volatility the premium's integrand is nearly a step.
_STRONGEST_DRIFT = 12.0
_VOLATILITY_BUMP = 0.02  # relative; wide enough to step over the ripple in a lattice's error
_RATE_BUMP = 1e-5
_TIME_BUMP = 1e-4  # relative
_EX_DATE_BUMP = 0.02  # relative; wide, since the lattice's steps are laid out between ex-dates


class _Options(NamedTuple):
    is_call: Flags
    strike: Floats
    volatility: Floats

    def where(self, chosen: Flags) -> "_Options":
        return _Options(self.is_call[chosen], self.strike[chosen], self.volatility[chosen])


class _Exposure(NamedTuple):
    """How each moves with the rate whose rho is wanted."""

    rate: float
    dividend_yield: float


class AmericanPricer:
    """Prices American options of one model, keeping their exercise boundaries between calls."""

    __slots__ = ("_boundaries", "model")

    def __init__(self, model: Model) -> None:
        self.model = model
        self._boundaries = BoundaryCache()

    def price(
        self,
        is_call: Flags,
        strike: Floats,
        volatility: Floats,
        conditions: Conditions,
        further: bool,
    ) -> Floats:
        """A row for each standard column, and for the others too if `further`."""
        conditions = as_modelled(self.model, conditions)
        options = _Options(is_call, strike, volatility)
        standard = self._standard(options, conditions, wanted=(VEGA, RHO))
        if not further:
            return standard
        table = price_european(self.model, *options, conditions, further)
        table[:VANNA] = standard
        early = _may_exercise_early(is_call, strike, conditions)
        if early.any():
            table[VANNA:, early] = self._further(
                options.where(early), conditions, standard[:, early]
            )
        return table

    def value(
        self, is_call: Flags, strike: Floats, volatility: Floats, conditions: Conditions
    ) -> Floats:
        """The price alone, which on a lattice is a quarter of the work."""
        options = _Options(is_call, strike, volatility)
        prices: Floats = self._standard(options, as_modelled(self.model, conditions))[PRICE]
        return prices

    def _standard(
        self, options: _Options, conditions: Conditions, wanted: tuple[int, ...] = ()
    ) -> Floats:
        """The standard columns. Vega and rho hold only if wanted; DIVIDEND_RHO takes rho's row."""
        is_call, strike, volatility = options
        european = price_european(self.model, *options, conditions, DIVIDEND_RHO in wanted)
        exposure = _Exposure(rate=1.0, dividend_yield=float(self.model.is_on_forward))
        if DIVIDEND_RHO in wanted:
            european = european[[PRICE, DELTA, GAMMA, VEGA, THETA, DIVIDEND_RHO]]
            exposure = _Exposure(rate=0.0, dividend_yield=1.0)
        table = european.copy()
        pending = _may_exercise_early(is_call, strike, conditions) & np.isfinite(table[PRICE])

        is_normal = self.model is Model.BACHELIER
        least = _SMALLEST_DEVIATION * (abs(conditions.spot) if is_normal else 1.0)
        still = pending & (volatility * math.sqrt(conditions.years) <= least)
        if np.count_nonzero(still):
            table[:, still] = best_exercise(is_call[still], strike[still], conditions, *exposure)
            pending &= ~still
        if not conditions.dividends and not is_normal:
            self._from_boundary(table, pending, options, conditions, exposure)
        if np.count_nonzero(pending):
            remaining = options.where(pending)
            table[:, pending] = self._on_lattice(remaining, conditions, exposure, wanted)

        # Numerical error must never show as an arbitrage.
        np.copyto(table, european, where=table[PRICE] <= european[PRICE])
        intrinsic = np.where(is_call, conditions.spot - strike, strike - conditions.spot)
        np.maximum(table[PRICE], intrinsic, out=table[PRICE])
        return table

    def _from_boundary(
        self,
        table: Floats,
        pending: Flags,
        options: _Options,
        conditions: Conditions,
        exposure: _Exposure,
    ) -> None:
        """Add the premium wherever one smooth boundary gives it, and strike those off `pending`."""
        is_call, strike, volatility = options
        spot, years, rate, dividend_yield, _ = conditions
        least = abs(rate - dividend_yield) * math.sqrt(years) / _STRONGEST_DRIFT
        smooth = pending & (volatility >= least)
        for side, on_side, market in (
            (True, is_call, PutMarket(dividend_yield, rate, *exposure[::-1])),
            (False, ~is_call, PutMarket(rate, dividend_yield, *exposure)),
        ):
            (rows,) = (smooth & on_side).nonzero()
            if rows.size and market.rate >= 0:  # below zero there are two boundaries
                chosen = volatility[rows]
                ladder = self._boundaries.ladder(market, years, chosen.min(), chosen.max())
                add_premium(table, rows, side, strike, volatility, spot, years, market, ladder)
                pending[rows] = np.isnan(table[PRICE][rows])

    def _on_lattice(
        self,
        options: _Options,
        conditions: Conditions,
        exposure: _Exposure,
        wanted: tuple[int, ...],
    ) -> Floats:
        is_call, strike, volatility = options
        is_normal = self.model is Model.BACHELIER
        mesh = choose_mesh(volatility, conditions, is_normal)

        def solve(volatility: Floats, conditions: Conditions) -> Floats:
            return price_on_lattice(is_call, strike, volatility, conditions, is_normal, mesh)

        table = solve(volatility, conditions)
        if VEGA in wanted:
            bump = volatility * _VOLATILITY_BUMP
            rise = solve(volatility + bump, conditions) - solve(volatility - bump, conditions)
            table[VEGA] = np.maximum(rise[PRICE], 0.0) / (2 * bump) * POINT
        if RHO in wanted or DIVIDEND_RHO in wanted:
            moved = conditions._replace(
                rate=conditions.rate + _RATE_BUMP * exposure.rate,
                dividend_yield=conditions.dividend_yield + _RATE_BUMP * exposure.dividend_yield,
            )
            table[RHO] = (solve(volatility, moved)[PRICE] - table[PRICE]) / _RATE_BUMP * POINT
        table[VEGA:, _is_exercised(table)] = 0.0
        return table

    def _further(self, options: _Options, conditions: Conditions, base: Floats) -> Floats:
        """Vanna, volga, charm and dividend rho."""
        volatility, years, dividends = options.volatility, conditions.years, conditions.dividends
        bump = volatility * _VOLATILITY_BUMP
        above, below = (
            self._standard(options._replace(volatility=moved), conditions, wanted=(VEGA,))
            for moved in (volatility + bump, volatility - bump)
        )
        per_point = (above - below) / np.where(bump > 0, 2 * bump, 1.0) * POINT

        wait = _EX_DATE_BUMP * dividends[0][0] if dividends else _TIME_BUMP * years
        later, earlier = (self._standard(options, _after(t, conditions)) for t in (wait, -wait))
        charm = (later[DELTA] - earlier[DELTA]) / (2 * wait) * DAY

        dividend_rho = np.zeros(volatility.size)
        if not self.model.is_on_forward:
            dividend_rho = self._standard(options, conditions, wanted=(DIVIDEND_RHO,))[RHO]
        further = [per_point[DELTA], per_point[VEGA], charm, dividend_rho]
        return np.where(_is_exercised(base), 0.0, further)


def _after(wait: float, conditions: Conditions) -> Conditions:
    closer = tuple((when - wait, amount) for when, amount in conditions.dividends)
    return conditions._replace(years=conditions.years - wait, dividends=closer)


def _is_exercised(table: Floats) -> Flags:
    exercised: Flags = (np.abs(table[DELTA]) == 1.0) & (table[THETA] == 0.0)
    return exercised


def _may_exercise_early(is_call: Flags, strike: Floats, conditions: Conditions) -> Flags:
    """False where waiting is provably never worse, so that the option is worth the European."""
    _, years, rate, dividend_yield, dividends = conditions
    if not years > 0:
        return np.zeros(strike.size, np.bool_)
    puts = rate > 0 or dividend_yield < rate or (dividend_yield < 0 and bool(dividends))
    calls: Flags | bool = dividend_yield > 0 or rate < dividend_yield
    if dividends and not calls:
        # A dividend is worth taking only if it beats the interest on the strike until the next.
        next_dates = [when for when, _ in dividends[1:]] + [years]
        calls = np.zeros(strike.size, np.bool_)
        for (when, amount), until in zip(dividends, next_dates, strict=True):
            calls |= amount > strike * (1 - discount(rate, until - when))
        calls |= dividend_yield < 0
    return np.where(is_call, calls, puts)
