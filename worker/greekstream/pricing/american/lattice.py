"""American options on a trinomial lattice, for whatever has no single smooth exercise boundary.

That is cash dividends, the two boundaries of negative rates, a normal underlying, and a drift that
swamps the volatility. Nodes stand still in the forward, so every probability is positive at any
volatility, and values are held discounted to today. Three things make a small lattice accurate:

- The spacing halves each time the time from now falls by four, and is finer just before expiry.
- A kink between nodes, at expiry or before a dividend, is corrected for where it falls.
- The exercise boundary is let lie between nodes, which removes the bias of a Bermudan.

With cash dividends the price is good to 5e-3 at a spot of 100. The plain twin is
`reference.american`.
"""

import math
from typing import NamedTuple

import numpy as np

from greekstream.pricing.american.induction import Line, exercise_with_kink, step_back
from greekstream.pricing.compiler import Flags, Floats, inlined, kernel
from greekstream.pricing.conditions import Conditions, discount
from greekstream.pricing.elementary import exp
from greekstream.pricing.terms import DAY, DELTA, GAMMA, PRICE, STANDARD_COLUMNS, THETA

LARGEST_DEVIATION = 12.0  # volatility x sqrt(years) of a lognormal underlying

_STEPS = 256
_FEWEST_STAGES, _MOST_STAGES = 3, 12
_REACH = 4.6  # standard deviations to either side
_LANES = 8  # the inner nodes fill whole vectors, as a scalar remainder costs as much as the rest
_ROUNDING_NOISE = 1e-13


class Mesh(NamedTuple):
    """How fine each option's lattice is. Bumped inputs reuse it, so that its error cancels."""

    steps: Floats  # to cross the whole life at the spacing of the first stage
    stages: Floats


class _Contract(NamedTuple):
    side: float  # +1 for a call, -1 for a put
    strike: float
    sigma: float
    risky_spot: float  # the spot less the escrowed dividends
    years: float
    rate: float
    dividend_yield: float
    is_normal: bool


def choose_mesh(volatility: Floats, conditions: Conditions, is_normal: bool) -> Mesh:
    _, years, rate, dividend_yield, dividends = conditions
    if is_normal:
        return Mesh(
            np.full(volatility.size, float(_STEPS)), np.full(volatility.size, float(_FEWEST_STAGES))
        )
    deviation = volatility * math.sqrt(years)
    # The last stage must resolve the first dividend, and the time in which drift outruns noise.
    soonest = dividends[0][0] if dividends else years
    pace = np.maximum(years / soonest / 4, ((rate - dividend_yield) * years / deviation) ** 2)
    stages = np.clip(1 + np.ceil(np.log2(pace) / 2), _FEWEST_STAGES, _MOST_STAGES)
    return Mesh(_STEPS * np.clip(np.ceil(deviation), 1, 3), stages)


def price_on_lattice(
    is_call: Flags,
    strike: Floats,
    volatility: Floats,
    conditions: Conditions,
    is_normal: bool,
    mesh: Mesh,
) -> Floats:
    """A standard table, with zeros for vega and rho. On a forward, give the rate as the yield."""
    spot, years, rate, dividend_yield, dividends = conditions
    ex_dates = np.array([when for when, _ in dividends], np.float64)
    escrows = np.array([cash * discount(rate - dividend_yield, when) for when, cash in dividends])
    table = np.zeros((len(STANDARD_COLUMNS), strike.size))
    _price(
        is_call, strike, volatility, spot, years, rate, dividend_yield, is_normal,
        ex_dates, escrows, *mesh, table,
    )  # fmt: skip
    return table


@inlined
def _lay_nodes(option: _Contract, spacing: float, half_width: int, nodes: Floats) -> None:
    nodes[half_width] = option.risky_spot
    growth, shift = (1.0, spacing) if option.is_normal else (math.exp(spacing), 0.0)
    for node in range(half_width, 2 * half_width + 1):
        nodes[node + 1] = nodes[node] * growth + shift
    for node in range(half_width, 0, -1):
        nodes[node - 1] = nodes[node] * (1.0 / growth) - shift


@inlined
def _extrapolate(nodes: Floats, values: Floats, node: int) -> float:
    slope = (values[node - 1] - values[node - 2]) / (nodes[node - 1] - nodes[node - 2])
    return float(values[node - 1] + slope * (nodes[node] - nodes[node - 1]))


@inlined
def _halve_spacing(nodes: Floats, values: Floats, half_width: int, refined: Floats) -> None:
    """Spread the middle half of the values over the new nodes, by cubics in the underlying."""
    # The nodes are evenly spaced, or evenly in the logarithm, so one set of weights serves all.
    centre = nodes[half_width]
    a, b = nodes[half_width - 3] - centre, nodes[half_width - 1] - centre
    c, d = nodes[half_width + 1] - centre, nodes[half_width + 3] - centre
    weight_a = b * c * d / ((b - a) * (c - a) * (d - a))
    weight_c = a * b * d / ((a - c) * (b - c) * (d - c))
    weight_d = a * b * c / ((a - d) * (b - d) * (c - d))
    for node in range(2 * half_width + 2):
        below = (half_width + node) // 2
        refined[node] = values[below]
        if (half_width + node) % 2:
            refined[node] += (
                weight_a * (values[below - 1] - values[below])
                + weight_c * (values[below + 1] - values[below])
                + weight_d * (values[below + 2] - values[below])
            )


