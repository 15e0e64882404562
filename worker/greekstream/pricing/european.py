"""European options under any model, with or without cash dividends."""

import math

import numpy as np

from greekstream.pricing import bachelier, black_scholes
from greekstream.pricing.compiler import Flags, Floats, call, lean_kernel
from greekstream.pricing.markets import DURATION, ESCROW, RATE, RISKY, YEARS, YIELD, ByOption
from greekstream.pricing.terms import (
    ALL_COLUMNS,
    CHARM,
    DAY,
    DELTA,
    DIVIDEND_RHO,
    GAMMA,
    POINT,
    RHO,
    STANDARD_COLUMNS,
    THETA,
    Model,
)
from greekstream.steps import Steps

_STANDARD_ROWS, _ALL_ROWS = len(STANDARD_COLUMNS), len(ALL_COLUMNS)
_BACHELIER, _BLACK_76 = Model.BACHELIER, Model.BLACK_76  # an enum lookup is slow for the hot path


def price_european(
    model: Model,
    is_call: Flags,
    strike: Floats,
    volatility: Floats,
    market: ByOption,
    further: bool,
) -> Steps[Floats]:
    """A row for each standard column, and for the others too if `further`."""
    each = market.table
    inputs = is_call, strike, volatility, each[RISKY], each[YEARS], each[RATE], each[YIELD], further
    table = yield from call(price_without_dividends, model, *inputs, variant=(model, further))
    if market.ex_dates.size:
        yield from call(_allow_for_escrow, table, each)
    return table


@lean_kernel
def _allow_for_escrow(table: Floats, market: Floats) -> None:
    """With the quoted spot held still, time and rates also move the part of it that is at risk."""
    for i in range(table.shape[1]):
        daily_accrual = (market[RATE, i] - market[YIELD, i]) * market[ESCROW, i] * DAY
        through_escrow = table[DELTA, i] * (market[DURATION, i] * POINT)
        table[THETA, i] -= table[DELTA, i] * daily_accrual
        table[RHO, i] += through_escrow
        if len(table) == _ALL_ROWS:
            table[CHARM, i] -= table[GAMMA, i] * daily_accrual
            table[DIVIDEND_RHO, i] -= through_escrow
        if math.isnan(market[RISKY, i]):
            for column in range(len(table)):
                table[column, i] = math.nan


def price_without_dividends(
    model: Model,
    is_call: Flags,
    strike: Floats,
    volatility: Floats,
    spot: Floats | float,
    years: Floats | float,
    rate: Floats | float,
    dividend_yield: Floats | float,
    further: bool,
) -> Floats:
    """The same, for a market in plain numbers or arrays."""
    if model is _BACHELIER:
        table = np.empty((_ALL_ROWS, strike.size))
        bachelier.all_greeks(is_call, strike, volatility, spot, years, rate, table)
        return table if further else table[:_STANDARD_ROWS]

    on_forward = model is _BLACK_76
    payout = rate if on_forward else dividend_yield
    table = np.empty((_ALL_ROWS if further else _STANDARD_ROWS, strike.size))
    black_scholes.standard_greeks(
        is_call, strike, volatility, spot, years, rate, payout, on_forward, table
    )
    if further:
        black_scholes.further_greeks(
            strike, volatility, spot, years, rate, payout, on_forward, table
        )
    return table
