"""Made-up chains whose true surface is known, and what to measure of a fit to them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

import greekstream
from greekstream.calibration.fitter import SurfaceFitter
from greekstream.calibration.market import Quotes, Stated
from greekstream.calibration.slices import slice_at
from greekstream.steps import finish
from greekstream.times import SECOND, YEAR

NOW = 1_800_000_000 * SECOND
DAY = 86_400 * SECOND


@dataclass
class Truth:
    """Gatheral and Jacquier's SSVI, which is free of arbitrage while eta (1 + |rho|) <= 2."""

    spot: float = 600.0
    rate: float = 0.04
    borrow: float = 0.0
    dividends: tuple[tuple[int, float], ...] = ()
    level: float = 0.18
    rho: float = -0.6
    eta: float = 1.0
    exercise: str = "european"
    tick: float = 0.01
    now: int = NOW

    def years(self, expiry):
        return (expiry - self.now) / YEAR

    def cash(self):
        return [(self.years(day), amount) for day, amount in self.dividends if day > self.now]

    def forward(self, expiry):
        years, carry = self.years(expiry), self.rate - self.borrow
        paid = sum(amount * np.exp(carry * (years - t)) for t, amount in self.cash() if t <= years)
        return self.spot * np.exp(carry * years) - paid

    def volatility(self, expiry, strike):
        years, k = self.years(expiry), np.log(strike / self.forward(expiry))
        theta = self.level**2 * years
        z = k * self.eta / np.sqrt(theta * (1 + theta))
        shape = 1 + self.rho * z + np.sqrt((z + self.rho) ** 2 + 1 - self.rho**2)
        return np.sqrt(theta / 2 * shape / years)

    def strikes(self, expiry, count):
        reach = np.linspace(-4.5, 3, count) * self.level * np.sqrt(self.years(expiry))
        return np.unique(np.round(self.spot * np.exp(reach), 1))

    def prices(self, expiry, is_call, strike):
        return greekstream.price(
            np.where(is_call, "call", "put"), self.spot, strike, self.years(expiry), self.rate,
            self.volatility(expiry, strike), self.borrow,
            exercise=self.exercise, dividends=self.cash(),
        ).price  # fmt: skip

    def quotes(self, expiry, strikes=40, level=np.nan):
        """A call and a put at each strike, one tick wide."""
        strikes = self.strikes(expiry, strikes) if isinstance(strikes, int) else strikes
        strike = np.repeat(strikes, 2)
        is_call = np.arange(strike.size) % 2 == 1
        bid = np.floor(self.prices(expiry, is_call, strike) / self.tick) * self.tick
        return Quotes(
            is_call, strike, np.full(strike.size, self.exercise == "american"),
            np.where(bid > 0, bid, np.nan), bid + self.tick,
            np.full(strike.size, self.now), np.full(strike.size, level),
        )  # fmt: skip

    def stated(self, expiry, **otherwise):
        """It knows the dividends, and not the borrow."""
        stated = Stated(self.now, expiry, self.spot, False, self.rate, 0.0, self.dividends)
        return stated._replace(**otherwise)


def in_days(*days):
    return [NOW + int(count * DAY) for count in days]


def fitted(markets, quotes, fitter=None, **options):
    fitter = fitter or SurfaceFitter()
    outcome = finish(fitter.refit(markets, quotes, **options))
    assert not outcome.failures, outcome.failures
    return fitter


def prices_of(fit, stated, quotes):
    """By the public pricer, from a fit or a slice."""
    conditions = stated.conditions(fit.carry)
    spot, years, rate, dividend_yield, dividends = conditions
    volatility = fit.smile.volatility(np.log(quotes.strike / conditions.forward))
    return greekstream.price(
        np.where(quotes.is_call, "call", "put"), spot, quotes.strike, years, rate, volatility,
        dividend_yield, dividends=dividends,
        exercise="american" if quotes.is_american.any() else "european",
    ).price  # fmt: skip


def are_inside(fits, markets, quotes, chosen=None):
    """A flag for each two-sided quote, among those chosen."""
    flags = []
    for expiry, each in quotes.items():
        prices = prices_of(slice_at(fits, markets[expiry]), markets[expiry], each)
        scored = each.is_two_sided & (True if chosen is None else chosen[expiry])
        flags.append(((each.bid - 1e-9 <= prices) & (prices <= each.ask + 1e-9))[scored])
    return np.concatenate(flags)


def moved_some(quotes, random, share=0.05):
    """With that share of them moved by 3 to 10 spreads; and which were left alone."""
    is_moved = random.random(quotes.strike.size) < share
    spreads = random.uniform(3, 10, is_moved.size) * random.choice([-1, 1], is_moved.size)
    move = np.nan_to_num(is_moved * spreads * (quotes.ask - quotes.bid))
    return quotes._replace(bid=quotes.bid + move, ask=quotes.ask + move), ~is_moved


def worst_arbitrage(smiles, calendar=True):
    """Of (smile, years) in order, as a share of the forward, by Black's formula from SciPy."""
    moneyness = 0.02 * np.sinh(np.linspace(-6.2, 5.7, 1501))  # from 0.7% of the forward to 20 times
    strike, worst, earlier = np.exp(moneyness), 0.0, 0.0
    for smile, years in smiles:
        deviation = smile.volatility(moneyness) * np.sqrt(years)
        d1 = -moneyness / deviation + deviation / 2
        calls = ndtr(d1) - strike * ndtr(d1 - deviation)
        breaches = [np.diff(calls), -np.diff(calls + strike), (earlier - calls) * calendar]
        for gap in (1, 5, 40):
            left, middle, right = slice(-2 * gap), slice(gap, -gap), slice(2 * gap, None)
            share = (strike[right] - strike[middle]) / (strike[right] - strike[left])
            breaches.append(calls[middle] - share * calls[left] - (1 - share) * calls[right])
        worst, earlier = np.max([worst, *map(np.max, breaches)]), calls
    return worst


def smiles_of(fits, markets):
    return [(fit.smile, markets[expiry].years) for expiry, fit in fits.items()]
