"""Inverts the quotes that are new, in one call, and gives each part its quotes and marks.

An option's mark is the last volatility found for it. A quote that has none leaves the mark.
"""

from collections.abc import Sequence
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

import numpy as np

from greekstream.engine.book import contract_codes
from greekstream.engine.inputs import Inputs
from greekstream.engine.market import quotes as column
from greekstream.engine.market.quotes import PENDING, OptionQuotes
from greekstream.engine.market.spot import Moment
from greekstream.engine.repricing.conditions import Conditions, missing_input
from greekstream.engine.repricing.parts import Part
from greekstream.messages.priced import QUOTE_STATUSES, Implied
from greekstream.pricing.batch import BookPricer
from greekstream.pricing.compiler import Flags, Floats, Rows
from greekstream.pricing.markets import Markets, forwards
from greekstream.pricing.terms import Model
from greekstream.steps import Steps

_CODE = {name: code for code, name in enumerate(QUOTE_STATUSES)}
_OK = _CODE["ok"]
_SIDES = [column.PRICE, column.BID, column.ASK]
_SHOWN = [*_SIDES, column.VOLATILITY, column.BID_VOLATILITY, column.ASK_VOLATILITY]


class Reading(NamedTuple):
    """What the market says of one part's options."""

    implied: Implied | None = None
    marks: Floats | None = None  # for each of the part's options, or NaN; only if they are used


class Quoted(NamedTuple):
    """Those options of some parts that have a quote, in the parts' order."""

    positions: Rows  # among all the parts' options
    part: Rows
    is_call: Flags
    strike: Floats
    is_american: Flags
    contract: Floats
    rows: Rows  # in the underlying's quotes
    table: Floats  # a copy of those rows

    @classmethod
    def of(cls, parts: Sequence[Part], quotes: OptionQuotes) -> "Quoted":
        rows = quotes.rows_of(list(chain.from_iterable(part.ids for part in parts)))
        positions = np.flatnonzero(rows >= 0)
        part = np.repeat(np.arange(len(parts)), [len(part.ids) for part in parts])[positions]
        is_call = np.concatenate([part.is_call for part in parts])[positions]
        strike = np.concatenate([part.strike for part in parts])[positions]
        is_american = np.concatenate([part.is_american for part in parts])[positions]
        expiry = np.array([part.expiry for part in parts])[part]
        contract = contract_codes(parts[0].model, expiry, strike, is_call, is_american)
        rows = rows[positions]
        return cls(
            positions, part, is_call, strike, is_american, contract, rows, quotes.table[rows]
        )

    @property
    def is_current(self) -> Flags:
        """False where the id has since been given to another option, or another model."""
        same: Flags = self.table[:, column.CONTRACT] == self.contract
        return same

    def where(self, chosen: Flags) -> "Quoted":
        return self if chosen.all() else Quoted(*(field[chosen] for field in self))  # type: ignore[arg-type]


def invert_new_quotes(
    parts: Sequence[Part], quotes: OptionQuotes, inputs: Inputs, moment: Moment
) -> Steps[Quoted]:
    """For parts that can share `Conditions`. Returns all their quotes, as they were inverted."""
    quoted = Quoted.of(parts, quotes)
    status = quoted.table[:, column.STATUS]
    missing = np.array([_CODE[missing_input(part, inputs) or "ok"] for part in parts])[quoted.part]
    lacked_input = (status == _CODE["missing_rate"]) | (status == _CODE["missing_foreign_rate"])
    is_due = (status == PENDING) | (lacked_input & (missing == _OK) & quoted.is_current)
    if is_due.any():
        due = quoted.where(is_due)
        yield from _invert(due, missing[is_due], parts, inputs, moment)
        quoted.table[is_due] = due.table
        quotes.settle(due.rows, due.table)
    return quoted


