"""One expiry's fit: from a guess, through the early-exercise premiums, to a fit worth adopting."""

import math
from typing import NamedTuple

import numpy as np

from greekstream.calibration.expiry.bands import RECENT, FitFailed
from greekstream.calibration.expiry.forward import ForwardGuess, Gap, forward_guesses, is_one_sided
from greekstream.calibration.expiry.programme import Problem, solve
from greekstream.calibration.expiry.quotes import (
    FEWEST_STRIKES,
    Candidate,
    EuropeanTwins,
    ExpiryQuotes,
    Guess,
    Volatility,
)
from greekstream.calibration.expiry.standing import level_move
from greekstream.calibration.fit import ExpiryFit
from greekstream.calibration.market import Carry
from greekstream.calibration.sketch import sketch
from greekstream.calibration.smile import Smile
from greekstream.calibration.term import NO_CEILING, Floor
from greekstream.pricing.compiler import Floats
from greekstream.pricing.implied import imply_without_dividends
from greekstream.pricing.terms import Model
from greekstream.steps import Steps

_ROUNDS = 6
_MORE_QUOTES = 2
_LEAST_DISCOUNT_DOUBT = 2e-6
_NEAR_THE_MONEY = 2.0  # standard deviations
_WORTH_A_GAP = 1.0  # in loss: a forward of its own must bring in more than one quote


class Beliefs(NamedTuple):
    """What the rest of the surface says of one expiry."""

    carry: Carry
    rate_doubt: float
    floor: Floor | None = None
    ceiling: Floats = NO_CEILING
    may_keep: bool = True  # the last fit, or its carry


