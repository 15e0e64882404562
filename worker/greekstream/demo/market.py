"""A plausible book of options, and ticks to price it on."""

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from itertools import count, cycle
from typing import NamedTuple

from greekstream.contracts.calendars import US
from greekstream.messages.parameters import Parameters
from greekstream.messages.subscription import Subscription
from greekstream.messages.tick import Tick
from greekstream.pricing.terms import Model
from greekstream.times import SECOND, YEAR, to_datetime

RATE = 0.04

_FRIDAY = 4
_WEEKS_OUT = (1, 2, 3, 4, 8, 13, 26, 52)
_MOVE_PER_TICK = 1e-4
_LONGEST_GAP_SECONDS = 1.0


class Asset(NamedTuple):
    symbol: str
    spot: float
    volatility: float = 0.2
    strikes: int = 41
    is_american: bool = False
    dividend_yield: float | None = None
    model: Model | None = None

    def parameters(self, rate: float) -> Parameters:
        return Parameters(rate=rate, dividend_yield=self.dividend_yield, model=self.model)


ASSETS = (
    Asset("ACME", 100.0, 0.28, is_american=True, dividend_yield=0.015),
    Asset("INDEX", 5000.0, 0.16, strikes=121, dividend_yield=0.013),
    Asset("OIL-FUTURE", 75.0, 0.35, model=Model.BLACK_76),
)

# Seconds from the start at which to send it, and the tick.
Timeline = Iterator[tuple[float, Tick]]


def options_on(asset: Asset, as_of: int) -> Iterator[Subscription]:
    """Expiries out to a year, on Friday or the day before a holiday, and round strikes."""
    step = _round_step(asset.spot * 0.5 / asset.strikes)
    money, reach = round(asset.spot / step), asset.strikes // 2
    for day in map(US.latest_trading_day, _fridays(to_datetime(as_of).date())):
        if (expiry := US.closing.on(day)) <= as_of:
            continue
        for rung in range(money - reach, money + reach + 1):
            strike = round(rung * step, 10)
            volatility = _smile(asset, strike, (expiry - as_of) / YEAR)
            for letter in "CP":
                name = f"{asset.symbol}-{day:%Y%m%d}-{letter}{strike:g}"
                yield Subscription(
                    name, asset.symbol, letter == "C", strike, expiry, volatility, asset.is_american
                )


def _fridays(today: date) -> list[date]:
    last = today - timedelta((today.weekday() - _FRIDAY) % 7)
    return [last + timedelta(weeks=weeks) for weeks in _WEEKS_OUT]


def _round_step(rough: float) -> float:
    decade: float = 10.0 ** math.floor(math.log10(rough))
    return decade * max(digit for digit in (1, 2.5, 5) if digit <= rough / decade + 1e-9)


def _smile(asset: Asset, strike: float, years: float) -> float:
    """Steeper below the money than above, and flatter with time."""
    distance = math.log(strike / asset.spot) / (asset.volatility * math.pow(years, 0.3))
    shape = 1 - 0.16 * distance + 0.22 * (math.hypot(distance, 0.5) - 0.5)
    return round(asset.volatility * shape, 4)


def random_walk(spots: Mapping[str, float], start: int | None, per_second: float) -> Timeline:
    """Each underlying in turn, for ever. With no `start`, ticks take the time of their sending."""
    spots, draw = dict(spots), random.Random().gauss
    for number, symbol in zip(count(), cycle(spots)):
        elapsed = number / per_second
        digits = max(2, 5 - math.ceil(math.log10(abs(spots[symbol]) or 1)))
        time = start and start + round(elapsed * SECOND)
        yield elapsed, Tick(symbol, round(spots[symbol], digits), time=time)
        spots[symbol] *= math.exp(draw(0, _MOVE_PER_TICK))


def as_recorded(ticks: Sequence[Tick], speed: float) -> Timeline:
    """At their own pace, but for long silences."""
    elapsed, before = 0.0, None
    for tick in ticks:
        gap = (tick.time - before) / SECOND if tick.time and before else 0.02
        elapsed += min(max(gap, 0) / speed, _LONGEST_GAP_SECONDS)
        before = tick.time or before
        yield elapsed, tick
