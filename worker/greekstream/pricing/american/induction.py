"""One step back in time on the lattice, with the choice to exercise."""

import math
from typing import NamedTuple

import numpy as np

from greekstream.pricing.compiler import Floats, inlined


class Line(NamedTuple):
    """What exercise at one time is worth as of today: slope * node + level."""

    slope: float
    level: float


@inlined
def _on_line(line: Line, node: float) -> float:
    return line.slope * node + line.level


@inlined
def exercise_with_kink(
    exercise: Line, nodes: Floats, values: Floats, size: int, gains: Floats
) -> None:
    """Exercise where it pays, and add what sampling the kink only at the nodes would miss."""
    for node in range(size):
        gains[node] = _on_line(exercise, nodes[node]) - values[node]
        values[node] += max(gains[node], 0.0)
    for node in range(2, size - 1):
        before, after = gains[node - 1], gains[node]
        if (before > 0.0) != (after > 0.0):
            place = before / (before - after)
            # Blended, so that the price does not jump as the kink passes a node.
            slope = (1.0 - place) * (after - gains[node - 2]) + place * (gains[node + 1] - before)
            # The first Euler-Maclaurin term of a sum whose summand has a corner.
            missed = 0.25 * abs(slope) * (place * place - place + 1.0 / 6.0)
            values[node - 1] += missed * (1.0 - place)
            values[node] += missed * place


@inlined
def _held(later: Floats, below: int, up: float, down: float) -> float:
    """The value of waiting one step, at the node above `below`."""
    middle = later[below + 1]
    return float(middle + up * (later[below + 2] - middle) + down * (later[below] - middle))


@inlined
def _is_next_to_boundary(excess: float, cost: float, p: float) -> bool:
    return (-0.5 * cost < excess) & (excess < cost * (0.5 / p))


@inlined
def _missed_at_boundary(excess: float, cost: float, p: float) -> float:
    """What a step loses at the node next to an exercise boundary that lies between nodes.

    `excess` is holding less exercising, `cost` is what one step's delay forgoes, and p is the
    chance of a move either way. At x spacings from the boundary the true excess is the parabola
    x^2 cost / 2p. A step from the node nearest to it returns (x^2 - p (1 - x)^2) cost / 2p, since
    the parabola is cut off on the other side, and solving that for x undoes the error.
    """
    height = cost * (0.5 / p)
    x = (math.sqrt(p + (1.0 - p) * excess / height) - p) * (1.0 / (1.0 - p))
    return height * x * x - excess if _is_next_to_boundary(excess, cost, p) else 0.0


@inlined
def step_back(
    later: Floats, earlier: Floats, nodes: Floats, size: int,
    up: float, down: float, now: Line, delayed: Line,
) -> None:  # fmt: skip
    # At the edges the value is linear in the forward, so diffusion does not change it.
    earlier[0] = max(later[0], _on_line(now, nodes[0]))
    earlier[size - 1] = max(later[size - 1], _on_line(now, nodes[size - 1]))

    p, cost = 0.5 * (up + down), Line(now.slope - delayed.slope, now.level - delayed.level)
    if max(_on_line(cost, nodes[0]), _on_line(cost, nodes[size - 1])) < 0.0:
        for below in range(size - 2):  # waiting pays everywhere, as for a call between dividends
            earlier[below + 1] = _held(later, below, up, down)
        return

    # The correction takes a root and a division, and as a rule only one node needs it.
    count = place = 0
    for below in range(size - 2):
        held, exercised = _held(later, below, up, down), _on_line(now, nodes[below + 1])
        earlier[below + 1] = max(held, exercised)
        is_next = _is_next_to_boundary(held - exercised, _on_line(cost, nodes[below + 1]), p)
        count += is_next
        place += below if is_next else 0
    first, end = (place, place + count) if count <= 1 else (0, size - 2)
    for below in range(np.uintp(first), np.uintp(end)):
        held, exercised = _held(later, below, up, down), _on_line(now, nodes[below + 1])
        missed = _missed_at_boundary(held - exercised, _on_line(cost, nodes[below + 1]), p)
        # A boundary shows as curvature, so the correction cannot exceed what diffusion added.
        missed = min(missed, held - later[below + 1])
        earlier[below + 1] = max(held + max(missed, 0.0), exercised)
