"""One underlying's fits, kept up as its quotes change."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from statistics import median
from typing import NamedTuple

import numpy as np

from greekstream.calibration.expiry.bands import FitFailed
from greekstream.calibration.expiry.fitter import Beliefs, ExpiryFitter
from greekstream.calibration.fit import ExpiryFit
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
_TAKEN_A_STEP = 5  # expiries
_FLOOR_COST = 0.05  # the share of its quotes that a floor may cost an expiry on its own forward


class Outcome(NamedTuple):
    adopted: int
    kept: int  # the last fit was the better one
    failures: dict[int, str]  # by expiry


class SurfaceFitter:
    """`fits` is replaced whole when a refit ends, so it never holds a calendar arbitrage."""

    def __init__(self, sticky_strike: bool = False, is_direct: bool = False) -> None:
        """`is_direct` is as for the `BookPricer` that will price from the fits."""
        self.spot_ratio = 1.0  # the spot that the options imply, over the stated one
        self.fits: dict[int, ExpiryFit] = {}
        self._sticky_strike, self._is_direct = sticky_strike, is_direct
        self._expiries: dict[int, ExpiryFitter] = {}
        self._ceilings: dict[int, Floats] = {}
        self._due: set[int] | None = None

    @property
    def waiting(self) -> int | None:
        """The expiries that the refit under way has yet to begin; None before the first."""
        return None if self._due is None else len(self._due)

    def refit(
        self,
        markets: Mapping[int, Stated],
        changed: Mapping[int, Quotes],
        calendar: bool = True,
        *,
        trusts_spot: bool = False,
        standing: Callable[[int], Quotes] | None = None,
    ) -> Steps[Outcome]:
        """Fit the changed expiries, and any others that those make untenable.

        `markets` has every expiry that is still wanted, all at one moment. `standing` gives
        the quotes of one that has not changed enough to matter, should it be needed after all.
        """
        markets = {e: markets[e] for e in sorted(markets) if markets[e].years > 0}
        self._expiries = {e: self._expiries[e] for e in markets if e in self._expiries}
        self._ceilings = {e: self._ceilings[e] for e in markets if e in self._ceilings}
        last = {expiry: self.fits[expiry] for expiry in markets if expiry in self.fits}
        refit = _Refit(markets, self._expiries, self._ceilings, last, calendar, standing)
        refit.basis = 1.0 if trusts_spot else self.spot_ratio
        if refit.basis != self.spot_ratio:
            refit.start_afresh()
        for count, expiry in enumerate(markets.keys() & changed.keys(), 1):
            if expiry not in self._expiries:
                self._expiries[expiry] = ExpiryFitter(self._sticky_strike, self._is_direct)
            fitter = self._expiries[expiry]
            fitter.take(changed[expiry], markets[expiry])
            self._ceilings[expiry] = NO_CEILING
            if refit.can_fit(expiry):
                refit.due.add(expiry)
            if fitter.has_enough:
                self._ceilings[expiry] = fitter.ceiling(refit.beliefs(expiry).carry)
            if count % _TAKEN_A_STEP == 0:
                yield
        self._due = refit.due
        yield from refit.run(trusts_spot)
        self.fits, self.spot_ratio = dict(sorted(refit.fits.items())), refit.basis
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
        standing: Callable[[int], Quotes] | None,
    ) -> None:
        self._markets, self._expiries, self._ceilings = markets, expiries, ceilings
        self._last, self._calendar, self._standing = last, calendar, standing
        self.fits = dict(last)
        self.due: set[int] = set()
        self.fitted: set[int] = set()
        self.failures: dict[int, str] = {}
        self.basis = 1.0
        self._may_keep = True

    def start_afresh(self) -> None:
        """The spot has changed, so no fit that was made on the last can stand."""
        self.due.update(filter(self.can_fit, self._markets))
        self._may_keep = False

    def run(self, trusts_spot: bool) -> Steps[None]:
        if not self.due:
            return
        front = [
            e for e in self._markets if self._has_enough(e) and not self._markets[e].on_forward
        ]
        front = front[:_FRONT_EXPIRIES] if self._calendar and not trusts_spot else []
        if not self._last:
            self._find_spot(front)
            if any(market.rate is None for market in self._markets.values()):
                telling = min(self.due, key=lambda e: abs(self._markets[e].years - _TELLING_YEARS))
                yield from self._fit(telling, None)
        for _ in range(_SPOT_ROUNDS if self.due.intersection(front) else 0):
            yield from self._sweep(until=front[-1])
            if not self._find_spot(front):
                break
            self.start_afresh()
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
        return Beliefs(Carry(self.basis, rate, market.dividend_yield), doubt)

    def _has_enough(self, expiry: int) -> bool:
        return expiry in self._expiries and self._expiries[expiry].has_enough

    def can_fit(self, expiry: int) -> bool:
        """Too few quotes for a smile can still move the level of the last."""
        can_follow = expiry in self._last and expiry in self._expiries
        return self._has_enough(expiry) or (can_follow and self._expiries[expiry].has_any)

    def _sweep(self, until: int) -> Steps[None]:
        """In order, as each fit is the floor of the next."""
        floor, is_new = None, False
        for expiry, market in self._markets.items():
            if expiry > until:
                break
            fit = self.fits.get(expiry)
            breached = bool(
                is_new and floor and fit and floor.breaches(fit.smile_at(market), market.years).size
            )
            if expiry in self.due or (breached and self.can_fit(expiry)):
                self.due.discard(expiry)
                yield from self._fit(expiry, floor)
            if fit and breached and self.fits[expiry].smile is fit.smile and not market.on_forward:
                del self.fits[expiry]  # it is interpolated, until it has quotes that fit
            if self._calendar and expiry in self.fits:
                fit = self.fits[expiry]
                floor = Floor(fit.smile_at(market), market.years, fit.mixture.grid.reach)
                is_new |= expiry in self.fitted

    def _fit(self, expiry: int, floor: Floor | None) -> Steps[None]:
        fitter, market = self._expiries[expiry], self._markets[expiry]
        if fitter.stated is not market:
            fitter.take(self._standing(expiry) if self._standing else fitter.options, market)
        beliefs, last = (
            self.beliefs(expiry)._replace(may_keep=self._may_keep),
            self._last.get(expiry),
        )
        later = [ceiling for e, ceiling in self._ceilings.items() if e > expiry and self._calendar]
        bound = beliefs._replace(floor=floor, ceiling=reduce(np.minimum, later, NO_CEILING))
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
        if expiry in self.failures and expiry in self.fits and fitter.contradicts_the_last:
            self.fits[expiry] = self.fits[expiry]._replace(is_poor=True)
        yield

    def _find_spot(self, front: list[int]) -> bool:
        """Returns whether it has changed."""
        evidence = [each for each in map(self._evidence, front) if each]
        last = self.basis
        if evidence:
            self.basis = implied_basis(evidence, last, is_in_use=bool(self._last))
        return self.basis != last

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
        # Both sides wait for a dividend that is worth more than the interest until then.
        waits = any(cash > stated.spot * prior.rate * when for when, cash in stated.dividends)
        puts = None if waits else prior.rate >= carry.dividend_yield
        if not abs(basis - 1) < _FURTHEST_SPOT:
            return None
        american = fitter.quotes.take(fitter.quotes.is_american & fitter.quotes.is_two_sided)
        return Evidence(market.years, basis, implied.error, american, prior.rate, puts)
