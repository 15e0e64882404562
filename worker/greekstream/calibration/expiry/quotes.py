"""One expiry's quotes as options of today, and how far a smile misses each."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from greekstream.calibration.expiry.bands import RECENT
from greekstream.calibration.expiry.exercise import Linear, Premiums, premiums
from greekstream.calibration.expiry.standing import (
    as_standing,
    bands_of,
    forwards_then,
    shrinking,
)
from greekstream.calibration.fit import ExpiryFit
from greekstream.calibration.market import Carry, Quotes, Stated, black
from greekstream.calibration.sketch import parity
from greekstream.calibration.term import CEILING_NODES, NO_CEILING
from greekstream.pricing.compiler import Flags, Floats
from greekstream.steps import Steps
from greekstream.times import SECOND

FEWEST_STRIKES = 4  # with a two-sided quote: one more than a level, a skew and a bend need
POOR_SHARE = 0.8  # inside, of the fresh quotes or of those near the money
_WITH_NO_BID = 0.1  # of its ask: what such an option leaves to an earlier expiry
_AGREEMENT = 0.1  # of a half spread, between the premiums' prices and the pricer's
_WITHIN_REACH, _ROUNDING = 5.0, 1e-6  # half spreads
_AT_THE_MONEY = 1.0  # standard deviations
_STANDING_AFTER, _STILL_STANDING = 10 * SECOND, 2.5  # and half spreads
_CEILING_STRIKES = np.exp(CEILING_NODES)
Volatility = Callable[[Floats], Floats]  # by log-moneyness


class Guess(NamedTuple):
    carry: Carry
    volatility: Volatility

    @property
    def at_the_money(self) -> float:
        return float(self.volatility(np.zeros(1))[0])


class EuropeanTwins(NamedTuple):
    """The quotes as today's European options."""

    forward: float
    strike: Floats
    volatility: Floats
    european: Floats
    linear: Linear  # what makes each price the quote's own


class Candidate(NamedTuple):
    fit: ExpiryFit
    misses: Floats
    loss: float


