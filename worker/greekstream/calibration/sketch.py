"""A first look at one expiry, which no few bad quotes can bend: its forward and rough smile."""

import math
from statistics import median
from typing import NamedTuple

import numpy as np

from greekstream.calibration.expiry.bands import FitFailed
from greekstream.calibration.market import Quotes
from greekstream.pricing.compiler import Flags, Floats, inlined, kernel
from greekstream.pricing.implied import imply_without_dividends
from greekstream.pricing.terms import Model

_NEAREST_PAIRS = 9


class Parity(NamedTuple):
    forward: float
    error: float  # relative


class Sketch(NamedTuple):
    moneyness: Floats  # ascending
    volatilities: Floats

    def volatility(self, moneyness: Floats) -> Floats:
        return np.interp(moneyness, self.moneyness, self.volatilities)


def parity(quotes: Quotes, discount: float) -> Parity | None:
    """From the strikes nearest the money with a call and a put. The quotes are `cleaned`."""
    forwards, width, distance = _pairs(
        quotes.is_call, quotes.strike, quotes.bid, quotes.ask, discount
    )
    if not width.size:
        return None
    nearest = distance.argsort()[:_NEAREST_PAIRS]
    forward = median(forwards[nearest].tolist())
    error = 0.25 * median(width[nearest].tolist()) / math.sqrt(nearest.size)
    return Parity(forward, error / forward) if forward > 0 else None


@kernel
def _pairs(
    is_call: Flags, strike: Floats, bid: Floats, ask: Floats, discount: float
) -> tuple[Floats, Floats, Floats]:
    """For each strike with both quoted: its forward, their spread, and how little it tells."""
    out, count = np.empty((3, strike.size)), 0
    for call in range(1, strike.size):
        put = call - 1
        is_pair = is_call[call] and not is_call[put] and strike[call] == strike[put]
        if is_pair and bid[call] <= ask[call] and bid[put] <= ask[put]:
            lowest, highest = bid[call] - ask[put], ask[call] - bid[put]
            difference, width = (lowest + highest) / 2, highest - lowest
            out[0, count], out[1, count] = strike[call] + difference / discount, width
            out[2, count], count = abs(difference) + 5 * width, count + 1
    return out[0, :count], out[1, :count], out[2, :count]


def first_forward(
    expiry: Floats, is_call: Flags, strike: Floats, bid: Floats, ask: Floats
) -> float | None:
    """Roughly, of the first expiry that has a call and a put quoted at one strike."""
    quotes = Quotes.at_once(is_call, strike, bid, ask, is_american=False)
    found = (parity(quotes.take(expiry == e).cleaned(), 1.0) for e in np.unique(expiry[expiry > 0]))
    return next((each.forward for each in found if each), None)


def sketch(quotes: Quotes, forward: float, years: float, rate: float) -> Sketch:
    """The running median of the mids' volatilities, out of the money wherever there is a choice."""
    is_call, strike, mid = quotes.is_call, quotes.strike, (quotes.bid + quotes.ask) / 2
    volatility, _ = imply_without_dividends(
        Model.BLACK_76, is_call, strike, mid, forward, years, rate, rate
    )
    known = volatility > 0
    chosen = known & (is_call == (strike >= forward))
    if not (chosen & is_call).any() or not (chosen & ~is_call).any():
        chosen |= known & (quotes.bid > _payoff(quotes, forward))
    if not chosen.any():
        raise FitFailed("no quote has a time value")
    return Sketch(np.log(strike[chosen] / forward), _running_median(volatility[chosen]))


def _payoff(quotes: Quotes, forward: float) -> Floats:
    return np.where(quotes.is_call, forward - quotes.strike, quotes.strike - forward)


@kernel
def _running_median(values: Floats) -> Floats:
    """Of five, and of three next to the ends. An end may carry on its neighbours' slope."""
    medians = values.copy()
    for i in range(1, values.size - 1):
        a, b, c = values[i - 1], values[i], values[i + 1]
        if 2 <= i < values.size - 2:
            d, e = values[i - 2], values[i + 2]
            a, c = max(min(a, c), min(d, e)), min(max(a, c), max(d, e))
        medians[i] = _median(a, b, c)
    if values.size > 3:
        medians[0] = _median(values[0], medians[1], 3.0 * medians[1] - 2.0 * medians[2])
        medians[-1] = _median(values[-1], medians[-2], 3.0 * medians[-2] - 2.0 * medians[-3])
    return medians


@inlined
def _median(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))