@inlined
def _exercise_line(option: _Contract, time: float, escrow: float) -> Line:
    asset = option.side * exp(-option.dividend_yield * time)
    return Line(asset, asset * escrow - option.side * option.strike * exp(-option.rate * time))


@inlined
def _probabilities(option: _Contract, spacing: float, step: float) -> tuple[float, float]:
    """(up, down), which keep the forward a martingale and give it its variance."""
    variance = option.sigma * option.sigma * step
    if option.is_normal:
        return 0.5 * variance / spacing**2, 0.5 * variance / spacing**2
    up = -math.expm1(-variance / 8.0) / math.expm1(0.5 * spacing) ** 2
    return up, up * math.exp(spacing)


@inlined
def _solve(
    option: _Contract, ex_dates: Floats, escrows: Floats, steps: float, stages: int
) -> tuple[float, float, float]:
    """Price, delta, and the yearly loss of value if the forward stood still."""
    years = time = option.years
    skew = 0.0 if option.is_normal else 0.5 * option.sigma * math.sqrt(years)
    half_width = _LANES * math.ceil((_REACH + skew) * math.sqrt(steps / 3.0) / _LANES)
    capacity = 8 * half_width + 2
    nodes, values, spare = np.empty(capacity), np.empty(capacity), np.empty(capacity)
    pending, escrow, step = ex_dates.size, 0.0, 0.0

    # The opening stage runs on past a dividend so close to expiry that their kinks would mix.
    opening_end = years - ex_dates[-1] if pending else 0.0
    opening_end = years - years / steps - (opening_end if opening_end < 12 * years / steps else 0.0)

    for stage in range(-1, stages):
        span = years / 4.0 ** max(stage, 0)
        fineness = 4 if stage < 0 else 1
        longest_step = span / (steps * fineness * fineness)
        spacing = option.sigma * math.sqrt(3.0 * longest_step)
        size = 2 * half_width * fineness + 2
        _lay_nodes(option, spacing, half_width * fineness, nodes)
        if stage < 0:
            for node in range(size):
                values[node] = 0.0
        elif stage == 0:
            for node in range(size - 1):
                values[node] = values[4 * node]
            values[size - 1] = _extrapolate(nodes, values, size - 1)
        else:
            _halve_spacing(nodes, values, half_width, spare)
            values, spare = spare, values

        end = opening_end if stage < 0 else span / 4.0 if stage < stages - 1 else 0.0
        has_kink = stage < 0
        while time > end or has_kink:
            delayed = _exercise_line(option, time, escrow)
            if has_kink:
                exercise_with_kink(delayed, nodes, values, size, spare)
            has_kink = pending > 0 and ex_dates[pending - 1] >= end
            until = min(ex_dates[pending - 1], time) if has_kink else end
            count = math.ceil((time - until) / longest_step - 1e-9)
            step = (time - until) / max(count, 1)
            up, down = _probabilities(option, spacing, step)
            for left in range(count - 1, -1, -1):
                now = _exercise_line(option, until + left * step, escrow)
                step_back(values, spare, nodes, size, up, down, now, delayed)
                values, spare, delayed = spare, values, now
            time = until
            if has_kink:
                pending -= 1
                escrow += escrows[pending]

    below, price, above = values[half_width - 1], values[half_width], values[half_width + 1]
    gap_below = nodes[half_width] - nodes[half_width - 1]
    gap_above = nodes[half_width + 1] - nodes[half_width]
    rise = (price - below) * gap_above / gap_below + (above - price) * gap_below / gap_above
    delta = rise / (gap_below + gap_above)
    # Gamma comes from this loss, which unlike a second difference holds next to the boundary.
    loss = price - spare[half_width]
    is_noise = loss < _ROUNDING_NOISE * (price + abs(delta * option.strike))
    return price, delta, 0.0 if is_noise else loss / step


@kernel
def _price(
    is_call: Flags,
    strike: Floats,
    volatility: Floats,
    spot: float,
    years: float,
    rate: float,
    dividend_yield: float,
    is_normal: bool,
    ex_dates: Floats,
    escrows: Floats,
    steps: Floats,
    stages: Floats,
    out: Floats,
) -> None:
    risky_spot = spot
    for escrow in escrows:
        risky_spot -= escrow
    for i in range(strike.size):
        side, sigma = (1.0 if is_call[i] else -1.0), volatility[i]
        option = _Contract(
            side, strike[i], sigma, risky_spot, years, rate, dividend_yield, is_normal
        )
        if not is_normal and not (risky_spot > 0 and sigma * math.sqrt(years) <= LARGEST_DEVIATION):
            out[PRICE, i] = math.nan
            continue

        price, delta, decay = _solve(option, ex_dates, escrows, steps[i], int(stages[i]))
        intrinsic = side * (spot - strike[i])
        if intrinsic > 0.0 and price <= intrinsic + _ROUNDING_NOISE * (abs(spot) + abs(strike[i])):
            out[PRICE, i], out[DELTA, i] = intrinsic, side
            continue
        local_volatility = sigma if is_normal else sigma * risky_spot
        out[PRICE, i], out[DELTA, i] = price, delta
        out[GAMMA, i] = 2.0 * decay / (local_volatility * local_volatility)
        out[THETA, i] = (rate * price - (rate - dividend_yield) * spot * delta - decay) * DAY
