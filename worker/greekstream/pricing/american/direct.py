"""American options straight from lattices, many at a time, with nothing kept between calls.

A fit moves every volatility and carry a little each second, which would keep a cache cold. Here a
price costs the same whatever came before, and depends on no other option's inputs. It is good to
2e-3 at a spot of 100, and its delta to 2e-3. The plain twin is `reference.american`.
"""

import math
from typing import NamedTuple

import numpy as np

from greekstream.pricing.american.lattices import solver
from greekstream.pricing.american.lattices.lanes import BYTES, LaneRows
from greekstream.pricing.american.lattices.mesh import STEPS, Mesh, Problem, plan, steps_needed
from greekstream.pricing.american.methods import (
    ON_BOUNDARY,
    ON_TILES,
    Exposure,
    Methods,
    exercise_now,
    settle,
)
from greekstream.pricing.compiler import Flags, Floats, Rows, inlined, kernel, lean_kernel
from greekstream.pricing.elementary import exp, expm1, log_ratio, normal_cdf
from greekstream.pricing.markets import DURATION, NOW, RATE, RISKY, SPOT, YEARS, YIELD
from greekstream.pricing.terms import DAY, DELTA, GAMMA, POINT, PRICE, RHO, VEGA

# Singles give twice the lanes. Their rounding is far below the error of a mesh up to this long.
_STEPS_IN_SINGLES = 300
_SAMPLES = 5  # spots, of which the middle one is today's
_STEPS_LEFT, _OPENING = 8.0, 0.5  # of the mesh, which is coarser than a tile's
_FEWEST_STEPS = 14.0
_COARSE = 0.5  # the share of its steps that vega and rho are given
_VOLATILITY_BUMP, _RATE_BUMP = 2e-3, 1e-4  # relative; and absolute, over the root of the years
_SLIGHT_PREMIUM = 2e-6  # of the strike: its vega and rho are not worth a lattice
_OUT_OF_THE_MONEY = 1.5  # standard deviations
_EXERCISED = 1e-10  # an excess over the payoff, of the strike


class _Group(NamedTuple):
    """Options that share a mesh: of one expiry, one side and about one volatility."""

    problem: Problem
    legs: Floats
    amounts: Floats  # of the dividends before expiry


class _Room(NamedTuple):
    work: LaneRows
    lanes: LaneRows
    samples: LaneRows


@inlined
def _volatility_class(volatility: float, years: float) -> float:
    """A little above it. One mesh serves all deviations up to 0.4."""
    doublings = np.ceil(max(log_ratio(volatility * math.sqrt(years), 0.4), 0.0) / math.log(1.5))
    return float(0.4 * exp(math.log(1.5) * doublings) / math.sqrt(years))


@inlined
def _is_worth_a_lattice(is_call: bool, strike: float, sigma: float, market: Floats, i: int) -> bool:
    """A premium is at most what exercise can earn, times the chance of reaching the money."""
    years, rate, dividend_yield = market[YEARS, i], market[RATE, i], market[YIELD, i]
    drift, deviation = abs(rate - dividend_yield) * years, sigma * math.sqrt(years)
    escrow = (market[SPOT, i] - market[RISKY, i]) * exp(drift)
    level = max(strike - escrow, 1e-9 * strike) if is_call else strike
    gap = log_ratio(level, market[RISKY, i]) * (1.0 if is_call else -1.0)
    distance = (gap - drift) / deviation - 0.5 * deviation
    stake = expm1((abs(rate) + abs(dividend_yield)) * years) + escrow / strike
    return not (
        distance > _OUT_OF_THE_MONEY and 2.0 * stake * normal_cdf(-distance) < _SLIGHT_PREMIUM
    )


