"""One expiry's fit: from a guess, through the early-exercise premiums, to a fit worth adopting."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from greekstream.calibration.bands import RECENT, Bands, FitFailed
from greekstream.calibration.exercise import Linear, Premiums, premiums
from greekstream.calibration.market import Carry, Quotes, Stated, black
from greekstream.calibration.mixture import Mixture
from greekstream.calibration.programme import Problem, solve
from greekstream.calibration.sketch import parity, sketch
from greekstream.calibration.smile import Smile
from greekstream.calibration.term import CEILING_NODES, NO_CEILING, Floor
from greekstream.pricing.compiler import Flags, Floats
from greekstream.steps import Steps
from greekstream.times import SECOND, YEAR

FEWEST_STRIKES = 4  # with a two-sided quote: one more than a level, a skew and a bend need

_ROUNDS = 6
_DRIFT = 0.015  # of a time value, in a minute; it grows as the square root of time
_OUT_OF_DATE = 9.0  # the variance of that drift, in half spreads
_WITH_NO_BID = 0.1  # of its ask: what such an option leaves to an earlier expiry
_NARROWEST = 2e-7  # of the forward: the half spread of a quote whose bid is its ask
_AGREEMENT = 0.1  # of a half spread, between the premiums' prices and the pricer's
_WITHIN_REACH, _ROUNDING = 5.0, 1e-6  # half spreads
_LEAST_DISCOUNT_DOUBT = 2e-6
_NEAR_THE_MONEY = 2.0  # standard deviations
_CARRY_DOUBT, _SPOT_DOUBT, _PARITY_DOUBT = 0.01, 1e-3, 0.05

Volatility = Callable[[Floats], Floats]  # by log-moneyness


class ExpiryFit(NamedTuple):
    as_of: int  # the time of the newest quote that bore it out
    carry: Carry
    forward: float  # when it was made: where a sticky-strike smile stays
    years: float  # when it was made
    mixture: Mixture
    smile: Smile
    quotes: int  # two-sided
    inside: int


class Beliefs(NamedTuple):
    """What the rest of the surface says of one expiry."""

    carry: Carry
    rate_doubt: float
    floor: Floor | None = None
    ceiling: Floats = NO_CEILING


class _Guess(NamedTuple):
    carry: Carry
    volatility: Volatility

    @property
    def at_the_money(self) -> float:
        return float(self.volatility(np.zeros(1))[0])


class ExpiryFitter:
    """Holds one expiry's quotes and premiums between fits."""

    def __init__(self, sticky_strike: bool) -> None:
        self._sticky_strike = sticky_strike
        self._premiums: Premiums | None = None

    def take(self, quotes: Quotes, stated: Stated) -> None:
        quotes = quotes.cleaned()
        self.stated = stated
        self._quoted: Flags = (quotes.bid > 0) | (quotes.ask > 0)
        self.options = quotes._replace(
            time=np.where(self._quoted, np.minimum(quotes.time, stated.now), stated.now),
            level=np.where(self._quoted & (quotes.level > 0), quotes.level, stated.level),
        )
        self.quotes = self.options.take(self._quoted)
        self._two_sided = self.quotes.is_two_sided
        strikes = self.quotes.strike[self._two_sided]
        self.has_enough = np.count_nonzero(np.diff(strikes)) + 1 >= FEWEST_STRIKES
        if self.has_enough:
            self._bands = _bands(self.quotes, self._two_sided, stated.level)
        if self._premiums and not self._premiums.are_for(self.options, stated):
            self._premiums = None

    def fit(self, beliefs: Beliefs, last: ExpiryFit | None) -> Steps[ExpiryFit]:
        """A new fit, or the last if that is better on today's quotes. Raises FitFailed."""
        stated, is_american = self.stated, bool(self.quotes.is_american.any())
        guess, forward_prior = self._first_guess(beliefs, last)
        is_exact = is_american and not self._premiums_hold(
            guess if last is None else self._as(last)
        )
        if is_exact:
            yield from self._anchor(guess)
        for _ in range(_ROUNDS):
            problem = self._problem(guess, beliefs, forward_prior)
            forward, discount, mixture, smile, misses = yield from solve(problem)
            rate = self._rate_of(discount, beliefs)
            carry = stated.carry(forward, rate, beliefs.carry.basis)
            guess = _Guess(carry, smile.volatility)
            settled = abs(math.log(forward / problem.forward)) < 0.3 * problem.deviation
            if is_american and (is_exact or not self._premiums_hold(guess)):
                yield from self._anchor(guess)
                is_exact = True
            if is_exact or self._has_moved():
                believed, misses = misses, self._misses(guess)
                settled &= self._agree(believed, misses)
            if settled:
                break
        as_of = int(self.quotes.time[self._two_sided].max())
        fit = ExpiryFit(as_of, carry, forward, stated.years, mixture, smile, 0, 0)
        if last and self._may_stand(last, beliefs):
            kept = self._misses(self._as(last))
            if self._bands.loss(kept) < self._bands.loss(misses):
                fit, misses = last._replace(as_of=as_of), kept
        inside = np.abs(misses[self._two_sided]) <= 1 + _ROUNDING
        return fit._replace(quotes=inside.size, inside=int(inside.sum()))

    def ceiling(self, carry: Carry) -> Floats:
        """The out-of-the-money mids, as shares of the forward, at `CEILING_NODES`."""
        quotes, conditions = self.quotes, self.stated.conditions(carry)
        discount = math.exp(-carry.rate * conditions.years)
        implied = parity(quotes, discount)
        forward = implied.forward if implied else conditions.forward
        chosen = (quotes.ask > 0) & (quotes.is_call == (quotes.strike > forward))
        if not (chosen.any() and forward > 0):
            return NO_CEILING
        worth = np.where(quotes.bid > 0, self._bands.mid, _WITH_NO_BID * quotes.ask)
        strike, share = quotes.strike[chosen] / forward, worth[chosen] / (forward * discount)
        ceiling: Floats = np.interp(np.exp(CEILING_NODES), strike, share, np.inf, np.inf)
        return ceiling

    def _first_guess(
        self, beliefs: Beliefs, last: ExpiryFit | None
    ) -> tuple[_Guess, tuple[float, float]]:
        """With the forward's prior and its relative standard deviation."""
        stated, quotes, years = self.stated, self.quotes, self.stated.years
        basis, rate, _ = beliefs.carry
        forward = stated.conditions(beliefs.carry).forward
        if not forward > 0:
            raise FitFailed("the dividends are worth more than the spot")
        if self._has_moved():  # roughly to today: half of the move is the call's, half the put's
            shift = np.where(quotes.is_call, 0.5, -0.5) * (stated.level - quotes.level)
            quotes = quotes._replace(bid=quotes.bid + shift, ask=quotes.ask + shift)
        prior = forward, _SPOT_DOUBT + (0.0 if stated.on_forward else _CARRY_DOUBT * years)
        if last:
            rate = last.carry.rate
        if implied := parity(quotes, math.exp(-rate * years)):
            forward, prior = implied.forward, (implied.forward, _PARITY_DOUBT)
        recent = self._two_sided & (self._bands.trust >= RECENT)
        has_recent = 2 * FEWEST_STRIKES <= recent.sum() < self._two_sided.sum()
        rough = sketch(
            self.quotes.take(recent) if has_recent else self.quotes, forward, years, rate
        )
        guess = _Guess(stated.carry(forward, rate, basis), rough.volatility)
        nearest = np.abs(np.log(self.quotes.strike[self._two_sided] / forward)).min()
        if nearest > _NEAR_THE_MONEY * guess.at_the_money * math.sqrt(years):
            raise FitFailed("no quote is near the money")
        return guess, prior

    def _problem(
        self, guess: _Guess, beliefs: Beliefs, forward_prior: tuple[float, float]
    ) -> Problem:
        years, rate = self.stated.years, guess.carry.rate
        forward, strike, european, linear = self._model(guess)
        return Problem(
            self.quotes._replace(strike=strike), self._bands, linear, european, years,
            deviation=guess.at_the_money * math.sqrt(years),
            forward=forward,
            discount=math.exp(-rate * years),
            forward_prior=(math.log(forward_prior[0] / forward), forward_prior[1]),
            discount_prior=((rate - beliefs.carry.rate) * years, self._discount_doubt(beliefs)),
            floor=beliefs.floor,
            ceiling=beliefs.ceiling,
        )  # fmt: skip

    def _discount_doubt(self, beliefs: Beliefs) -> float:
        return max(beliefs.rate_doubt * self.stated.years, _LEAST_DISCOUNT_DOUBT)

    def _rate_of(self, discount: float, beliefs: Beliefs) -> float:
        """Near expiry the solver needs the discount freer than the rate should be."""
        prior, years = beliefs.carry.rate, self.stated.years
        share = (beliefs.rate_doubt * years / self._discount_doubt(beliefs)) ** 2
        rate = prior + share * (-math.log(discount) / years - prior)
        if abs(rate) > 1:
            raise FitFailed(f"the quotes imply a rate of {rate:.0%}")
        return rate

    def _model(self, guess: _Guess) -> tuple[float, Floats, Floats, Linear]:
        """The forward; strikes and European prices today; and what makes those each quote's own.

        Where the smile moves with the forward, a quote speaks of the strike that has its
        moneyness today.
        """
        stated, quotes, (basis, rate, _) = self.stated, self.quotes, guess.carry
        conditions = stated.conditions(guess.carry)
        forward, (is_call, strike) = conditions.forward, quotes[:2]
        linear = Linear.european(strike.size)
        if self._premiums:
            whole = self._premiums.linear(self.options, basis, conditions)
            linear = Linear._make(column[self._quoted] for column in whole)
        forwards = _forwards_then(quotes, stated, guess.carry) if self._has_moved() else None
        scale = 1.0 if forwards is None or self._sticky_strike else forwards / forward
        today = strike / scale
        volatility = guess.volatility(np.log(today / forward))
        european = black(is_call, today, volatility, forward, stated.years, rate)
        if forwards is not None:
            years = (stated.expiry - quotes.time) / YEAR
            then = black(is_call, strike, volatility, forwards, years, np.full(years.size, rate))
            offset = linear.offset + linear.slope * (then - scale * european)
            linear = linear._replace(slope=linear.slope * scale, offset=offset)
        return forward, today, european, linear

    def _misses(self, guess: _Guess) -> Floats:
        *_, european, linear = self._model(guess)
        return (linear.slope * european + linear.offset - self._bands.mid) / self._bands.half

    def _agree(self, believed: Floats, misses: Floats) -> bool:
        """Whether another round, from this smile, could bring no more quotes in."""
        near = np.minimum(np.abs(misses), np.abs(believed)) < _WITHIN_REACH
        outside = near & ((misses < self._bands.low) | (misses > self._bands.high))
        return not outside.any() or bool(np.abs(misses - believed)[near].max() < _AGREEMENT)

    def _has_moved(self) -> bool:
        quotes, stated = self.quotes, self.stated
        return bool((quotes.time != stated.now).any() or (quotes.level != stated.level).any())

    def _as(self, fit: ExpiryFit) -> _Guess:
        """A fit, as it prices today."""
        shift = 0.0
        if self._sticky_strike:
            shift = math.log(self.stated.conditions(fit.carry).forward / fit.forward)
        return _Guess(fit.carry, lambda moneyness: fit.smile.volatility(moneyness + shift))

    def _may_stand(self, last: ExpiryFit, beliefs: Beliefs) -> bool:
        return (
            (self.stated.on_forward or last.carry.basis == beliefs.carry.basis)
            and (self._premiums is None or self._premiums_hold(self._as(last)))
            and not (beliefs.floor and beliefs.floor.breaches(last.smile, self.stated.years).size)
        )

    def _premiums_hold(self, guess: _Guess) -> bool:
        conditions = self.stated.conditions(guess.carry)
        return bool(self._premiums and self._premiums.hold_at(conditions, guess.at_the_money))

    def _anchor(self, guess: _Guess) -> Steps[None]:
        conditions = self.stated.conditions(guess.carry)
        volatility = guess.volatility(np.log(self.options.strike / conditions.forward))
        self._premiums = yield from premiums(
            self.options, self.stated, conditions, volatility, guess.at_the_money
        )


