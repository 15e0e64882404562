"""Where tiles lie. The grid is fixed, so a price never depends on what was cached.

It is in proportion to the strike, so neighbouring strikes share tiles, and to the wait for the next
ex-date, so tiles shrink as its kink sharpens. Each level is half the size of the one before. Tiles
overlap a little and are blended there, so the price is continuous in every input.
"""

import math
from typing import NamedTuple

from greekstream.pricing.american.store import Key, extend
from greekstream.pricing.compiler import inlined
from greekstream.pricing.elementary import exp, log_ratio

# The size of a tile at the first level.
_WAIT_CELL = 0.2  # in its logarithm
_SPOT_CELL = 1.8  # in standard deviations over the wait
_SIGMA_CELL = 0.07  # in its logarithm
_RATE_CELL = 1.5e-3  # at a year; it goes as one over the root of the option's life
_PAYOUT_CELL = 0.05  # in its logarithm

_OVERLAP = 1 / 48  # of a cell, to either side of an edge
_REACH = 0.5 + _OVERLAP
PATHS = 128  # two cells on each of six sides, and two sizes for the rates'


class Box(NamedTuple):
    """The middle of a tile on each side, and how far it reaches from there. The strike is 1."""

    side: float  # +1 for a call, -1 for a put
    level: float
    wait: float  # years to the first ex-date, or else expiry
    wait_reach: float
    log_spot: float  # of the risky spot, when the wait is longest
    spot_reach: float  # in units of the volatility
    log_sigma: float
    sigma_reach: float
    rate: float
    dividend_yield: float
    rate_reach: float  # and the yield's
    log_payout: float  # the sum of the dividends
    payout_reach: float


class Path(NamedTuple):
    """One of the overlapping tiles round a point. A bit of `choices` settles each overlap."""

    choices: int
    bit: int
    weight: float
    key: Key


class Point(NamedTuple):
    """An option, in the terms of the grid."""

    side: float
    wait: float
    after_wait: float  # years from then to expiry
    sigma: float
    rate: float
    dividend_yield: float
    log_wait: float
    log_spot: float
    log_sigma: float
    log_payout: float


@inlined
def _choose_cell(path: Path, value: float, size: float) -> tuple[Path, float]:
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
    return Path(choices, bit, weight, extend(key, cell)), cell * size


@inlined
def locate(point: Point, path: Path, level: int) -> tuple[Path, Box]:
    scale = 1.0 / (1 << level)
    wait_cell, sigma_cell = _WAIT_CELL * scale * scale, _SIGMA_CELL * scale
    path, log_wait = _choose_cell(path, point.log_wait, wait_cell)
    path, log_sigma = _choose_cell(path, point.log_sigma, sigma_cell)
    path, log_payout = _choose_cell(path, point.log_payout, _PAYOUT_CELL * scale)
    wait = exp(log_wait)
    wait_reach = wait * (1.06 * _REACH * wait_cell)  # as e^x - 1 is a little more than x
    rate_cell = _RATE_CELL / math.sqrt(max(wait + point.after_wait, 0.01))
    # The premium has a kink where the rate and the yield are both zero, so cells shrink there.
    room = 0.5 * max(abs(point.rate), abs(point.dividend_yield)) / rate_cell
    path, shrinkage = _choose_cell(
        path, log_ratio(max(room, 1e-4), 1.0) if room < 1.0 else 0.0, 1.0
    )
    rate_cell *= scale * (exp(shrinkage) if shrinkage else 1.0)
    path, rate = _choose_cell(path, point.rate, rate_cell)
    path, dividend_yield = _choose_cell(path, point.dividend_yield, rate_cell)
    spot_cell = _SPOT_CELL * scale * math.sqrt(wait)
    path, log_spot = _choose_cell(
        path, node_of(point, wait + wait_reach), spot_cell * exp(log_sigma)
    )
    return path, Box(
        point.side, float(level), wait, wait_reach,
        log_spot, spot_cell * _REACH * (1.0 + sigma_cell * _REACH), log_sigma, sigma_cell * _REACH,
        rate, dividend_yield, rate_cell * _REACH, log_payout, _PAYOUT_CELL * scale * _REACH,
    )  # fmt: skip


@inlined
def node_of(point: Point, longest_wait: float) -> float:
    """The log of the spot that has the same forward when the tile starts."""
    return point.log_spot - (point.rate - point.dividend_yield) * (longest_wait - point.wait)