class ExpiryFitter(ExpiryQuotes):
    def fit(self, beliefs: Beliefs, last: ExpiryFit | None) -> Steps[ExpiryFit]:
        """The cheapest that prices the quotes inside, or else the best. Raises FitFailed.

        That is the last fit; or the same at a new level; or a new one, from where those left off.
        """
        candidates: list[Candidate] = []
        start = None
        if last and self.has_any:
            start, candidates = yield from self._follow(last, beliefs)
            if self._renew_standing(Guess(last.carry, start)):
                start, candidates = yield from self._follow(last, beliefs)
        best = min(candidates, key=lambda each: each.loss, default=None)
        if self.has_enough and not (best and self._is_met(best.misses)):
            try:
                solved = yield from self._solve_anew(beliefs, last, start)
                best = solved if best is None or solved.loss <= best.loss else best
            except FitFailed:
                if best is None or self._is_poor(best):
                    raise
        if best is None:
            raise FitFailed("too few quotes are left to mend the last fit")
        if last and self.has_enough and self._two_sided.sum() >= last.quotes + _MORE_QUOTES:
            best = yield from self._or_afresh(best, beliefs)
        is_poor, inside = self._is_poor(best), self._inside(best.misses)[self._two_sided]
        is_kept = last is not None and best.fit.smile is last.smile
        newest = int(self.quotes.time[self._two_sided].max())
        as_of = best.fit.as_of if is_kept and is_poor else newest
        return best.fit._replace(
            as_of=as_of, quotes=inside.size, inside=int(inside.sum()), is_poor=is_poor
        )

    def _or_afresh(self, best: Candidate, beliefs: Beliefs) -> Steps[Candidate]:
        """Where options are quoted for the first time, the last fit only guessed.

        So it is a poor start, and its misses there are no move in the level. A first fit takes
        its place if that does as well by the new quotes, and better by all.
        """
        inside, followed = self._inside(best.misses)[self._two_sided], self._bands
        if inside.all():
            return best
        self.take(self.options, self.stated)
        try:
            first = yield from self._solve_anew(beliefs, None, None)
        except FitFailed:
            first = best
        is_better = self._inside(first.misses)[self._two_sided].sum() > inside.sum()
        if is_better and followed.loss(first.misses) < best.loss + _WORTH_A_GAP:
            return first
        self._bands = followed
        return best

    def _follow(
        self, last: ExpiryFit, beliefs: Beliefs
    ) -> Steps[tuple[Volatility, list[Candidate]]]:
        """The last smile at today's level, and the fits that may stand with no new solution."""
        stated, guess = self.stated, self._as(last)
        if self._premiums is None:
            yield from self._anchor(guess)
        model, bands = self._model(guess), self._bands
        slope = np.where(self._two_sided & (model.linear.slope > 0.5), model.linear.slope, np.nan)
        sides = (bands.mid + np.array([[0.0], [1.0]]) * bands.half - model.linear.offset) / slope
        is_call = np.concatenate([self.quotes.is_call] * 2)
        strike = np.concatenate([model.strike] * 2)
        market = model.forward, stated.years, guess.carry.rate, guess.carry.rate
        implied, _ = imply_without_dividends(
            Model.BLACK_76, is_call, strike, sides.ravel(), *market
        )
        mids, asks = np.log(implied.reshape(2, -1) / model.volatility)
        move = level_move(self.quotes.time.astype(np.float64), mids, asks - mids, bands.trust)
        self._bands = bands._replace(trust=move.trust)
        self.contradicts_the_last = self._is_poor(self._scored(last, self._misses_of(model)))
        if move.ratio != 1:
            width = move.ratio * last.smile_at(stated).scale / last.smile.scale
            mixture = last.mixture.scaled(width)
            smile = Smile.of(mixture, stated.years)
            last = last._replace(
                forward=model.forward, years=stated.years, mixture=mixture, smile=smile
            )
            guess = self._as(last)
        if not self._premiums_hold(guess):
            yield from self._anchor(guess)
        elif move.ratio == 1:
            return guess.volatility, self._unchanged(last, model, beliefs)
        return guess.volatility, self._unchanged(last, self._model(guess), beliefs)

    def _unchanged(self, fit: ExpiryFit, model: EuropeanTwins, beliefs: Beliefs) -> list[Candidate]:
        stated, floor = self.stated, beliefs.floor
        if not beliefs.may_keep or (
            floor and floor.breaches(fit.smile_at(stated), stated.years).size
        ):
            return []
        return [self._scored(fit, self._misses_of(model))]

    def _solve_anew(
        self, beliefs: Beliefs, last: ExpiryFit | None, start: Volatility | None
    ) -> Steps[Candidate]:
        stated = self.stated
        if not stated.conditions(beliefs.carry).forward > 0:
            raise FitFailed("the dividends are worth more than the spot")
        believed = beliefs.carry._replace(rate=last.carry.rate) if last else beliefs.carry
        best = None
        for forward in forward_guesses(self._moved_to_today(), stated, beliefs.carry):
            carry = forward.carry(stated, forward.forward, believed)
            if last and beliefs.may_keep and forward.gap is Gap.YIELD:
                # Parity is blind to early exercise, so the last yield is the better start.
                alike = last.carry._replace(basis=believed.basis)
                is_near = abs(stated.conditions(alike).forward / forward.forward - 1) < 0.01
                carry = alike if is_near else carry
            guess = Guess(carry, start or self._sketch(forward.forward, believed.rate))
            try:
                found = yield from self._solve(guess, forward, beliefs, is_warm=start is not None)
            except FitFailed:
                if forward.gap is Gap.NONE:
                    continue
                if best is None:
                    raise
                break
            best = found if best is None or found.loss < best.loss - _WORTH_A_GAP else best
            if self._is_met(best.misses):
                break
        assert best, "the last guess gives a fit or raises"
        return best

    def _sketch(self, forward: float, rate: float) -> Volatility:
        recent, years = self._two_sided & (self._bands.trust >= RECENT), self.stated.years
        has_recent = 2 * FEWEST_STRIKES <= recent.sum() < self._two_sided.sum()
        rough = sketch(
            self.quotes.take(recent) if has_recent else self.quotes, forward, years, rate
        )
        return rough.volatility

    def _solve(
        self, guess: Guess, forward: ForwardGuess, beliefs: Beliefs, is_warm: bool
    ) -> Steps[Candidate]:
        stated, is_american = self.stated, bool(self.quotes.is_american.any())
        nearest = np.abs(np.log(self.quotes.strike[self._two_sided] / forward.forward)).min()
        if nearest > _NEAR_THE_MONEY * guess.at_the_money * math.sqrt(stated.years):
            raise FitFailed("no quote is near the money")
        # Premiums that were made for a rough guess are made again for each solution.
        is_exact = is_american and not (is_warm and self._premiums_hold(guess))
        if is_exact:
            yield from self._anchor(guess)
        for round_ in range(_ROUNDS):
            if round_:
                yield
            problem = self._problem(guess, forward, beliefs)
            found, discount, mixture, smile, misses = solve(problem)
            believed = beliefs.carry
            if forward.gap is not Gap.NONE or stated.on_forward:
                believed = believed._replace(rate=self._rate_of(discount, beliefs))
            guess = Guess(forward.carry(stated, found, believed), smile.volatility)
            settled = abs(math.log(found / problem.forward)) < 0.3 * problem.deviation
            if is_american and (is_exact or not self._premiums_hold(guess)):
                yield from self._anchor(guess)
                is_exact = True
            if is_exact or self._has_moved or forward.gap is Gap.NONE:
                believed_misses, misses = misses, self._misses_of(self._model(guess))
                settled &= self._agree(believed_misses, misses)
            if settled:
                break
        is_assumed = is_one_sided(self.quotes) and not stated.is_carry_known
        fit = ExpiryFit(0, guess.carry, found, stated.years, mixture, smile, is_assumed=is_assumed)
        return self._scored(fit, misses)

    def _problem(self, guess: Guess, prior: ForwardGuess, beliefs: Beliefs) -> Problem:
        years, rate = self.stated.years, guess.carry.rate
        model = self._model(guess, moves_spot=prior.gap is Gap.BASIS)
        is_held = prior.gap is Gap.NONE and not self.stated.on_forward
        discount_doubt = _LEAST_DISCOUNT_DOUBT if is_held else self._discount_doubt(beliefs)
        return Problem(
            self.quotes._replace(strike=model.strike), self._bands, model.linear, model.european,
            years,
            deviation=guess.at_the_money * math.sqrt(years),
            forward=model.forward,
            discount=math.exp(-rate * years),
            forward_prior=(math.log(prior.forward / model.forward), prior.doubt),
            discount_prior=((rate - beliefs.carry.rate) * years, discount_doubt),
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
