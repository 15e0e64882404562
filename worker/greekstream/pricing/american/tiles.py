"""The early-exercise premium from tiles, which are kept between ticks.

Where a tile is marked as split, those of the next level serve. With cash dividends the price is
good to 1e-3 at a spot of 100, and delta to 1e-3.
"""

import math

import numpy as np

from greekstream.pricing.american.grid import PATHS, Box, Path, Point, locate, node_of
from greekstream.pricing.american.methods import ON_TILES, Exposure, Methods, settle
from greekstream.pricing.american.store import MISSING, Index, Key, extend, find, new_key, write_key
from greekstream.pricing.american.tiling import EXERCISED, POWERS, SPLIT, VARIABLES, Tiles
from greekstream.pricing.compiler import Flags, Floats, inlined, kernel
from greekstream.pricing.elementary import log_ratio
from greekstream.pricing.markets import DURATION, NOW, RATE, RISKY, SPOT, WAIT, YEARS, YIELD
from greekstream.pricing.terms import DAY, DELTA, GAMMA, POINT, PRICE, RHO, THETA, VEGA

# The shares by which the volatility was raised and the wait shortened, to find a further Greek.
Nudge = tuple[float, float]

_MILLISECONDS = 365 * 86_400_000.0

# The rows of scratch space: the polynomial's variables, its slopes in them, its coefficients in the
# spot alone, and the premium's standard columns as they add up.
_POINT, _SLOPES, _IN_SPOT, _SUMS = range(4)
_TIME, _SIGMA, _RATE, _YIELD, _PAYOUT = range(1, VARIABLES)


@inlined
def _read_schedule(
    now: float, years: float, wait: float, ex_dates: Floats, amounts: Floats, schedule: Floats
) -> tuple[int, float, Key]:
    """Fill in the schedule of `make_tile`. Returns its length, the payout, and a key for it."""
    count, payout, key = 0, 0.0, new_key()
    for dividend in range(ex_dates.size):
        when = ex_dates[dividend] - now
        if 0.0 < when <= years and amounts[dividend] > 0.0:
            schedule[count, 0], schedule[count, 1] = when, amounts[dividend]
            count, payout = count + 1, payout + amounts[dividend]
    schedule[count, 0], schedule[count, 1] = years, 0.0
    for row in range(count + 1):
        # Rounded, so that they stay the same as the clock moves.
        after = math.floor((schedule[row, 0] - wait) * _MILLISECONDS + 0.5) / _MILLISECONDS
        share = schedule[row, 1] / payout if count else 0.0
        schedule[row, 0], schedule[row, 1], key = after, share, extend(extend(key, after), share)
    return count + 1, payout, key


@inlined
def _evaluate(tiles: Tiles, row: int, x: float, work: Floats) -> tuple[float, float, float]:
    """The polynomial and its first two slopes in the spot. The others are left in `work`."""
    for place in range(VARIABLES):
        work[_SLOPES, place] = work[_IN_SPOT, place] = 0.0
    start = 0
    for first in range(VARIABLES):
        for second in range(first, VARIABLES):
            product, term = work[_POINT, first] * work[_POINT, second], 0.0
            for power in range(POWERS - 1, -1, -1):
                term = term * x + tiles[row, start + power]
                work[_IN_SPOT, power] += product * tiles[row, start + power]
            work[_SLOPES, first] += term * work[_POINT, second]
            work[_SLOPES, second] += term * work[_POINT, first]
            start += POWERS
    value = slope = bend = 0.0
    for power in range(POWERS - 1, -1, -1):
        value, slope, bend = value * x + work[_IN_SPOT, power], slope * x + value, bend * x + slope
    return value, slope, 2.0 * bend


@inlined
def _add_tile(
    tiles: Tiles, row: int, box: Box, point: Point, exposure: Exposure, weight: float, work: Floats
) -> None:
    """Add the premium, and its slopes in the logs of spot and volatility, in time and the rate."""
    by_rate, by_yield = exposure
    per_spot, longest_wait = 1.0 / (point.sigma * box.spot_reach), box.wait + box.wait_reach
    x = (node_of(point, longest_wait) - box.log_spot) * per_spot
    work[_POINT, 0], work[_POINT, _TIME] = 1.0, (box.wait - point.wait) / box.wait_reach
    work[_POINT, _SIGMA] = (point.log_sigma - box.log_sigma) / box.sigma_reach
    work[_POINT, _RATE] = (point.rate - box.rate) / box.rate_reach
    work[_POINT, _YIELD] = (point.dividend_yield - box.dividend_yield) / box.rate_reach
    work[_POINT, _PAYOUT] = (point.log_payout - box.log_payout) / box.payout_reach
    value, slope, bend = _evaluate(tiles, row, x, work)

    by_log_spot = slope * per_spot
    by_rates = (by_rate * work[_SLOPES, _RATE] + by_yield * work[_SLOPES, _YIELD]) / box.rate_reach
    through_node = (by_rate - by_yield) * (longest_wait - point.wait) * by_log_spot
    work[_SUMS, PRICE] += weight * value
    work[_SUMS, DELTA] += weight * by_log_spot
    work[_SUMS, GAMMA] += weight * (bend * per_spot * per_spot - by_log_spot)
    work[_SUMS, VEGA] += weight * (work[_SLOPES, _SIGMA] / box.sigma_reach - x * slope)
    work[_SUMS, THETA] += weight * work[_SLOPES, _TIME] / box.wait_reach
    work[_SUMS, RHO] += weight * (by_rates - through_node)


