"""Steps back in time on several lattices at once, with the choice to exercise.

A lattice has a row of `Lanes` for each node. It holds the option's excess over what exercise
would pay, discounted to the start. The payoff is a line in the node, which diffusion leaves alone.
"""

import math
from typing import NamedTuple

from greekstream.pricing.american.lattices.lanes import (
    LaneRows,
    Lanes,
    any_below,
    greater,
    lesser,
    load,
    store,
    times_root,
    where_positive,
)
from greekstream.pricing.compiler import inlined

_STENCIL = 6  # nodes that a value between nodes is interpolated from
_MOST_GAINED = 4.0  # by exercise in one step, in costs of delay


class Line(NamedTuple):
    """slope * node + level."""

    slope: Lanes
    level: Lanes


@inlined
def _on_line(line: Line, node: Lanes) -> Lanes:
    return line.slope * node + line.level


@inlined
def exercise_with_kink(
    excess: LaneRows, nodes: LaneRows, first: int, last: int, rise: Line, gaps: LaneRows
) -> None:
    """Let the payoff rise at one instant, and add what sampling the kink at nodes would miss."""
    for node in range(first, last + 1):
        gap = load(excess, node) - _on_line(rise, load(nodes, node))
        store(gaps, node, gap)
        store(excess, node, greater(gap, 0.0))
    for node in range(first + 2, last):
        if any_below(load(gaps, node - 1) * load(gaps, node), 1e-36):
            for lane in range(gaps.shape[1]):
                before, after = gaps[node - 1, lane], gaps[node, lane]
                if (before > 0.0) != (after > 0.0):
                    below, above = _kink(gaps[node - 2, lane], before, after, gaps[node + 1, lane])
                    excess[node - 1, lane] += below
                    excess[node, lane] += above


@inlined
def _kink(first: float, before: float, after: float, last: float) -> tuple[float, float]:
    """Two Euler-Maclaurin terms of a sum of max(g, 0), shared between the nodes round g's root."""
    chord, bend_before, bend_after = (
        after - before,
        first - 2 * before + after,
        before - 2 * after + last,
    )
    place, slope, bend = -before / chord, chord, 0.0
    for _ in range(2):  # Newton's method, on the cubic through the four
        bend = bend_before + place * (bend_after - bend_before)
        sag = (bend_before + bend + bend_after) / 6.0
        slope = (
            chord
            + (2.0 * place - 1.0) * sag
            + place * (place - 1.0) * (bend_after - bend_before) / 6.0
        )
        slope = slope if slope / chord > 0.25 else chord
        place -= (before + place * chord + place * (place - 1.0) * sag) / slope
        place = min(max(place, 0.0), 1.0)
    second = place * place - place + 1.0 / 6.0  # Bernoulli's polynomials, at 1 - place
    third = -place * (place - 0.5) * (place - 1.0)
    mass = math.copysign(1.0, chord) * (second * slope / 2.0 + third * bend / 6.0)
    dipole = third * abs(slope) / 3.0
    return mass * (1.0 - place) - dipole, mass * place + dipole


@inlined
def _missed_at_boundary(held: Lanes, cost: Lanes, later: Lanes, diffused: Lanes, p: Lanes) -> Lanes:
    """What a step loses at the node next to an exercise boundary that lies between nodes.

    p is the chance of a move either way. At x spacings from the boundary the true excess is the
    parabola x^2 cost / 2p. From the nearest node a step gives (x^2 - p (1 - x)^2) cost / 2p, since
    the parabola is cut off on the other side, and solving that for x undoes the error.
    """
    height = cost * (0.5 / p)
    scale = 1.0 / (1.0 - p)
    x = greater(times_root(scale, p + (1.0 - p) * held / height) - p * scale, 0.0)
    # A boundary that moves adds a cubic, which shows in how far the next node is off the parabola.
    # The quotient approximates the share of that which is missed, to first order in the speed.
    off = diffused + later * (p * 2.0) - cost * 0.5 * (x + 1.0) * (x + 1.0)
    moved = lesser(off, cost * 3.0) * x * (1.0 - x) / (x * 1.45 + 0.28)
    # A boundary shows as curvature, so the correction cannot exceed what diffusion added.
    missed = greater(lesser(height * x * x - held + moved, diffused), 0.0)
    return where_positive(height - held, missed)


@inlined
def step_back(
    excess: LaneRows, nodes: LaneRows, first: int, last: int, up: Lanes, down: Lanes, delay: Line
) -> None:
    """One step, in place. `delay` is what the payoff loses over it."""
    p = (up + down) * 0.5
    clear = 0.5 / p
    middle = load(excess, first + 1)
    fall = load(excess, first) - middle
    ends = greater(_on_line(delay, load(nodes, first)), _on_line(delay, load(nodes, last)))
    may_pay = any_below(0.0, ends)  # not for a call between dividends
    for node in range(first + 1, last):
        above = load(excess, node + 1)
        drop = middle - above
        cost = _on_line(delay, load(nodes, node))
        diffused = down * fall - up * drop
        held = middle + (diffused - cost)
        if may_pay and any_below(held, cost * clear):
            gain = greater(0.0 - held, 0.0)
            if any_below(cost * -0.5, held):
                gain = greater(_missed_at_boundary(held, cost, middle, diffused, p), gain)
            # Limited, or at the least cost it would wipe out the correction for a kink.
            held = held + lesser(gain, greater(cost * _MOST_GAINED, 0.0))
        store(excess, node, held)
        middle, fall = above, drop
    # At the edges the value is linear in the forward, so diffusion does not change it.
    for node in (first, last):
        cost = _on_line(delay, load(nodes, node))
        store(excess, node, greater(load(excess, node) - cost, 0.0))


@inlined
def resample(
    excess: LaneRows, centre: int, known: int, ratio: float, half_width: int, out: LaneRows
) -> None:
    """The values at nodes that are `ratio` times as far apart, from `known` to either side."""
    for node in range(-half_width, half_width + 1):
        start = min(max(math.floor(node * ratio) - _STENCIL // 2 + 1, -known), known + 1 - _STENCIL)
        place = node * ratio - start
        value = load(excess, centre) * 0.0
        for point in range(_STENCIL):
            weight = 1.0
            for other in range(_STENCIL):
                if other != point:
                    weight *= (place - other) * (1.0 / (point - other))
            value = value + load(excess, centre + start + point) * weight
        store(out, centre + node, value)
