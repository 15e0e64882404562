"""The early-exercise premium from tiles, which are kept between ticks.

Tiles lie on a fixed grid, so a price never depends on what was cached. The grid is in proportion to
the strike, so neighbouring strikes share tiles, and to the wait for the next ex-date, so tiles
shrink as its kink sharpens. Where a tile is split the next level serves, at half the size. Tiles
overlap a little and are blended there, so the price is continuous in every input.

With cash dividends the price is good to 1e-3 at a spot of 100, and delta to 1e-3.
"""

import math
from typing import NamedTuple

import numpy as np

from greekstream.pricing.american import tiling
from greekstream.pricing.american.methods import ON_TILES, Exposure, Methods, settle
from greekstream.pricing.american.store import MISSING, Index, Key, extend, find, new_key, write_key
from greekstream.pricing.american.tiling import EXERCISED, POWERS, SPLIT, VARIABLES, Tiles
from greekstream.pricing.compiler import Flags, Floats, inlined, kernel
from greekstream.pricing.elementary import exp, log_ratio
from greekstream.pricing.markets import DURATION, NOW, RATE, RISKY, SPOT, WAIT, YEARS, YIELD
from greekstream.pricing.terms import DAY, DELTA, GAMMA, POINT, PRICE, RHO, THETA, VEGA

# The size of a tile at the first level.
_WAIT_CELL = 0.2  # in its logarithm
_SPOT_CELL = 1.8  # in standard deviations over the wait
_SIGMA_CELL = 0.07  # in its logarithm
_RATE_CELL = 1.5e-3  # at a year; it goes as one over the root of the option's life
_PAYOUT_CELL = 0.05  # in its logarithm

_OVERLAP = 1 / 48  # of a cell, to either side of an edge
_REACH = 0.5 + _OVERLAP
_PATHS = 64  # two cells on each of six sides
_MILLISECONDS = 365 * 86_400_000.0

# The rows of scratch space: the polynomial's variables, its slopes in them, its coefficients in the
# spot alone, and the premium's standard columns as they add up.
_POINT, _SLOPES, _IN_SPOT, _SUMS = range(4)


class _Path(NamedTuple):
    """One of the overlapping tiles round a point. A bit of `choices` settles each overlap."""

    choices: int
    bit: int
    weight: float
    key: Key


@inlined
def _choose_cell(path: _Path, value: float, size: float) -> tuple[_Path, float]:
    """The path with one more side settled, and the middle of the cell on that side."""
    choices, bit, weight, key = path
    shifted = value / size + (0.5 - _OVERLAP)
    cell = float(math.floor(shifted))
    into_next = (shifted - cell - 1.0) * (0.5 / _OVERLAP) + 1.0
    if into_next > 0.0:
        share, bit = into_next * into_next * (3.0 - 2.0 * into_next), bit >> 1
        cell, weight = (
            (cell + 1.0, weight * share) if choices & bit else (cell, weight * (1.0 - share))
        )
    return _Path(choices, bit, weight, extend(key, cell)), cell * size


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