@kernel
def _group_of(
    side: float, sigma: float, market: Floats, i: int, ex_dates: Floats, amounts: Floats,
    is_coarse: bool,
) -> _Group:  # fmt: skip
    years, first, end = market[YEARS, i], 0, 0
    for dividend in range(ex_dates.size):
        when = ex_dates[dividend] - market[NOW, i]
        first, end = first + (when <= 0.0), end + (when <= years)
    waits = np.empty(end - first)
    for dividend in range(waits.size):
        waits[dividend] = ex_dates[first + dividend] - market[NOW, i]
    rate, dividend_yield = market[RATE, i], market[YIELD, i]
    rough = Problem(side, years, 0.8, 0.6 * sigma, rate, dividend_yield, _SAMPLES, 0.0, 1, 0.0)
    # The factors are measured. The price's error grows with the deviation; the delta's does not.
    steps = min(0.6 + years, 1.1) * steps_needed(rough, waits)
    care = min(1.6 * sigma * math.sqrt(years), 1.6) * (_COARSE if is_coarse else 1.0)
    mesh = Mesh(max(care * steps, _FEWEST_STEPS), _STEPS_LEFT, _OPENING)
    # Delta's error at the boundary grows with what exercise earns. Each doubling costs a leg.
    is_sharp = abs(dividend_yield if side > 0.0 else rate) * math.sqrt(years) > 0.015
    finer = 1.001 if is_coarse else 9.0 if is_sharp else 4.7
    spacing = math.sqrt(3.0 * years / mesh.steps) / finer
    if waits.size:  # the nodes must be close enough to show the kink of a dividend about to go
        spacing = max(
            min(spacing, (1.0 if is_coarse else 0.15) * math.sqrt(waits[0])), spacing / 64
        )
    problem = Problem(side, years, 1.0, sigma, rate, dividend_yield, _SAMPLES, spacing, 1, 0.0)
    return _Group(problem, plan(problem, waits, mesh), amounts[first:end])


@inlined
def _is_short(group: _Group) -> bool:
    steps = 0.0
    for leg in range(len(group.legs)):
        steps += group.legs[leg, STEPS]
    return steps <= _STEPS_IN_SINGLES


@inlined
def _room_for(group: _Group, kind: type, width: int) -> _Room:
    lanes: LaneRows = np.empty((solver.MARKET_ROWS, width), kind)
    return _Room(solver.workspace(group.legs, lanes), lanes, np.empty((2, _SAMPLES, width), kind))


@inlined
def _set_lane(
    lanes: LaneRows, lane: int, market: Floats, i: int, strike: float, sigma: float,
    rate_move: float, yield_move: float,
) -> None:  # fmt: skip
    years = market[YEARS, i]
    rate, dividend_yield = market[RATE, i] + rate_move, market[YIELD, i] + yield_move
    lanes[solver.SIGMA, lane], lanes[solver.PAYOUT, lane] = sigma, 1.0 / strike
    lanes[solver.RATE, lane], lanes[solver.YIELD, lane] = rate, dividend_yield
    risky = market[RISKY, i] + market[DURATION, i] * (rate_move - yield_move)
    solver.set_discounts(lanes, lane, rate, dividend_yield, years, risky / strike)


@lean_kernel
def _solve(group: _Group, room: _Room) -> None:
    solver.solve_together(
        group.problem, group.legs, group.amounts, room.lanes, room.work, room.samples
    )


@inlined
def _read_lane(
    group: _Group, room: _Room, lane: int, table: Floats, market: Floats, i: int, strike: float
) -> bool:
    """Write the price, delta, gamma and theta. Returns whether there is a premium to speak of."""
    side, sigma = group.problem.side, float(room.lanes[solver.SIGMA, lane])
    excess = room.samples[solver.EXCESS]
    spot, risky = market[SPOT, i], market[RISKY, i]
    growth = exp(sigma * group.problem.spacing)
    # Exercise is on one side, so the excess over it is smooth among the samples on the other.
    centre, payoff = _SAMPLES // 2, side * (spot - strike)
    inward = growth if side > 0.0 else 1.0 / growth
    towards = 1 if side > 0.0 else -1
    here = strike * excess[centre, lane]
    if here <= _EXERCISED * strike and payoff > 0.0:
        exercise_now(table, i, side, payoff)
        return False
    near, far = risky / inward - risky, risky * inward - risky
    beside = strike * excess[centre - towards, lane]
    other = strike * excess[centre + towards, lane]
    if other < 0.25 * here and beside > here:
        far = risky / (inward * inward) - risky
        other = strike * excess[centre - 2 * towards, lane]
    gamma = 2.0 * ((other - here) / far - (beside - here) / near) / (far - near)
    delta = side + (beside - here) / near - 0.5 * gamma * near
    premium = payoff + here - table[PRICE, i]
    slope, bend = delta - table[DELTA, i], gamma - table[GAMMA, i]
    # Away from exercise the premium obeys the Black-Scholes equation.
    rate, carry = market[RATE, i], market[RATE, i] - market[YIELD, i]
    theta = rate * premium - carry * spot * slope - 0.5 * (sigma * risky) ** 2 * bend
    settle(table, i, side, payoff, (premium, slope, bend, 0.0, theta * DAY, 0.0), 0.0)
    return bool(premium > _SLIGHT_PREMIUM * strike)


