"""American options on a trinomial lattice, for whatever has no single smooth exercise boundary.

That is cash dividends, the two boundaries of negative rates, and a drift that swamps the
volatility. Nodes stand still in the forward, so every probability is positive at any volatility.
Three things make a small lattice accurate:

- The spacing is finer just before expiry, and towards the present.
- A kink between nodes, at expiry or before a dividend, is corrected for where it falls.
- The exercise boundary is let lie between nodes and move, which removes the bias of a Bermudan.

The plain twin is `reference.american`.
"""

import math

import numpy as np

from greekstream.pricing.american.lattices.induction import (
    Line,
    exercise_with_kink,
    resample,
    step_back,
)
from greekstream.pricing.american.lattices.lanes import (
    BYTES,
    LaneRows,
    Lanes,
    any_below,
    load,
    small_expm1,
    store,
)
from greekstream.pricing.american.lattices.mesh import (
    EVENT,
    EX_DATE,
    HALF_WIDTH,
    NEW_SPACING,
    SPACING,
    STEPS,
    UNTIL,
    Problem,
    plan,
    reach,
    tile_mesh,
)
from greekstream.pricing.compiler import Floats, inlined
from greekstream.pricing.elementary import exp

# The rows of a table of markets, which has a column for each lattice.
SIGMA, RATE, YIELD, PAYOUT = range(4)
# And the further rows of those that are solved together. The discounts are to expiry.
# The last is the value of a forward at the strike, which singles would lose in the subtraction.
DISCOUNT, YIELD_DISCOUNT, RISKY_SPOT, FORWARD_VALUE, MARKET_ROWS = range(4, 9)
EXCESS, PAYOFF = range(2)  # the parts of a sampled value

_WIDTH = BYTES // 8


@inlined
def _lay_nodes(nodes: LaneRows, centre: int, half_width: int, middle: Lanes, gap: Lanes) -> None:
    """Each is kept as its distance from the middle, which singles can still tell apart."""
    rise = small_expm1(gap)
    fall, above = rise / (rise + 1.0), middle * 0.0
    below = above
    for node in range(half_width + 1):
        store(nodes, centre + node, above)
        store(nodes, centre - node, below)
        above, below = above + (above + middle) * rise, below - (below + middle) * fall


@inlined
def _probabilities(sigma: Lanes, spacing: float, step: float) -> tuple[Lanes, Lanes]:
    """(up, down), which keep the forward a martingale and give it its variance."""
    half_move = small_expm1(sigma * (0.5 * spacing))
    up = (0.0 - small_expm1(sigma * sigma * (-step / 8.0))) / (half_move * half_move)
    return up, up * (half_move + 1.0) * (half_move + 1.0)


@inlined
def _grown(value: Lanes, slip: Lanes, share: Lanes) -> tuple[Lanes, Lanes]:
    """By Kahan's sum. A step's interest can be a few last bits, and would round the same way."""
    gain = value * share - slip
    grown = value + gain
    return grown, (grown - value) - gain