@kernel
def add_from_tiles(
    start: int, table: Floats, methods: Methods, is_call: Flags, strike: Floats, volatility: Floats,
    market: Floats, ex_dates: Floats, amounts: Floats, exposure: Exposure,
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
        side, sigma, risky = (1.0 if is_call[i] else -1.0), volatility[i], market[RISKY, i]
        rate, dividend_yield = market[RATE, i], market[YIELD, i]
        log_wait, log_sigma, log_spot = (
            log_ratio(wait, 1.0),
            log_ratio(sigma, 1.0),
            log_ratio(risky, strike[i]),
        )
        log_payout = log_ratio(payout, strike[i]) if payout else 0.0
        carry = rate - dividend_yield

        for column in range(RHO + 1):
            work[_SUMS, column] = 0.0
        level, scale, unsettled, exercised = 0, 1.0, 1.0, 0.0
        while unsettled > 0.0:
            choices, split, level_key = 0, 0.0, extend(schedule_key, side * (level + 1))
            while choices < _PATHS:
                path = _Path(choices, _PATHS, unsettled, level_key)
                path, mid_wait = _choose_cell(path, log_wait, _WAIT_CELL * scale * scale)
                path, mid_sigma = _choose_cell(path, log_sigma, _SIGMA_CELL * scale)
                path, mid_payout = _choose_cell(path, log_payout, _PAYOUT_CELL * scale)
                mid_wait = exp(mid_wait)
                wait_reach = mid_wait * (1.06 * _REACH * _WAIT_CELL) * scale * scale
                elapsed = mid_wait + wait_reach - wait
                rate_cell = (
                    _RATE_CELL * scale / math.sqrt(max(mid_wait + schedule[length - 1, 0], 0.01))
                )
                path, mid_rate = _choose_cell(path, rate, rate_cell)
                path, mid_yield = _choose_cell(path, dividend_yield, rate_cell)
                spot_cell = _SPOT_CELL * scale * math.sqrt(mid_wait)
                node = log_spot - carry * elapsed
                path, mid_spot = _choose_cell(path, node, spot_cell * exp(mid_sigma))
                spot_reach = spot_cell * _REACH * (1.0 + _SIGMA_CELL * _REACH * scale)
                sigma_reach, rate_reach = _SIGMA_CELL * _REACH * scale, rate_cell * _REACH
                payout_reach = _PAYOUT_CELL * _REACH * scale
                choices += path.bit

                row = find(index, len(tiles), path.key)
                if row == MISSING:
                    request[tiling.SIDE], request[tiling.LEVEL] = side, level
                    request[tiling.WAIT], request[tiling.WAIT_REACH] = mid_wait, wait_reach
                    request[tiling.LOG_SPOT], request[tiling.SPOT_REACH] = mid_spot, spot_reach
                    request[tiling.LOG_SIGMA], request[tiling.SIGMA_REACH] = mid_sigma, sigma_reach
                    request[tiling.MID_RATE], request[tiling.MID_YIELD] = mid_rate, mid_yield
                    request[tiling.RATE_REACH] = rate_reach
                    request[tiling.LOG_PAYOUT], request[tiling.PAYOUT_REACH] = (
                        mid_payout,
                        payout_reach,
                    )
                    write_key(path.key, request)
                    return i, length
                if row == SPLIT:
                    split += path.weight
                    continue
                if row == EXERCISED:
                    exercised += path.weight
                    continue

                per_spot = 1.0 / (sigma * spot_reach)
                x = (node - mid_spot) * per_spot
                work[_POINT, 0], work[_POINT, 1] = 1.0, (mid_wait - wait) / wait_reach
                work[_POINT, 2] = (log_sigma - mid_sigma) / sigma_reach
                work[_POINT, 3] = (rate - mid_rate) / rate_reach
                work[_POINT, 4] = (dividend_yield - mid_yield) / rate_reach
                work[_POINT, 5] = (log_payout - mid_payout) / payout_reach
                value, slope, bend = _evaluate(tiles, row, x, work)
                by_log_spot = slope * per_spot
                by_rates = (by_rate * work[_SLOPES, 3] + by_yield * work[_SLOPES, 4]) / rate_reach
                work[_SUMS, PRICE] += path.weight * value
                work[_SUMS, DELTA] += path.weight * by_log_spot
                work[_SUMS, GAMMA] += path.weight * (bend * per_spot * per_spot - by_log_spot)
                work[_SUMS, VEGA] += path.weight * (work[_SLOPES, 2] / sigma_reach - x * slope)
                work[_SUMS, THETA] += path.weight * work[_SLOPES, 1] / wait_reach
                work[_SUMS, RHO] += path.weight * (
                    by_rates - (by_rate - by_yield) * elapsed * by_log_spot
                )
            level, scale, unsettled = level + 1, 0.5 * scale, split

        spot = market[SPOT, i]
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
