"""Implied volatilities of quotes that lie near a price which is known, with no lattice.

About that price, American = slope x European + rest, where the slope is the ratio of their vegas
and the rest follows the spot and the time by its own Greeks. So a quote turns into a European one.
"""

import math
from typing import NamedTuple

import numpy as np

from greekstream.pricing.compiler import Flags, Floats, Statuses, call, lean_kernel
from greekstream.pricing.european import price_european
from greekstream.pricing.implied import imply_european
from greekstream.pricing.markets import NOW, RISKY, SPOT, WAIT, Markets, by_option
from greekstream.pricing.terms import DAY, DELTA, GAMMA, PRICE, THETA, VEGA, ImpliedStatus, Model
from greekstream.steps import Steps

_MOST_ERROR = 1e-3  # relative, in a volatility, as estimated from the premium's share of vega
_FURTHEST_SPOT, _LONGEST_WAIT = 0.1, 0.02  # of a standard deviation, and of the time to an event
_LEAST_SLOPE = 0.2
_NOISE = 1e-12  # of the strike
_BELOW_BOUND = int(ImpliedStatus.BELOW_BOUND)


class Priced(NamedTuple):
    """An entry for each option."""

    markets: Markets
    volatility: Floats
    volatility_slope: Floats  # by the spot
    table: Floats  # the standard rows, up to theta


class Nearby(NamedTuple):
    """But for `expected`, each has a row for each side of the quotes."""

    expected: Floats  # the known price, carried to the quote's market; NaN if that is too far
    volatility: Floats
    status: Statuses
    is_settled: Flags  # elsewhere the answer takes a search


def imply_nearby(
    model: Model, is_call: Flags, strike: Floats, is_american: Flags, priced: Priced,
    markets: Markets, sides: Floats,
) -> Steps[Nearby]:  # fmt: skip
    """`markets` are the quotes' own. A side that is NaN is settled, and has no volatility."""
    today, own = by_option(model, priced.markets), by_option(model, markets)
    there = priced.volatility + priced.volatility_slope * (markets.spot - priced.markets.spot)
    european = yield from price_european(model, is_call, strike, priced.volatility, today, False)
    carried = yield from price_european(model, is_call, strike, there, own, False)
    slope, offset, expected = line = np.empty((3, strike.size))
    known = priced.volatility, priced.table, european, carried
    yield from call(_linearise, is_american, *known, today.table, own.table, line)
    found = Nearby(expected, *(np.empty(sides.shape, kind) for kind in (float, np.int8, bool)))
    with np.errstate(all="ignore"):
        as_european = (sides - offset) / slope
    for side, prices in enumerate(as_european):
        found.volatility[side], found.status[side] = yield from imply_european(
            model, is_call, strike, prices, own
        )
    yield from call(_judge, is_call, strike, is_american, markets.spot, sides, there, slope, *found)
    return found


@lean_kernel
def _linearise(
    is_american: Flags, volatility: Floats, table: Floats, european: Floats, carried: Floats,
    today: Floats, own: Floats, out: Floats,
) -> None:  # fmt: skip
    """Writes the slope, the rest in each quote's own market, and the price to expect there."""
    for i in range(volatility.size):
        move, wait = own[SPOT, i] - today[SPOT, i], own[NOW, i] - today[NOW, i]
        slope, rest = 1.0, 0.0
        if is_american[i] and table[PRICE, i] != european[PRICE, i]:
            slope = table[VEGA, i] / european[VEGA, i]
            for row, by in ((PRICE, 1.0), (DELTA, move), (GAMMA, move**2 / 2), (THETA, wait / DAY)):
                rest += by * (table[row, i] - slope * european[row, i])
        deviation = today[RISKY, i] * volatility[i] * math.sqrt(today[WAIT, i])
        is_near = abs(move) < _FURTHEST_SPOT * deviation
        is_near &= abs(wait) < _LONGEST_WAIT * today[WAIT, i]
        out[0, i], out[1, i] = slope, rest
        out[2, i] = slope * carried[PRICE, i] + rest if is_near else math.nan


@lean_kernel
def _judge(
    is_call: Flags, strike: Floats, is_american: Flags, spot: Floats, sides: Floats, there: Floats,
    slope: Floats, expected: Floats, volatility: Floats, status: Statuses, is_settled: Flags,
) -> None:  # fmt: skip
    for i in range(strike.size):
        payoff = spot[i] - strike[i] if is_call[i] else strike[i] - spot[i]
        is_linear = slope[i] > _LEAST_SLOPE and not math.isnan(expected[i])
        for side in range(len(sides)):
            error = abs(1 / slope[i] - 1) * (volatility[side, i] / there[i] - 1) ** 2
            is_known = not is_american[i] or math.isnan(sides[side, i])
            if is_american[i] and sides[side, i] < payoff - _NOISE * strike[i]:
                status[side, i], is_known = _BELOW_BOUND, True
            is_settled[side, i] = is_known or (is_linear and error < _MOST_ERROR)