@inlined
def solve_together(
    problem: Problem, legs: Floats, shares: Floats, market: LaneRows, work: LaneRows,
    values: LaneRows,
) -> bool:  # fmt: skip
    """For one row of markets. Returns whether the option is exercised at every sample."""
    excess, spare, nodes = work[0], work[1], work[2]
    sigma, rate, dividend_yield = load(market, SIGMA), load(market, RATE), load(market, YIELD)
    side, middle = problem.side, load(market, RISKY_SPOT)
    # Exercise pays side x (asset x (node + level) - cash).
    cash, asset = load(market, DISCOUNT), load(market, YIELD_DISCOUNT)
    level, cash_slip, asset_slip = middle, middle * 0.0, middle * 0.0
    time, pending, unsampled, is_exercised = problem.years, shares.size, problem.times, True
    centre, spacing, event = len(nodes) // 2, legs[0, SPACING], EX_DATE
    rise = Line(asset * side, load(market, FORWARD_VALUE) * side)  # the first kink is expiry's
    excess.fill(0.0)
    half_width = int(legs[0, HALF_WIDTH])
    _lay_nodes(nodes, centre, half_width, middle, sigma * spacing)

    for leg in range(len(legs)):
        known, half_width = half_width, int(legs[leg, HALF_WIDTH])
        if event == EX_DATE:
            exercise_with_kink(excess, nodes, centre - half_width, centre + half_width, rise, spare)
        elif event == NEW_SPACING:
            resample(excess, centre, known, legs[leg, SPACING] / spacing, half_width, spare)
            excess, spare, spacing = spare, excess, legs[leg, SPACING]
            _lay_nodes(nodes, centre, half_width, middle, sigma * spacing)

        steps, event = int(legs[leg, STEPS]), int(legs[leg, EVENT])
        step, time = (time - legs[leg, UNTIL]) / max(steps, 1), legs[leg, UNTIL]
        up, down = _probabilities(sigma, spacing, step)
        income, interest = small_expm1(dividend_yield * step), small_expm1(rate * step)
        for left in range(steps, 0, -1):
            if left % 4 == 0:
                half_width = min(half_width, reach(problem, time + left * step, spacing))
            delay = Line(asset * income * side, (asset * level * income - cash * interest) * side)
            step_back(excess, nodes, centre - half_width, centre + half_width, up, down, delay)
            asset, asset_slip = _grown(asset, asset_slip, income)
            cash, cash_slip = _grown(cash, cash_slip, interest)

        if event == EX_DATE:
            pending -= 1
            paid = load(market, PAYOUT) * cash * shares[pending]
            level, rise = level + paid / asset, Line(asset * 0.0, paid * side)
        elif event != NEW_SPACING:
            unsampled, stride = unsampled - 1, int(problem.spacing / spacing + 0.5)
            for spot in range(problem.spots):
                node = centre + (spot - problem.spots // 2) * stride
                payoff = (asset * (load(nodes, node) + level) - cash) * side
                store(values[EXCESS], spot * problem.times + unsampled, load(excess, node) / cash)
                store(values[PAYOFF], spot * problem.times + unsampled, payoff / cash)
                is_exercised &= not any_below(0.0, load(excess, node))
    return is_exercised


@inlined
def set_discounts(
    market: LaneRows, lane: int, rate: float, dividend_yield: float, years: float, risky: float
) -> None:
    """Fills in the further rows."""
    cash, asset = exp(-rate * years), exp(-dividend_yield * years)
    market[DISCOUNT, lane], market[YIELD_DISCOUNT, lane] = cash, asset
    market[RISKY_SPOT, lane], market[FORWARD_VALUE, lane] = risky, asset * risky - cash


@inlined
def workspace(legs: Floats, market: LaneRows) -> LaneRows:
    """Of the market's precision."""
    widest, width = 0, market.shape[1]
    for leg in range(len(legs)):
        widest = max(widest, int(legs[leg, HALF_WIDTH]))
    # A row that straddled two cache lines would cost two loads.
    size = 3 * (2 * widest + 1) * width
    memory = np.empty(size + width, market.dtype)
    skip = -np.intp(memory.ctypes.data) % BYTES // market.itemsize
    return memory[skip : skip + size].reshape(3, 2 * widest + 1, width)


@inlined
def solve(problem: Problem, markets: Floats, ex_dates: Floats, shares: Floats, out: Floats) -> bool:
    """Write the option's value by spot, time and market. Returns whether it is exercised in all.

    The markets are close to the problem's own. The dividends are `shares` of each one's payout.
    """
    legs, is_exercised = plan(problem, ex_dates, tile_mesh(problem, ex_dates)), True
    market = np.empty((MARKET_ROWS, _WIDTH))
    work, values = (
        workspace(legs, market),
        np.full((2, problem.spots, problem.times, _WIDTH), math.nan),
    )
    for first in range(0, markets.shape[1], _WIDTH):
        for lane in range(_WIDTH):
            for row in range(PAYOUT + 1):
                market[row, lane] = markets[row, first + lane]
            rate, dividend_yield = market[RATE, lane], market[YIELD, lane]
            set_discounts(market, lane, rate, dividend_yield, problem.years, problem.risky_spot)
        is_exercised &= solve_together(problem, legs, shares, market, work, values)
        for spot in range(problem.spots):
            for time in range(problem.times):
                for lane in range(_WIDTH):
                    excess, payoff = values[EXCESS, spot, time], values[PAYOFF, spot, time]
                    out[spot, time, first + lane] = excess[lane] + payoff[lane]
    return is_exercised
