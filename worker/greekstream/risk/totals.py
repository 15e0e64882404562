"""Adds up one portfolio from a table of instruments that all portfolios share."""

from typing import NamedTuple

import numpy as np

from greekstream.pricing.compiler import Flags, Floats, Rows, lean_kernel

# An instrument's row, for one unit and in its own currency. A NaN price leaves it out of totals.
PRICE, DELTA, GAMMA, VEGA, THETA, RHO, SPOT, BETA, PAID_UP = range(9)
UNIT_COLUMNS = 9  # PAID_UP is 1, or 0 for a future: it has a price, but no value

# A row of sums has value, pnl, cash_delta, cash_gamma, vega, theta, rho and beta_delta in the
# portfolio's currency, and for one underlying also delta and gamma.
TOTAL_COLUMNS, SUM_COLUMNS = 8, 10
CASH_DELTA = 2

_LARGEST = 1e290  # no sum of such terms overflows


class Positions(NamedTuple):
    """An entry for each position. Underlying i has those from `starts[i]` to `starts[i + 1]`."""

    instrument: Rows
    size: Floats  # quantity x multiplier
    cost: Floats  # NaN where none is stated
    currency: Rows  # indexes the exchange rates
    starts: Rows


class Sums(NamedTuple):
    """NaN stands for a sum that lacks a cost, a beta or a scenario's price."""

    total: Floats
    by_underlying: Floats
    scenarios: Floats
    is_counted: Flags  # for each position
    uncounted: int


def add_up(positions: Positions, rates: Floats, units: Floats, changes: Floats) -> Sums:
    """`changes` has each instrument's change in price under each scenario. A rate may be NaN.

    The sums are taken in the order of the positions, so every machine gets the same.
    """
    outputs = (
        np.zeros(TOTAL_COLUMNS),
        np.zeros((positions.starts.size - 1, SUM_COLUMNS)),
        np.zeros(changes.shape[1]),
        np.zeros(positions.size.size, np.bool_),
    )
    return Sums(*outputs, _add_up(*positions, rates, units, changes, *outputs))


def warm_up() -> None:
    one, first = np.ones(1), np.zeros(1, np.intp)
    units = np.ones((1, UNIT_COLUMNS))
    add_up(Positions(first, one, one, first, np.arange(2)), one, units, units)


@lean_kernel
def _add_up(
    instrument: Rows, size: Floats, cost: Floats, currency: Rows, starts: Rows,
    rates: Floats, units: Floats, changes: Floats,
    total: Floats, by_underlying: Floats, scenarios: Floats, is_counted: Flags,
) -> int:  # fmt: skip
    uncounted = 0
    for underlying in range(starts.size - 1):
        sums = by_underlying[underlying]
        for held in range(starts[underlying], starts[underlying + 1]):
            unit, weight = units[instrument[held]], size[held] * rates[currency[held]]
            worth, spot = unit[PRICE] * weight, unit[SPOT]
            cash_delta = unit[DELTA] * weight * spot
            cash_gamma = unit[GAMMA] * spot * weight * spot / 100
            vega, theta, rho = unit[VEGA] * weight, unit[THETA] * weight, unit[RHO] * weight
            bulk = abs(worth) + abs(cash_delta) + abs(cash_gamma) + abs(vega) + abs(theta)
            if not bulk + abs(rho) + abs(unit[GAMMA] * size[held]) < _LARGEST:  # or is NaN
                uncounted += 1
                continue
            is_counted[held] = True
            sums[0] += worth * unit[PAID_UP]
            sums[1] += (unit[PRICE] - cost[held]) * weight
            sums[2] += cash_delta
            sums[3] += cash_gamma
            sums[4] += vega
            sums[5] += theta
            sums[6] += rho
            sums[7] += cash_delta * unit[BETA]
            sums[8] += unit[DELTA] * size[held]
            sums[9] += unit[GAMMA] * size[held]
            for scenario in range(scenarios.size):
                scenarios[scenario] += changes[instrument[held], scenario] * weight
        for column in range(total.size):
            total[column] += sums[column]
    return uncounted
