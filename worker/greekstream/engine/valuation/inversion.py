"""Finds the volatilities of a batch's new quotes, and writes them into their rows.

An option's mark is the last volatility found for it. A quote that has none leaves the mark.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from greekstream.engine.book.book import Book
from greekstream.engine.book.table import NEW, OUTDATED, UNSAVED, Options
from greekstream.engine.market.snapshot import MarketSnapshot
from greekstream.engine.valuation.batch import PricingBatch, Valuation
from greekstream.messages.priced import QUOTE_STATUSES
from greekstream.pricing.american.nearby import Priced, imply_nearby
from greekstream.pricing.compiler import Flags, Floats, Rows, Statuses, call, kernel, lean_kernel
from greekstream.pricing.markets import Markets, forwards
from greekstream.pricing.terms import Model
from greekstream.steps import Steps

_CODE = {name: code for code, name in enumerate(QUOTE_STATUSES)}
OK, PENDING = _CODE["ok"], _CODE["pending"]
_NO_MID = _CODE["crossed"], _CODE["one_sided"], _CODE["withdrawn"]  # by how many sides it lacks
_LACKED_A_RATE = _CODE["missing_rate"], _CODE["missing_foreign_rate"]
_NO_FORWARD, _EXPIRED, _NO_SPOT, _STALE, _DOUBTFUL, _NO_ASSET = map(_CODE.__getitem__, (
    "missing_forward", "expired", "no_spot", "stale_spot", "doubtful_spot", "non_positive_spot"
))  # fmt: skip
_SAME_MOMENT = 1e-4  # of an option's life: quotes so close in time share their lattices
_ROUNDING = 1e-9  # of a strike
_MOSTLY_MET = 0.8  # of the new quotes; below it a refit is coming, and will spare most searches


class Urgency(Enum):
    """Under a fit, what becomes of a quote whose volatility takes a search on lattices."""

    FINISH = auto()  # it is found
    USUAL = auto()  # it is left pending only if a refit is coming
    BUSY = auto()  # it is left pending, so that no price waits


class Inverted(NamedTuple):
    """An entry for each quote."""

    series: Rows
    time: Rows
    is_checked: Flags  # new and two-sided, and set beside the fit
    is_missed: Flags  # new, and the fit's price lies outside it
    is_pending: Flags


def invert(
    book: Book, batch: PricingBatch, snapshot: MarketSnapshot, valuation: Valuation | None,
    urgency: Urgency,
) -> Steps[Inverted | None]:  # fmt: skip
    """A fitted batch gives its `valuation`, about which most quotes cost little to invert."""
    missing = np.array([_CODE[each.missing_input(batch.inputs) or "ok"] for each in batch.series])
    due, series = _due(book.options, batch.rows, batch.starts, batch.contracts, missing)
    if not due.size:
        return None
    quotes = book.options.take(batch.rows[due])
    markets, status = _markets(batch, snapshot, quotes, series, missing[series])

    sides = np.array([quotes["price"], quotes["bid"], quotes["ask"]])
    volatility, verdict = np.full(sides.shape, np.nan), np.zeros(sides.shape, np.int8)
    wanted = (status == OK) & ~np.isnan(sides)
    is_checked, is_missed, is_pending = np.zeros((3, due.size), np.bool_)
    if valuation:
        slope = batch.volatility_slope(snapshot, valuation.markets)[due]
        known = valuation.volatility[due], slope, valuation.table.take(due, axis=1)
        terms = batch.model, batch.is_call[due], batch.strike[due], batch.is_american[due]
        priced = Priced(valuation.markets.entries(series), *known)
        expected, volatility, verdict, is_settled = yield from imply_nearby(
            *terms, priced, markets, sides
        )
        volatility[~(wanted & is_settled)], wanted = np.nan, wanted & ~is_settled
        is_refit_coming = yield from call(_check, quotes, status, expected, is_checked, is_missed)
        if urgency is Urgency.BUSY or (urgency is Urgency.USUAL and is_refit_coming):
            is_pending, wanted = wanted.any(axis=0), wanted[:0]
    rows, side = np.nonzero(wanted.T)  # by option, so that a chain's share their lattices
    if rows.size:
        inputs = batch.inputs
        pricer = batch.pricer(("price",), is_direct=inputs.fit and not inputs.live_volatility)
        found = yield from pricer.implied_volatility(
            due[rows], sides[side, rows], markets.entries(rows)
        )
        volatility[side, rows], verdict[side, rows] = found
    outcome = status, verdict, volatility, is_pending
    _write(book.options, batch.rows[due], quotes, batch.contracts[due], *outcome)
    return Inverted(series, quotes["time"], is_checked, is_missed, is_pending)


def marks(options: Options, batch: PricingBatch) -> Floats:
    """Of the batch's own rows. NaN where the id has since been given to another option."""
    return np.where(options["contract"] == batch.contracts, options["volatility"], np.nan)


