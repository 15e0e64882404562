"""A made-up market shaped like the listed one: a few vast underlyings, and thousands of small."""

import math
from datetime import date, timedelta

import numpy as np

import greekstream
from benchmarks import market
from greekstream.messages.parameters import CurvePoint, Dividend, Parameters
from greekstream.messages.subscription import Subscription
from greekstream.messages.tick import Tick
from greekstream.times import SECOND, YEAR, parse_time

UNDERLYINGS, OPTIONS = 5_000, 1_400_000
AMERICAN_SHARE = 0.85
TODAY, START = date(2030, 1, 17), parse_time("2030-01-17T15:00:00Z")
CURVE = {0.1: 0.045, 0.5: 0.043, 2.0: 0.039}
# Days to each expiry, in the order in which an underlying gains them as it grows.
EXPIRY_DAYS = (29, 57, 155, 246, 1, 365, 92, 729, 8, 15, 22, 120, 36, 43, 183, 337, 519, 4, 5, 6)
_TRADING_YEAR = 252 * 6.5 * 3600 * SECOND


class Underlying:
    def __init__(self, number, size, is_american):
        self._random = random = np.random.default_rng(number)
        self.name, self.is_american = market.underlying(number), is_american
        self.spot, self.time = round(float(random.lognormal(4, 0.8)), 2), START
        self.sigma = float(np.clip(random.lognormal(-0.4 - 0.11 * math.log(size), 0.35), 0.1, 1.5))
        self.dividends = []
        if is_american and number % 2:
            amount = max(round(self.spot * random.uniform(0.005, 0.045) / 4, 2), 0.01)
            self.dividends = [(days, amount) for days in range(random.integers(1, 92), 730, 91)]
        expiries = int(np.clip(round(math.sqrt(size) / 2), 3, len(EXPIRY_DAYS)))
        strikes = max(round(size / expiries / 2), 1)
        self._days = np.repeat(sorted(EXPIRY_DAYS[:expiries]), 2 * strikes)
        deviation = self.sigma * np.sqrt(self._days / 365)
        place = np.tile(np.repeat(np.linspace(-1, 1, strikes + 2)[1:-1], 2), expiries)
        moneyness = place * np.minimum(0.06 + 2.5 * deviation, 1.0)
        self._is_call = np.arange(self._days.size) % 2 == 0
        self._strike = np.round(self.spot * np.exp(moneyness), 3)
        skew = np.tanh(moneyness / deviation / 2)
        self._volatility = np.round(self.sigma * (1 - 0.15 * skew + 0.15 * skew**2), 4)
        self._expiry = START + (self._days * 24 + 6) * 3600 * SECOND

    def __len__(self):
        return self._strike.size

    def _ids(self):
        days = {day: f"{TODAY + timedelta(day):%y%m%d}" for day in set(self._days.tolist())}
        terms = zip(self._days.tolist(), self._is_call.tolist(), self._strike.tolist(), strict=True)
        return [f"{self.name}{days[d]}{'PC'[c]}{round(strike * 1000):08}" for d, c, strike in terms]

    def subscriptions(self, *, as_european, with_volatility):
        volatility = self._volatility.tolist() if with_volatility else [None] * len(self)
        columns = (column.tolist() for column in (self._is_call, self._strike, self._expiry))
        for option_id, *terms in zip(self._ids(), *columns, volatility, strict=True):
            yield Subscription(option_id, self.name, *terms, self.is_american and not as_european)

    def parameters(self, **fields):
        return Parameters(
            rate_curve=[CurvePoint(years=years, rate=rate) for years, rate in CURVE.items()],
            dividends=[
                Dividend(ex_date=str(TODAY + timedelta(days)), amount=amount)
                for days, amount in self.dividends
            ]
            or None,
            **fields,
        )

    def tick(self, time):
        """The spot, once it has walked on to that time."""
        deviation = self.sigma * math.sqrt((time - self.time) / _TRADING_YEAR)
        self.spot, self.time = self.spot * math.exp(deviation * self._random.normal()), time
        return Tick(self.name, round(self.spot, 4), time=time)

    def quotes(self, *, as_european):
        """In cents, round each option's worth at a volatility that wanders too."""
        self._volatility = self._volatility * math.exp(0.005 * self._random.normal())
        midnight = START - 10 * 3600 * SECOND
        worth = greekstream.price(
            np.where(self._is_call, "call", "put"),
            self.spot,
            self._strike,
            (self._expiry - self.time) / YEAR,
            greekstream.RateCurve(list(CURVE), list(CURVE.values())),
            self._volatility,
            dividends=[(d / 365 + (midnight - self.time) / YEAR, a) for d, a in self.dividends],
            exercise="american" if self.is_american and not as_european else "european",
        ).price
        half_spread = (0.005 + 0.01 * worth) * self._random.uniform(0.5, 1.5, (2, len(self)))
        bids = np.floor((worth - half_spread[0]) * 100) / 100
        asks = np.ceil((worth + half_spread[1]) * 100) / 100
        return [
            Tick(option_id, None, bid if bid > 0 else None, ask, self.time, whole_quote=True)
            for option_id, bid, ask in zip(self._ids(), bids.tolist(), asks.tolist(), strict=True)
        ]


def underlyings(every=1):
    """Every so many of the market's, from the largest (15,000 options) to the smallest (90)."""
    sizes = (np.arange(UNDERLYINGS) + 4.0) ** -0.72
    sizes *= OPTIONS / sizes.sum()
    european = total = 0
    for number, size in enumerate(sizes.tolist()):
        total += size
        is_european = european + size <= (1 - AMERICAN_SHARE) * total
        european += size * is_european
        if number % every == every // 2:
            yield Underlying(number, size, not is_european)