@lean_kernel
def _price(
    group: _Group, room: _Room, members: Rows,
    table: Floats, strike: Floats, volatility: Floats, market: Floats,
) -> int:  # fmt: skip
    """Returns how many have a premium to speak of, which are gathered at the front."""
    kept, width = 0, room.lanes.shape[1]
    for first in range(0, members.size, width):
        for lane in range(width):
            i = members[min(first + lane, members.size - 1)]
            _set_lane(room.lanes, lane, market, i, strike[i], volatility[i], 0.0, 0.0)
        _solve(group, room)
        for lane in range(min(width, members.size - first)):
            i = members[first + lane]
            if _read_lane(group, room, lane, table, market, i, strike[i]):
                members[kept], kept = i, kept + 1
    return kept


@lean_kernel
def _bump(
    group: _Group, room: _Room, members: Rows, wanted: int, exposure: Exposure,
    table: Floats, strike: Floats, volatility: Floats, market: Floats,
) -> None:  # fmt: skip
    """Write vega, and perhaps rho. Each option takes a lattice as it is, and one for each."""
    lattices, unmoved, width = members.size * (wanted + 1), 0.0, room.lanes.shape[1]
    rate_bump = _RATE_BUMP / math.sqrt(group.problem.years)
    for first in range(0, lattices, width):
        for lane in range(width):
            member, moved = divmod(min(first + lane, lattices - 1), wanted + 1)
            i, move = members[member], rate_bump * (moved == 2)
            sigma = volatility[i] * (1.0 + _VOLATILITY_BUMP * (moved == 1))
            _set_lane(
                room.lanes,
                lane,
                market,
                i,
                strike[i],
                sigma,
                move * exposure[0],
                move * exposure[1],
            )
        _solve(group, room)
        for lane in range(min(width, lattices - first)):
            member, moved = divmod(first + lane, wanted + 1)
            i, value = members[member], float(room.samples[solver.EXCESS, _SAMPLES // 2, lane])
            change = strike[i] * (value - unmoved) * POINT
            if moved == 0:
                unmoved = value
            elif moved == 1:
                table[VEGA, i] = max(change / (volatility[i] * _VOLATILITY_BUMP), 0.0)
            else:
                table[RHO, i] = change / rate_bump


@inlined
def _share_a_market(market: Floats, i: int, j: int) -> bool:
    """But for the spot, so that a scenario's options fill the lanes that another's leave."""
    is_alike = True
    for row in (YEARS, RATE, YIELD, NOW):
        is_alike &= market[row, i] == market[row, j]
    return is_alike


@kernel
def add_from_lattices(
    table: Floats, methods: Methods, is_call: Flags, strike: Floats, volatility: Floats,
    market: Floats, ex_dates: Floats, amounts: Floats, exposure: Exposure, wanted: int,
) -> None:  # fmt: skip
    """Turn the European columns of the options that may be exercised early into American ones.

    `wanted` is 1 to include vega, and 2 for rho as well. What is not wanted stays the European's.
    """
    size = strike.size
    classes, members = np.zeros(size), np.empty(size, np.intp)
    for i in range(size):
        if methods[i] & (ON_BOUNDARY | ON_TILES) and _is_worth_a_lattice(
            is_call[i], strike[i], volatility[i], market, i
        ):
            sigma = _volatility_class(volatility[i], market[YEARS, i])
            classes[i] = sigma if is_call[i] else -sigma
    for first in range(size):
        signed, count = classes[first], 0
        if not signed:
            continue
        for i in range(first, size):
            if classes[i] == signed and _share_a_market(market, i, first):
                members[count], classes[i], count = i, 0.0, count + 1
        side = math.copysign(1.0, signed)
        group = _group_of(side, abs(signed), market, first, ex_dates, amounts, False)
        is_short, its = _is_short(group), (table, strike, volatility, market)
        if is_short:
            count = _price(group, _room_for(group, np.float32, BYTES // 4), members[:count], *its)
        else:
            count = _price(group, _room_for(group, np.float64, BYTES // 8), members[:count], *its)
        if count and wanted:
            group = _group_of(side, abs(signed), market, first, ex_dates, amounts, True)
            asked = members[:count], wanted, exposure
            if is_short:
                _bump(group, _room_for(group, np.float32, BYTES // 4), *(asked + its))
            else:
                _bump(group, _room_for(group, np.float64, BYTES // 8), *(asked + its))