class ExpiryQuotes:
    """Holds one expiry's quotes and premiums between fits, and scores a guess against them."""

    def __init__(self, sticky_strike: bool, is_direct: bool) -> None:
        self._sticky_strike, self._is_direct = sticky_strike, is_direct
        self._premiums: Premiums | None = None

    def take(self, quotes: Quotes, stated: Stated) -> None:
        self.stated, self.options = stated, as_standing(quotes.cleaned(), stated)
        (self._quoted,) = ((self.options.bid > 0) | (self.options.ask > 0)).nonzero()
        quotes = self.quotes = self.options.take(self._quoted)
        self._two_sided = quotes.is_two_sided
        strikes = quotes.strike[self._two_sided]
        self.has_any = bool(strikes.size)
        self.has_enough = bool(np.count_nonzero(strikes[1:] != strikes[:-1]) + 1 >= FEWEST_STRIKES)
        self.contradicts_the_last = False
        self._has_moved = bool(((quotes.time != stated.now) | (quotes.level != stated.level)).any())
        if self.has_any:
            self._shrunk = shrinking(quotes, stated)
            self._bands = bands_of(quotes, self._two_sided, self._shrunk, stated)
        if self._premiums and not self._premiums.are_for(self.options, stated):
            self._premiums = None

    def ceiling(self, carry: Carry) -> Floats:
        """The out-of-the-money mids, as shares of the forward, at `CEILING_NODES`."""
        quotes, conditions = self.quotes, self.stated.conditions(carry)
        discount = math.exp(-carry.rate * conditions.years)
        implied = parity(self._moved_to_today(), discount)
        forward = implied.forward if implied else conditions.forward
        then = forward * quotes.level / self.stated.level
        chosen = (quotes.ask > 0) & (quotes.is_call == (quotes.strike > then))
        if not (chosen.any() and forward > 0):
            return NO_CEILING
        worth = np.where(quotes.bid > 0, self._bands.mid, _WITH_NO_BID * quotes.ask)
        strike, share = (quotes.strike / then)[chosen], (worth / then)[chosen] / discount
        order = strike.argsort()
        ceiling: Floats = np.interp(_CEILING_STRIKES, strike[order], share[order], np.inf, np.inf)
        return ceiling

    def _renew_standing(self, guess: Guess) -> bool:
        """A feed may send only changes. So an old quote that today's price is near still stands."""
        quotes, stated, newest = self.quotes, self.stated, self.quotes.time * self._two_sided
        is_old = self._two_sided & (quotes.time < newest.max() - _STANDING_AFTER)
        if not is_old.any():
            return False
        given, (time, level) = self.options, (column[newest.argmax()] for column in quotes[5:])

        def renew(chosen: Flags) -> None:
            times, levels, rows = given.time.copy(), given.level.copy(), self._quoted
            times[rows[chosen]], levels[rows[chosen]] = time, level
            self.take(given._replace(time=times, level=levels), stated)

        renew(is_old)
        renew(is_old & (np.abs(self._misses_of(self._model(guess))) < _STILL_STANDING))
        return True

    def _model(self, guess: Guess, moves_spot: bool = False) -> EuropeanTwins:
        """A quote speaks of the strike that is as many standard deviations from the money today."""
        stated, quotes, (basis, rate, _) = self.stated, self.quotes, guess.carry
        conditions = stated.conditions(guess.carry)
        forward, (is_call, strike) = conditions.forward, quotes[:2]
        if self._premiums:
            linear = self._premiums.linear(quotes, self._quoted, basis, conditions, moves_spot)
        else:
            linear = Linear.european(strike.size)
        today, scale = strike, 1 / self._shrunk
        if self._has_moved:
            forwards = forwards_then(quotes, stated, guess.carry)
            if not self._sticky_strike:
                today, scale = (
                    forward * (strike / forwards) ** self._shrunk,
                    scale * forwards / forward,
                )
        volatility = guess.volatility(np.log(today / forward))
        european = black(is_call, today, volatility, forward, stated.years, rate)
        if self._has_moved:
            years = stated.timeline.clock.years(quotes.time, stated.expiry)
            its_own = volatility * np.sqrt(stated.years / years) / self._shrunk
            then = black(is_call, strike, its_own, forwards, years, np.full(years.size, rate))
            offset = linear.offset + linear.slope * (then - scale * european)
            linear = linear._replace(slope=linear.slope * scale, offset=offset)
        return EuropeanTwins(forward, today, volatility, european, linear)

    def _moved_to_today(self) -> Quotes:
        """The recent quotes, roughly: half of the spot's move is the call's, half the put's."""
        quotes, trust = self.quotes, self._bands.trust
        if not self._has_moved:
            return quotes
        shift = np.where(quotes.is_call, 0.5, -0.5) * (self.stated.level - quotes.level)
        shift[trust < 1e-3] = np.nan
        return quotes._replace(bid=quotes.bid + shift, ask=quotes.ask + shift)

    def _misses_of(self, model: EuropeanTwins) -> Floats:
        priced = model.linear.slope * model.european + model.linear.offset
        return (priced - self._bands.mid) / self._bands.half

    def _scored(self, fit: ExpiryFit, misses: Floats) -> Candidate:
        return Candidate(fit, misses, self._bands.loss(misses))

    def _inside(self, misses: Floats) -> Flags:
        return (self._bands.low - _ROUNDING <= misses) & (misses <= self._bands.high + _ROUNDING)

    def _is_met(self, misses: Floats) -> bool:
        return bool(self._inside(misses)[self._bands.trust >= RECENT / 10].all())

    def _is_poor(self, candidate: Candidate) -> bool:
        fit, trust = candidate.fit, self._bands.trust
        fresh = self._two_sided & (trust >= RECENT * trust[self._two_sided].max())
        reach = _AT_THE_MONEY * fit.smile.at_the_money()[0] * math.sqrt(self.stated.years)
        forward = self.stated.conditions(fit.carry).forward
        near = fresh & (np.abs(self.quotes.strike - forward) <= reach * forward)
        inside = self._inside(candidate.misses)
        return any(inside[some].sum() < POOR_SHARE * some.sum() for some in (fresh, near))

    def _agree(self, believed: Floats, misses: Floats) -> bool:
        """Whether another round, from this smile, could bring no more quotes in."""
        near = np.minimum(np.abs(misses), np.abs(believed)) < _WITHIN_REACH
        near &= self._bands.trust >= RECENT / 10
        outside = near & ~self._inside(misses)
        return not outside.any() or bool(np.abs(misses - believed)[near].max() < _AGREEMENT)

    def _as(self, fit: ExpiryFit) -> Guess:
        """A fit, as it prices today."""
        smile = fit.smile_at(self.stated, self._sticky_strike)
        if not self._sticky_strike:
            return Guess(fit.carry, smile.volatility)
        shift = math.log(self.stated.conditions(fit.carry).forward / fit.forward)
        return Guess(fit.carry, lambda moneyness: smile.volatility(moneyness + shift))

    def _premiums_hold(self, guess: Guess) -> bool:
        if self._premiums is None:
            return not self.quotes.is_american.any()
        return self._premiums.hold_at(self.stated.conditions(guess.carry), guess.at_the_money)

    def _anchor(self, guess: Guess) -> Steps[None]:
        if self.quotes.is_american.any():
            conditions = self.stated.conditions(guess.carry)
            volatility = guess.volatility(np.log(self.options.strike / conditions.forward))
            self._premiums = yield from premiums(
                self.options,
                self.stated,
                conditions,
                volatility,
                guess.at_the_money,
                self._is_direct,
            )
