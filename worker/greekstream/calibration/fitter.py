"""One underlying's fits, kept up as its quotes change."""

import math
from collections.abc import Mapping
from statistics import median
from typing import NamedTuple

import numpy as np

from greekstream.calibration.bands import FitFailed
from greekstream.calibration.expiry import Beliefs, ExpiryFit, ExpiryFitter
from greekstream.calibration.market import Carry, Quotes, Stated
from greekstream.calibration.sketch import parity
from greekstream.calibration.spot import Evidence, implied_basis
from greekstream.calibration.term import NO_CEILING, Floor
from greekstream.pricing.compiler import Floats
from greekstream.steps import Steps

_STATED_RATE_DOUBT = 0.005
_UNSTATED_RATE, _UNSTATED_RATE_DOUBT = 0.03, 0.03
_TELLING_YEARS = 0.5  # where an expiry says most of the rate, and of the short end too
_FRONT_EXPIRIES = 3
_FURTHEST_SPOT = 0.5  # relative, from the stated one
_SPOT_ROUNDS = 5
_FLOOR_COST = 0.05  # the share of its quotes that a floor may cost an expiry on its own forward


class Outcome(NamedTuple):
    adopted: int
    kept: int  # the last fit was the better one
    failures: dict[int, str]  # by expiry


class SurfaceFitter:
    """`fits` is replaced whole when a refit ends, so it never holds a calendar arbitrage."""

    def __init__(self, sticky_strike: bool = False) -> None:
        self.fits: dict[int, ExpiryFit] = {}
        self._sticky_strike = sticky_strike
        self._expiries: dict[int, ExpiryFitter] = {}
        self._ceilings: dict[int, Floats] = {}
        self._due: set[int] | None = None

    @property
    def waiting(self) -> int | None:
        """The expiries that the refit under way has yet to begin; None before the first."""
        return None if self._due is None else len(self._due)

    def refit(
        self, markets: Mapping[int, Stated], changed: Mapping[int, Quotes], calendar: bool = True
    ) -> Steps[Outcome]:
        """Fit the changed expiries, and any others that those make untenable.

        `markets` has every expiry that is still wanted, all at one moment.
        """
        markets = {e: markets[e] for e in sorted(markets) if markets[e].years > 0}
        self._expiries = {e: self._expiries[e] for e in markets if e in self._expiries}
        self._ceilings = {e: self._ceilings[e] for e in markets if e in self._ceilings}
        last = {expiry: self.fits[expiry] for expiry in markets if expiry in self.fits}
        refit = _Refit(markets, self._expiries, self._ceilings, last, calendar)
        for expiry in markets.keys() & changed.keys():
            fitter = self._expiries.setdefault(expiry, ExpiryFitter(self._sticky_strike))
            fitter.take(changed[expiry], markets[expiry])
            self._ceilings[expiry] = NO_CEILING
            if fitter.has_enough:
                refit.due.add(expiry)
                self._ceilings[expiry] = fitter.ceiling(refit.beliefs(expiry).carry)
            yield
        self._due = refit.due
        yield from refit.run()
        self.fits = dict(sorted(refit.fits.items()))
        fresh = [e for e in refit.fitted if e in self.fits]
        kept = sum(e in last and self.fits[e].smile is last[e].smile for e in fresh)
        return Outcome(len(fresh) - kept, kept, refit.failures)