def _invert(
    due: Quoted, missing: Rows, parts: Sequence[Part], inputs: Inputs, moment: Moment
) -> Steps[None]:
    """Fills in the statuses and volatilities of `due.table`."""
    table, conditions = due.table, Conditions(parts, inputs)
    price, bid, ask = sides = table.T[_SIDES]
    level = column.FORWARD if parts[0].is_on_forward else column.SPOT
    spot, spot_time, time = table.T[[level, column.SPOT_TIME, column.TIME]]
    # A quote stamped ahead of the clock was given an earlier time, to keep it in order.
    moments = np.maximum(time, spot_time)
    markets = conditions.markets_of_quotes(moment, due.part, spot, spot_time, moments)
    is_untrusted = np.isnan(markets.spot)
    has_no_asset = markets.spot <= forwards(conditions.model, markets)[1]
    obstacles = {  # the last that holds is given
        "non_positive_spot": has_no_asset & (conditions.model is not Model.BACHELIER),
        "doubtful_spot": is_untrusted,
        "stale_spot": is_untrusted & (np.abs(time - spot_time) > inputs.max_spot_age),
        "no_spot": spot_time == 0,
        "expired": markets.years <= 0,
    }
    status = missing.copy()
    for name, holds in obstacles.items():
        status[holds & (missing != _CODE["missing_forward"])] = _CODE[name]

    # A row for the price, the bid and the ask.
    volatility, verdict = np.full(sides.shape, np.nan), np.zeros(sides.shape, np.intp)
    side, rows = np.nonzero((status == _OK) & ~np.isnan(sides))
    if rows.size:
        starts = np.searchsorted(due.part, np.arange(len(parts) + 1))
        terms = (due.is_call, due.strike, due.is_american, starts)
        pricer = BookPricer(conditions.model, *terms, ("price",))
        each = Markets._make([*(entries[rows] for entries in markets[:5]), *markets[5:]])
        found = yield from pricer.implied_volatility(rows.copy(), sides[side, rows], each)
        volatility[side, rows], verdict[side, rows] = found
    volatility[verdict != _OK] = np.nan
    status = np.where(status == _OK, verdict[0], status)
    if (has_no_price := np.isnan(price)).any():
        by_sides = np.array([_CODE["crossed"], _CODE["one_sided"], _CODE["withdrawn"]])
        status[has_no_price] = by_sides[np.isnan(bid) * 1 + np.isnan(ask)][has_no_price]

    mark = np.where(due.is_current, table[:, column.VOLATILITY], np.nan)
    table[:, column.VOLATILITY] = np.where(status == _OK, volatility[0], mark)
    table[:, column.BID_VOLATILITY], table[:, column.ASK_VOLATILITY] = volatility[1:]
    table[:, column.STATUS], table[:, column.CONTRACT] = status, due.contract


def readings(parts: Sequence[Part], quoted: Quoted, inputs: Inputs) -> list[Reading]:
    quoted = quoted.where(quoted.is_current)
    status = quoted.table[:, column.STATUS].astype(np.int8)
    time = quoted.table[:, column.TIME].astype(np.int64)
    shown = quoted.table.T[_SHOWN]
    firsts = [0, *accumulate(len(part.ids) for part in parts)]
    marks = np.full(firsts[-1], np.nan)
    marks[quoted.positions] = shown[3]
    shown[3, status != _OK] = np.nan
    bounds = np.searchsorted(quoted.positions, firsts).tolist()
    found = []
    for part, first, (start, end) in zip(parts, firsts, pairwise(bounds), strict=False):
        if start == end:
            found.append(Reading())
            continue
        ids = part.ids
        if end - start < len(ids):
            ids = [ids[position] for position in (quoted.positions[start:end] - first).tolist()]
        # Copies, so that one quiet chain does not keep the whole of this table alive.
        price, bid, ask, volatility, of_bid, of_ask = shown[:, start:end].copy()
        codes, times = status[start:end].copy(), time[start:end].copy()
        implied = Implied(ids, price, volatility, codes, bid, ask, times, of_bid, of_ask)
        used = marks[first : first + len(part.ids)].copy() if inputs.live_volatility else None
        found.append(Reading(implied, used))
    return found