def _markets(
    batch: PricingBatch, snapshot: MarketSnapshot, quotes: Options, series: Rows, status: Rows
) -> tuple[Markets, Rows]:
    """Each quote's own, and whatever stands in the way of inverting it."""
    spot = quotes["forward" if batch.series[0].is_on_forward else "spot"]
    time, spot_time, as_of = quotes["time"], quotes["spot_time"], snapshot.as_of
    # A quote stamped ahead of the clock was given an earlier time, to keep it in order.
    moment = np.maximum(time, spot_time)
    if batch.inputs.fit and not batch.inputs.live_volatility and batch.is_american.any():
        life = batch.conditions.expiries[series] - as_of
        is_now = np.abs(moment - as_of) < _SAME_MOMENT * life
        moment[is_now & (batch.conditions.paid(moment, np.full(moment.size, as_of)) == 0)] = as_of
    markets = batch.conditions.markets_of_quotes(snapshot, series, spot, spot_time, moment)
    escrow = forwards(batch.model, markets)[1]
    if batch.model is Model.BACHELIER:
        escrow.fill(-np.inf)
    _note_obstacles(quotes, markets.spot, markets.years, escrow, batch.inputs.max_spot_age, status)
    return markets, status


@kernel
def _due(
    options: Options, rows: Rows, starts: Rows, contracts: Rows, missing: Rows
) -> tuple[Rows, Rows]:
    """Their places in the batch, and their series."""
    due, series, count = np.empty(rows.size, np.intp), np.empty(rows.size, np.intp), 0
    for number in range(missing.size):
        for i in range(starts[number], starts[number + 1]):
            option = options[rows[i]]
            has_rate_now = missing[number] == OK and option.contract == contracts[i]
            if option.time and (
                option.status < 0 or (has_rate_now and option.status in _LACKED_A_RATE)
            ):
                due[count], series[count], count = i, number, count + 1
    return due[:count], series[:count]


@lean_kernel
def _note_obstacles(
    quotes: Options, spot: Floats, years: Floats, escrow: Floats, max_age: int, status: Rows
) -> None:
    for i in range(quotes.size):
        if status[i] == _NO_FORWARD:
            continue
        if years[i] <= 0 or not quotes[i].spot_time:
            status[i] = _EXPIRED if years[i] <= 0 else _NO_SPOT
        elif math.isnan(spot[i]):
            status[i] = _STALE if abs(quotes[i].time - quotes[i].spot_time) > max_age else _DOUBTFUL
        elif spot[i] <= escrow[i]:
            status[i] = _NO_ASSET


@lean_kernel
def _check(
    quotes: Options, status: Rows, expected: Floats, is_checked: Flags, is_missed: Flags
) -> bool:
    """Sets the fit's prices beside the new quotes. Returns whether a refit is coming."""
    new = missed = 0
    for i in range(quotes.size):
        quote, price = quotes[i], expected[i]
        if quote.status == NEW and status[i] == OK:
            rounding = _ROUNDING * quote.strike
            is_outside = price < quote.bid - rounding or price > quote.ask + rounding
            is_missed[i] = (is_outside or math.isnan(price)) and not quote.bid > quote.ask
            is_checked[i], new, missed = quote.bid <= quote.ask, new + 1, missed + is_missed[i]
    return missed > (1 - _MOSTLY_MET) * new


@lean_kernel
def _write(
    options: Options, rows: Rows, quotes: Options, contracts: Rows,
    obstacle: Rows, verdict: Statuses, found: Floats, is_pending: Flags,
) -> None:  # fmt: skip
    """A quote that came meanwhile stays new, and a row that changed hands is left alone."""
    for i in range(rows.size):
        now, then = options[rows[i]], quotes[i]
        if (now.table, now.expiry, now.strike, now.is_call) != (
            then.table, then.expiry, then.strike, then.is_call
        ) or not now.time:  # fmt: skip
            continue
        status = verdict[0, i] if obstacle[i] == OK else obstacle[i]
        if math.isnan(then.price):
            status = _NO_MID[math.isnan(then.bid) + math.isnan(then.ask)]
        status = OUTDATED if is_pending[i] else status
        mark = then.volatility if then.contract == contracts[i] else math.nan
        now.volatility = found[0, i] if status == OK else mark
        now.bid_volatility = found[1, i] if verdict[1, i] == OK else math.nan
        now.ask_volatility = found[2, i] if verdict[2, i] == OK else math.nan
        is_same = (now.time, now.offset, now.spot_time) == (then.time, then.offset, then.spot_time)
        for was, stands in ((then.bid, now.bid), (then.ask, now.ask), (then.price, now.price)):
            is_same &= was == stands or (math.isnan(was) and math.isnan(stands))
        now.status = status if is_same and now.status == then.status else NEW
        now.contract, now.slot = contracts[i], UNSAVED
