"""Exercise boundaries that are kept between ticks, and shared by every option in the process.

With the option's life as the unit of time, a put's boundary depends on three numbers alone: the
deviation, the rate and the yield. Not on the spot, the strike, the expiry or the underlying. It is
solved on a fixed ladder of deviations, and each rung is a quadratic over a fixed cell of rates and
yields. So it outlasts a clock that runs and a carry that is refitted, and no price depends on what
was cached.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre, polynomial
from numpy.typing import NDArray

from greekstream.pricing.american.boundary import solve_boundary, terms_needed, to_values
from greekstream.pricing.american.store import MISSING, Index, extend, find, new_key, write_key
from greekstream.pricing.compiler import Floats, inlined
from greekstream.pricing.elementary import exp, log_ratio
from greekstream.steps import Steps

Rungs = NDArray[np.float32]

RUNG_SPACING = 0.1  # in ln(deviation)

# Times here are shares of the option's life. An outline is ln B at the late times, which all
# options share, and then the powers of a polynomial for the first half, where each has its own.
LATE, POWERS = 32, 8
OUTLINE = LATE + POWERS
_LATE_POINTS, _WEIGHTS = legendre.leggauss(LATE)
LATE_TIMES, LATE_WEIGHTS = 1 - (_LATE_POINTS + 1) ** 2 / 8, _WEIGHTS * (_LATE_POINTS + 1) / 4
_FITTED_TIMES = (chebyshev.chebpts2(POWERS) + 1) / 4

# A cell's sides are u = ln(rate) and v = asinh(spread / unit), where the spread is yield - rate.
# The unit is small where the deviation is, as the boundary changes shape when the spread turns.
_SAMPLED = 0.43 * np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, -1)])
_TO_QUADRATIC = np.linalg.inv([(1, u, v, u * u, u * v, v * v) for u, v in _SAMPLED])
RUNG_SIZE = len(_SAMPLED) * OUTLINE
REQUEST_SIZE = 7  # the deviation, the middle of u and of v, the cell's size, the unit, and the key

_LEAST_RATE = 1e-8  # as a share of a negative yield, beside which less makes no difference


@inlined
def read_rung(
    index: Index, rungs: Rungs, put: tuple[float, ...], years: float, rung: int,
    outlines: Floats, place: int, request: Floats,
) -> bool:  # fmt: skip
    """Write the outlines of ln B and of its slope in the exposed rate, or else the request.

    `put` is the rate, the yield, and how each moves with the exposed rate.
    """
    rate, dividend_yield, by_rate, by_yield = put
    rate = max(rate, -_LEAST_RATE * dividend_yield) * years
    spread, deviation = dividend_yield * years - rate, exp(rung * RUNG_SPACING)
    if put[0] == dividend_yield:  # a fused multiply-add would leave a trace
        spread = 0.0
    # The less that exercise can earn, the less the boundary matters, and the wider a cell may be.
    fineness = 28.0 if spread > -0.2 * rate else 15.0  # finer where the boundary may have a knee
    size = 0.7 / math.ceil(fineness * min(max(rate, -spread), 1.0) ** (1 / 3))
    u = log_ratio(rate, 1.0) / size
    middle_u = float(math.floor(u + 0.5))
    unit = exp(middle_u * size) * min(deviation, 1.0)
    v = math.asinh(spread / unit) / size
    middle_v = float(math.floor(v + 0.5))

    key = extend(extend(extend(extend(new_key(), rung), size), middle_u), middle_v)
    row = find(index, len(rungs), key)
    if row == MISSING:
        request[0], request[1], request[2] = deviation, middle_u, middle_v
        request[3], request[4] = size, unit
        write_key(key, request)
        return False

    u, v = u - middle_u, v - middle_v
    du = by_rate * years / (rate * size)
    dv = (by_yield - by_rate) * years / (math.sqrt(unit * unit + spread * spread) * size)
    for point in range(OUTLINE):
        level, by_u, by_v = (
            rungs[row, point],
            rungs[row, OUTLINE + point],
            rungs[row, 2 * OUTLINE + point],
        )
        uu, uv = rungs[row, 3 * OUTLINE + point], rungs[row, 4 * OUTLINE + point]
        vv = rungs[row, 5 * OUTLINE + point]
        outlines[place, 0, point] = level + u * (by_u + u * uu + v * uv) + v * (by_v + v * vv)
        outlines[place, 1, point] = du * (by_u + 2.0 * u * uu + v * uv) + dv * (
            by_v + u * uv + 2.0 * v * vv
        )
    return True


def make_rung(request: Floats) -> Steps[Rungs]:
    deviation, middle_u, middle_v, size, unit = request[:-2].tolist()
    terms, solved = terms_needed(deviation, has_knee=middle_v > 0), []
    for u, v in _SAMPLED.tolist():
        rate = math.exp((middle_u + u) * size)
        spread = unit * math.sinh((middle_v + v) * size)
        solved.append((yield from solve_boundary(terms, deviation, rate, rate + spread)))
    quadratic: Floats = _TO_QUADRATIC @ solved @ _to_outline(terms)
    return quadratic.astype(np.float32).ravel()


@cache
def _to_outline(terms: int) -> Floats:
    to_powers = np.linalg.inv(polynomial.polyvander(_FITTED_TIMES, POWERS - 1))
    early = to_powers @ to_values(terms, 1 - _FITTED_TIMES)
    return np.vstack([to_values(terms, 1 - LATE_TIMES), early]).T