class _Refit:
    def __init__(
        self,
        markets: dict[int, Stated],
        expiries: dict[int, ExpiryFitter],
        ceilings: dict[int, Floats],
        last: dict[int, ExpiryFit],
        calendar: bool,
    ) -> None:
        self._markets, self._expiries, self._ceilings = markets, expiries, ceilings
        self._last, self._calendar = last, calendar
        self.fits = dict(last)
        self.due: set[int] = set()
        self.fitted: set[int] = set()
        self.failures: dict[int, str] = {}
        on_spot = (fit for e, fit in last.items() if not markets[e].on_forward)
        newest = max(on_spot, key=lambda fit: fit.as_of, default=None)
        self._basis = newest.carry.basis if newest else 1.0

    def run(self) -> Steps[None]:
        if not self.due:
            return
        front = [e for e in self._markets if self._can_fit(e) and not self._markets[e].on_forward]
        front = front[:_FRONT_EXPIRIES] if self._calendar else []
        if not self._last:
            self._find_spot(front)
            if any(market.rate is None for market in self._markets.values()):
                telling = min(self.due, key=lambda e: abs(self._markets[e].years - _TELLING_YEARS))
                yield from self._fit(telling, None)
        for _ in range(_SPOT_ROUNDS if self.due.intersection(front) else 0):
            yield from self._sweep(until=front[-1])
            if not self._find_spot(front):
                break
            self.due.update(filter(self._can_fit, self._markets))
        yield from self._sweep(until=max(self._markets))

    def beliefs(self, expiry: int) -> Beliefs:
        market = self._markets[expiry]
        rate, doubt = market.rate, _STATED_RATE_DOUBT
        if rate is None:
            rate, doubt = _UNSTATED_RATE, _UNSTATED_RATE_DOUBT
            others = [fit for e, fit in self.fits.items() if e != expiry]
            others.sort(key=lambda fit: abs(math.log(fit.years / _TELLING_YEARS)))
            if others:
                rate, doubt = median(fit.carry.rate for fit in others[:3]), 2 * _STATED_RATE_DOUBT
        if market.on_forward:
            return Beliefs(Carry(1.0, rate, rate), doubt)
        return Beliefs(Carry(self._basis, rate, market.dividend_yield), doubt)

    def _can_fit(self, expiry: int) -> bool:
        return bool(expiry in self._expiries and self._expiries[expiry].has_enough)

    def _sweep(self, until: int) -> Steps[None]:
        """In order, as each fit is the floor of the next."""
        floor, is_new = None, False
        for expiry, market in self._markets.items():
            if expiry > until:
                break
            fit = self.fits.get(expiry)
            breached = bool(
                is_new and floor and fit and floor.breaches(fit.smile, market.years).size
            )
            if expiry in self.due or (breached and self._can_fit(expiry)):
                self.due.discard(expiry)
                yield from self._fit(expiry, floor)
            if breached and self.fits[expiry] is fit and not market.on_forward:
                del self.fits[expiry]  # it is interpolated, until it has quotes that fit
            if self._calendar and expiry in self.fits:
                fit = self.fits[expiry]
                floor = Floor(fit.smile, market.years, fit.mixture.grid.reach)
                is_new |= expiry in self.fitted

    def _fit(self, expiry: int, floor: Floor | None) -> Steps[None]:
        fitter, market = self._expiries[expiry], self._markets[expiry]
        if fitter.stated is not market:
            fitter.take(fitter.options, market)
        beliefs, last = self.beliefs(expiry), self._last.get(expiry)
        later = [ceiling for e, ceiling in self._ceilings.items() if e > expiry and self._calendar]
        bound = beliefs._replace(floor=floor, ceiling=np.min([NO_CEILING, *later], axis=0))
        try:
            fit = yield from fitter.fit(bound, last)
            # Nothing binds options on different futures, so their quotes may overrule the floor.
            if market.on_forward and floor and fit.inside < (1 - _FLOOR_COST) * fit.quotes:
                free = yield from fitter.fit(beliefs, last)
                fit = free if free.inside - fit.inside > _FLOOR_COST * fit.quotes else fit
        except FitFailed as failure:
            self.failures[expiry] = str(failure)
        except (ArithmeticError, ValueError):
            self.failures[expiry] = "the quotes are beyond the range of the model"
        else:
            self.fits[expiry] = fit
            self.fitted.add(expiry)
            self.failures.pop(expiry, None)

    def _find_spot(self, front: list[int]) -> bool:
        """Returns whether it has changed."""
        evidence = [each for each in map(self._evidence, front) if each]
        last = self._basis
        if evidence:
            self._basis = implied_basis(evidence, last, is_in_use=bool(self._last))
        return self._basis != last

    def _evidence(self, expiry: int) -> Evidence | None:
        fitter, fit = self._expiries[expiry], self.fits.get(expiry)
        market, prior = fitter.stated, self.beliefs(expiry).carry
        carry = fit.carry if fit else prior
        discount = math.exp(-carry.rate * market.years)
        if not (implied := parity(fitter.quotes, discount)):
            return None
        forward = market.conditions(carry).forward if fit else implied.forward
        stated = market.conditions(prior)
        growth = math.exp((stated.rate - stated.dividend_yield) * stated.years)
        basis = (forward / growth + sum(stated.escrows)) / market.level
        puts = prior.rate >= carry.dividend_yield
        if not abs(basis - 1) < _FURTHEST_SPOT:
            return None
        american = fitter.quotes.take(fitter.quotes.is_american & fitter.quotes.is_two_sided)
        return Evidence(market.years, basis, implied.error, american, prior.rate, puts)
