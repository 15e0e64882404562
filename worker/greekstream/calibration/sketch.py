"""A first look at one expiry, which no few bad quotes can bend: its forward and rough smile."""

import math
from typing import NamedTuple

import numpy as np

from greekstream.calibration.bands import FitFailed
from greekstream.calibration.market import Quotes
from greekstream.pricing.compiler import Flags, Floats, kernel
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
    forward, error = _parity(quotes.is_call, quotes.strike, quotes.bid, quotes.ask, discount)
    return Parity(forward, error / forward) if forward > 0 else None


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
def _parity(
    is_call: Flags, strike: Floats, bid: Floats, ask: Floats, discount: float
) -> tuple[float, float]:
    forwards, widths, dearness = np.empty((3, strike.size))
    pairs = 0
    for call in range(1, strike.size):
        put = call - 1
        width = ask[call] - bid[call] + ask[put] - bid[put]
        if is_call[call] and not is_call[put] and strike[call] == strike[put] and width >= 0.0:
            difference = 0.5 * (bid[call] + ask[call] - bid[put] - ask[put])
            forwards[pairs], widths[pairs] = strike[call] + difference / discount, width
            dearness[pairs] = abs(difference) + 5.0 * width
            pairs += 1
    if not pairs:
        return math.nan, math.nan
    nearest = np.argsort(dearness[:pairs])[:_NEAREST_PAIRS]
    error = 0.25 * np.median(widths[nearest]) / math.sqrt(nearest.size)
    return np.median(forwards[nearest]), error


@kernel
def _running_median(values: Floats) -> Floats:
    """Of five, and of three at the ends."""
    medians = values.copy()
    for i in range(values.size if values.size >= 3 else 0):
        centre = min(max(i, 1), values.size - 2)
        a, b, c = values[centre - 1], values[centre], values[centre + 1]
        if 2 <= i < values.size - 2:
            d, e = values[i - 2], values[i + 2]
            a, c = max(min(a, c), min(d, e)), min(max(a, c), max(d, e))
        medians[i] = max(min(a, b), min(max(a, b), c))
    return medians