def _forwards_then(quotes: Quotes, stated: Stated, carry: Carry) -> Floats:
    """The forward at each quote's own level and time."""
    forward, growth = stated.conditions(carry).forward, carry.rate - carry.dividend_yield
    moved = (quotes.level - stated.level) * carry.basis * math.exp(growth * stated.years)
    for ex_date, amount in () if stated.on_forward else stated.dividends:
        moved -= amount * ((quotes.time < ex_date) & (ex_date <= stated.now))
    forwards: Floats = np.maximum(forward + moved, 1e-6 * forward)
    forwards *= np.exp(growth * (stated.now - quotes.time) / YEAR)
    return forwards


def _bands(quotes: Quotes, two_sided: Flags, level: float) -> Bands:
    """With no bid, the ask is a ceiling. With no ask, the bid is a floor."""
    has_bid, has_ask = quotes.bid > 0, quotes.ask > 0
    bid = np.where(has_bid, quotes.bid, 0.0)
    half = (quotes.ask - bid) / 2
    if not has_ask.all():
        half[~has_ask] = np.median(half[two_sided])
    mid = bid + half
    widths = half[half > 0]
    narrowest = max(_NARROWEST * level, widths.min() / 2 if widths.size else 0.0)
    half = np.maximum(half, narrowest)
    # A quote ages as fast as the volatility can move it, so a cheap one may stand all day.
    minutes = np.maximum(quotes.time[two_sided].max() - quotes.time, 0) / (60 * SECOND)
    time_value = mid.copy()
    calls = np.flatnonzero(quotes.strike[1:] == quotes.strike[:-1]) + 1
    time_value[calls] = time_value[calls - 1] = np.minimum(mid[calls], mid[calls - 1])
    doubt = minutes * (_DRIFT * time_value / half) ** 2
    # The volatility moves them all alike, so many that are out of date say no more than one.
    doubt *= np.where(doubt > _OUT_OF_DATE, np.count_nonzero(doubt > _OUT_OF_DATE), 1)
    return Bands(
        mid,
        half,
        low=np.where(has_bid, -1.0, -np.inf),
        high=np.where(has_ask, 1.0, np.inf),
        trust=1 / (1 + doubt),
    )