@inlined
def _before(point: Point, nudge: Nudge) -> Point:
    """A nudged option keeps its tiles and their weights, or a Greek would take in the blending."""
    by_volatility, by_time = nudge
    return Point(
        point.side, point.wait / (1.0 - by_time), point.after_wait, point.sigma, point.rate,
        point.dividend_yield, point.log_wait - math.log1p(-by_time), point.log_spot,
        point.log_sigma - math.log1p(by_volatility), point.log_payout,
    )  # fmt: skip


@inlined
def _blend(
    point: Point, nudge: Nudge, key: Key, exposure: Exposure,
    index: Index, tiles: Tiles, work: Floats, request: Floats,
) -> float:  # fmt: skip
    """Add up the tiles round a point. Returns the share that is exercised, or -1 with a request."""
    for column in range(RHO + 1):
        work[_SUMS, column] = 0.0
    home = _before(point, nudge) if nudge[0] or nudge[1] else point
    level, unsettled, exercised = 0, 1.0, 0.0
    while unsettled > 0.0:
        choices, split, level_key = 0, 0.0, extend(key, point.side * (level + 1))
        while choices < PATHS:
            path, box = locate(home, Path(choices, PATHS, unsettled, level_key), level)
            choices, row = choices + path.bit, find(index, len(tiles), path.key)
            if row == MISSING:
                for place in range(len(box)):
                    request[place] = box[place]
                write_key(path.key, request)
                return -1.0
            if row == SPLIT:
                split += path.weight
            elif row == EXERCISED:
                exercised += path.weight
            else:
                _add_tile(tiles, row, box, point, exposure, path.weight, work)
        level, unsettled = level + 1, split
    return exercised


@kernel
def add_from_tiles(
    start: int, table: Floats, methods: Methods, is_call: Flags, strike: Floats, volatility: Floats,
    market: Floats, ex_dates: Floats, amounts: Floats, exposure: Exposure, nudge: Nudge,
    index: Index, tiles: Tiles, request: Floats, schedule: Floats,
) -> tuple[int, int]:  # fmt: skip
    """Turn the European columns of the options that are `ON_TILES` into American ones.

    Returns the option that lacks a tile, and the length of its schedule, or else (-1, 0).
    """
    by_rate, by_yield = exposure
    work = np.empty((_SUMS + 1, VARIABLES))
    now = years = wait = math.nan
    length, payout, schedule_key = 0, 0.0, new_key()
    for i in range(start, methods.size):
        if methods[i] != ON_TILES:
            continue
        if market[NOW, i] != now or market[YEARS, i] != years:
            now, years, wait = market[NOW, i], market[YEARS, i], market[WAIT, i]
            length, payout, schedule_key = _read_schedule(
                now, years, wait, ex_dates, amounts, schedule
            )
        side, sigma = (1.0 if is_call[i] else -1.0), volatility[i]
        spot, risky, carry = market[SPOT, i], market[RISKY, i], market[RATE, i] - market[YIELD, i]
        point = Point(
            side, wait, schedule[length - 1, 0], sigma, market[RATE, i], market[YIELD, i],
            log_ratio(wait, 1.0), log_ratio(risky, strike[i]), log_ratio(sigma, 1.0),
            log_ratio(payout, strike[i]) if payout else 0.0,
        )  # fmt: skip
        exercised = _blend(point, nudge, schedule_key, exposure, index, tiles, work, request)
        if exercised < 0.0:
            return i, length

        delta = work[_SUMS, DELTA] * strike[i] / risky
        through_escrow = (by_rate - by_yield) * market[DURATION, i] * delta
        premium = (
            work[_SUMS, PRICE] * strike[i],
            delta,
            work[_SUMS, GAMMA] * strike[i] / (risky * risky),
            work[_SUMS, VEGA] * strike[i] / sigma * POINT,
            (work[_SUMS, THETA] * strike[i] - carry * spot * delta) * DAY,
            (work[_SUMS, RHO] * strike[i] + through_escrow) * POINT,
        )
        settle(table, i, side, side * (spot - strike[i]), premium, exercised)
    return -1, 0
