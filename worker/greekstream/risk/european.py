"""Scenarios of European options on a lognormal underlying: prices alone, a whole grid an option.

The formula and its accuracy are those of `pricing.black_scholes`, written in the forward.
"""

import math

import numpy as np

from greekstream.pricing.black_scholes import out_of_the_money, standardise
from greekstream.pricing.compiler import Flags, Floats, Rows, kernel
from greekstream.pricing.elementary import NORMAL_PEAK, exp, finish_exp, split_exp


@kernel
def european_changes(
    is_call: Flags, strike: Floats, starts: Rows,
    forward: Floats, years: Floats, rate: Floats, smiles: Floats, volatility_moves: Floats,
) -> Floats:  # fmt: skip
    """A row for each option, of its change in price under each volatility move and spot move.

    `forward`, `years` and `rate` have a column for each chain, and `smiles` one for each option.
    Their first row is today's, and each other is a spot move's.
    """
    spot_moves = len(forward) - 1
    size = spot_moves * volatility_moves.size + 1  # today comes last
    changes = np.empty((strike.size, size - 1))
    scene, move = np.zeros(size, np.uintp), np.zeros(size)
    for i in range(size - 1):
        scene[i], move[i] = 1 + i % spot_moves, volatility_moves[i // spot_moves]
    level, log_level, root_years = np.empty(size), np.empty(size), np.empty(size)
    discount, deviation, near = np.empty(size), np.empty(size), np.empty(size)
    scale, rest, price = np.empty(size), np.empty(size), np.empty(size)

    for chain in range(starts.size - 1):
        for i in range(size):
            ahead, tenor = forward[scene[i], chain], years[scene[i], chain]
            level[i] = ahead if ahead > 0.0 else math.nan
            log_level[i], root_years[i] = math.log(level[i]), math.sqrt(tenor)
            discount[i] = exp(-rate[scene[i], chain] * tenor)
        for option in range(np.uintp(starts[chain]), np.uintp(starts[chain + 1])):
            side, struck = 1.0 if is_call[option] else -1.0, strike[option]
            log_strike = math.log(struck)
            # Several passes, since the processor overlaps short iterations better than long ones.
            for i in range(size):
                deviation[i] = smiles[scene[i], option]
            for i in range(size):
                moved = deviation[i] + move[i]
                deviation[i] = (0.0 if moved < 0.0 else moved) * root_years[i]
                near[i] = standardise(log_level[i] - log_strike, deviation[i])[0] - deviation[i] / 2
            for i in range(size):
                scale[i], rest[i] = split_exp(-0.5 * near[i] * near[i])
            for i in range(size):
                density = finish_exp(NORMAL_PEAK * scale[i], rest[i])
                price[i] = out_of_the_money(near[i], deviation[i], density)[0]
            for i in range(size):
                payoff, lesser = side * (level[i] - struck), min(struck, level[i])
                price[i] = discount[i] * ((0.0 if payoff < 0.0 else payoff) + lesser * price[i])
            for i in range(size - 1):
                changes[option, i] = price[i] - price[size - 1]
    return changes
