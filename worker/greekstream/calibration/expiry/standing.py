"""Quotes that came at different times: what each says of today, and how far it is believed."""

import math
from typing import NamedTuple

import numpy as np

from greekstream.calibration.expiry.bands import Bands
from greekstream.calibration.market import Carry, Quotes, Stated
from greekstream.pricing.compiler import Flags, Floats, Rows, kernel
from greekstream.times import SECOND

_DRIFT = 0.015  # of a time value, in a minute; it grows as the square root of time
_DECAY_DOUBT = 0.3  # of what the clock says that a time value has lost since its quote
_OUT_OF_DATE = 9.0  # the variance of that drift, in half spreads
_OVERTAKEN = 1e4  # and that of a quote from before an event, or before a move in the level
_NARROWEST = 2e-7  # of the forward: the half spread of a quote whose bid is its ask
_LEAST_SHRINKING = 0.2
_FEWEST_FOR_A_MOVE = 3  # quotes
_SIGNIFICANT = 1.5  # half spreads


def as_standing(quotes: Quotes, stated: Stated) -> Quotes:
    """Each with a time and a level of its own.

    An ask with no bid is not sent again as its option wastes away. It is a ceiling today, at
    whichever of its own level and today's asks less of the fit.
    """
    has_bid = quotes.bid > 0
    level = np.where(quotes.level > 0, quotes.level, stated.level)
    is_lenient = quotes.is_call == (level < stated.level)
    return quotes._replace(
        time=np.where(has_bid, np.minimum(quotes.time, stated.now), stated.now),
        level=np.where(has_bid | (is_lenient & (quotes.ask > 0)), level, stated.level),
    )


def shrinking(quotes: Quotes, stated: Stated) -> Floats:
    """The standard deviation that is left until expiry, over that at each quote's time."""
    timeline, elapsed = stated.timeline, stated.timeline.clock.elapsed
    end = elapsed(stated.expiry)
    now, then = end - elapsed(stated.now), end - elapsed(quotes.time)
    for time, variance, _ in timeline.events if stated.pace else ():
        years = (variance or 0.0) / stated.pace * (time <= stated.expiry)
        now, then = now + years * (stated.now < time), then + years * (quotes.time < time)
    left: Floats = np.sqrt(now / then)
    return np.maximum(left, _LEAST_SHRINKING)


def forwards_then(quotes: Quotes, stated: Stated, carry: Carry) -> Floats:
    """The forward at each quote's own level and time."""
    forward, growth = stated.conditions(carry).forward, carry.rate - carry.dividend_yield
    moved = (quotes.level - stated.level) * (carry.basis * math.exp(growth * stated.years))
    oldest = int(quotes.time.min())
    for ex_date, amount in () if stated.on_forward else stated.dividends:
        if oldest < ex_date <= stated.now:
            moved -= amount * (quotes.time < ex_date)
    forwards: Floats = np.maximum(forward + moved, 1e-6 * forward)
    forwards *= np.exp(growth * stated.timeline.clock.years(quotes.time, stated.now))
    return forwards


def bands_of(quotes: Quotes, two_sided: Flags, shrunk: Floats, stated: Stated) -> Bands:
    """With no bid, the ask is a ceiling. With no ask, the bid is a floor."""
    half = (quotes.ask - np.fmax(quotes.bid, 0.0)) / 2
    if math.isnan(half.sum()):
        half[np.isnan(half)] = np.median(half[two_sided])
    events = np.array([event.time for event in stated.timeline.events], np.int64)
    sides = quotes.bid, quotes.ask, half, two_sided
    return Bands(*_bands(*sides, quotes.strike, quotes.time, shrunk, events, float(stated.level)))


@kernel
def _bands(
    bid: Floats, ask: Floats, half: Floats, two_sided: Flags,
    strike: Floats, time: Rows, shrunk: Floats, events: Rows, level: float,
) -> Floats:  # fmt: skip
    bands, narrowest, newest, most_left = np.empty((5, bid.size)), math.inf, -(2**62), 0.0
    mid, width, low, high, trust = bands[0], bands[1], bands[2], bands[3], bands[4]
    for i in range(bid.size):
        mid[i] = half[i] + (bid[i] if bid[i] > 0 else 0.0)
        low[i], high[i] = -1.0 if bid[i] > 0 else -math.inf, 1.0 if ask[i] > 0 else math.inf
        narrowest = min(narrowest, half[i]) if half[i] > 0 else narrowest
        if two_sided[i]:
            newest, most_left = max(newest, time[i]), max(most_left, shrunk[i])
    narrowest = max(_NARROWEST * level, narrowest / 2 if narrowest < math.inf else 0.0)
    doubt, out_of_date = np.empty(bid.size), 0
    # A quote ages as fast as the volatility can move it, so a cheap one may stand all day.
    for i in range(bid.size):
        width[i], time_value = max(half[i], narrowest), mid[i]
        for other in (i - 1, i + 1):
            if 0 <= other < bid.size and strike[other] == strike[i]:
                time_value = min(time_value, mid[other])
        minutes = max(newest - time[i], 0) / (60 * SECOND)
        decay = max(1 - shrunk[i] / most_left, 0.0)
        drift = minutes * _DRIFT**2 + (_DECAY_DOUBT * decay) ** 2
        doubt[i] = drift * (time_value / width[i]) ** 2
        for event in events:
            doubt[i] += _OVERTAKEN * (time[i] < event <= newest)
        out_of_date += doubt[i] > _OUT_OF_DATE
    # The volatility moves them all alike, so many that are out of date say no more than one.
    for i in range(bid.size):
        trust[i] = 1 / (1 + doubt[i] * (out_of_date if doubt[i] > _OUT_OF_DATE else 1))
    return bands


class LevelMove(NamedTuple):
    ratio: float  # of today's volatilities to the last fit's; 1 if the quotes cannot tell
    trust: Floats  # in each quote, now that those from before the move have lost theirs


def level_move(times: Floats, ratios: Floats, errors: Floats, trust: Floats) -> LevelMove:
    """From the logarithm of each quote's volatility over the fit's, and its half spread in that.

    The quotes are split at the time that best tells two levels apart. Those before it were
    overtaken, however recent, and those after it give today's level.
    """
    telling = np.flatnonzero(errors < 3 * np.fmin.reduce(errors, initial=np.inf) + 0.01)
    if not telling.size:
        return LevelMove(1.0, trust)
    telling = telling[np.argsort(times[telling], kind="stable")]
    error, ordered = _median(errors[telling]), ratios[telling]
    split = _best_split(ordered, times[telling])
    today = _median(ordered[split:])
    if split and abs(today - _median(ordered[:split])) > _SIGNIFICANT * error:
        trust = np.where(times < times[telling[split]], trust / _OVERTAKEN, trust)
    else:
        today = _median(ordered[trust[telling] >= trust[telling].max() / 4])
    return LevelMove(math.exp(today) if abs(today) > error / 2 else 1.0, trust)


def _median(values: Floats) -> float:
    return float(np.sort(values)[values.size // 2])


@kernel
def _best_split(values: Floats, times: Floats) -> int:
    """Where the means before and after differ most surely; 0 if there are too few to say."""
    total, running, best, split = 0.0, 0.0, 0.0, 0
    for value in values:
        total += value
    for before in range(1, values.size - _FEWEST_FOR_A_MOVE + 1):
        running, after = running + values[before - 1], values.size - before
        score = before * after * ((total - running) / after - running / before) ** 2
        if score > best and times[before] > times[before - 1]:
            best, split = score, before
    return split
