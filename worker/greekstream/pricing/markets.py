"""The market as each of many chains, or many quotes, of one underlying sees it."""

import math
from typing import NamedTuple

import numpy as np

from greekstream.pricing.compiler import Floats, Rows, lean_kernel
from greekstream.pricing.elementary import exp
from greekstream.pricing.terms import Model
from greekstream.times import YEAR

# The rows of a table by option. ESCROW is what the cash dividends until expiry are worth, RISKY the
# rest of the spot (NaN if none is left), DURATION how fast the escrow falls as the rate rises, and
# WAIT the years until the first ex-date, or else expiry.
_ROWS = 10
SPOT, YEARS, RATE, YIELD, NOW, ESCROW, RISKY, DURATION, WAIT, FORWARD = range(_ROWS)

_ON_FORWARD = frozenset(model for model in Model if model.is_on_forward)
_NO_DIVIDENDS = np.empty(0)
_COUNTING = np.arange(256)  # a slice of it costs less than a new range


class Markets(NamedTuple):
    """An entry for each chain, or for each quote. Every array is contiguous.

    Black-76 and Bachelier take `spot` as the forward, and ignore the yield and dividends.
    """

    spot: Floats
    years: Floats
    rate: Floats
    dividend_yield: Floats  # the foreign rate, for Garman-Kohlhagen
    now: Floats  # in years from the origin of `ex_dates`
    # The underlying's cash dividends, ascending. An entry has those in (now, now + years].
    ex_dates: Floats
    amounts: Floats

    def entries(self, some: slice) -> "Markets":
        spot, years, rate, dividend_yield, now = (column[some] for column in self[:5])
        return Markets(spot, years, rate, dividend_yield, now, self.ex_dates, self.amounts)


class ByOption(NamedTuple):
    """The markets as a model sees them, with a column of the table for each option.

    A forward behaves as an asset that yields the interest rate and pays no dividend.
    """

    table: Floats
    ex_dates: Floats
    amounts: Floats

    def after(self, wait: Floats) -> "ByOption":
        """The same spots, once each option's wait has passed."""
        spot, years, rate, dividend_yield, now = self.table[: NOW + 1]
        later = Markets(spot, years - wait, rate, dividend_yield, now + wait, *self[1:])
        return by_option(Model.BLACK_SCHOLES, later)


def by_option(model: Model, markets: Markets, starts: Rows | None = None) -> ByOption:
    """Entry i is for the options from `starts[i]` up to `starts[i + 1]`, or else for option i."""
    spot, years, rate, dividend_yield, now, ex_dates, amounts = markets
    if model in _ON_FORWARD:
        dividend_yield, ex_dates, amounts = rate, _NO_DIVIDENDS, _NO_DIVIDENDS
    if starts is None:
        starts = _one_each(spot.size)
    if (
        not starts.size - 1
        == spot.size
        == years.size
        == rate.size
        == dividend_yield.size
        == now.size
    ):
        raise ValueError(f"the markets need {starts.size - 1} entries in each column")
    table = np.empty((_ROWS, starts.item(-1)))
    _spread(spot, years, rate, dividend_yield, now, ex_dates, amounts, starts, table)
    return ByOption(table, ex_dates, amounts)


def spots_and_years(spot: float, expiries: Floats, as_of: int) -> tuple[Floats, Floats]:
    """An entry for each expiry. Setting up NumPy's loops would cost more than pricing does."""
    spots, years = np.empty(len(expiries)), np.empty(len(expiries))
    _spots_and_years(float(spot), expiries, as_of, spots, years)
    return spots, years


@lean_kernel
def _spots_and_years(
    spot: float, expiries: Floats, as_of: int, spots: Floats, years: Floats
) -> None:
    for entry in range(expiries.size):
        spots[entry], years[entry] = spot, (expiries[entry] - as_of) / YEAR


def _one_each(count: int) -> Rows:
    return _COUNTING[: count + 1] if count < len(_COUNTING) else np.arange(count + 1)


def forwards(model: Model, markets: Markets) -> tuple[Floats, Floats]:
    """Each entry's forward, and the part of its spot that will be paid in cash by expiry."""
    table = by_option(model, markets).table
    return table[FORWARD], table[ESCROW]


@lean_kernel
def _spread(
    spot: Floats, years: Floats, rate: Floats, dividend_yield: Floats, now: Floats,
    ex_dates: Floats, amounts: Floats, starts: Rows, out: Floats,
) -> None:  # fmt: skip
    for entry in range(spot.size):
        carry, escrow, duration, wait = rate[entry] - dividend_yield[entry], 0.0, 0.0, years[entry]
        for dividend in range(ex_dates.size):
            when = ex_dates[dividend] - now[entry]
            if 0.0 < when <= years[entry] and amounts[dividend] > 0.0:
                # Discounted at the carry, which is what leaves the forward free of arbitrage.
                worth = amounts[dividend] * exp(-carry * when)
                escrow, duration, wait = escrow + worth, duration + when * worth, min(wait, when)
        risky = spot[entry] - escrow
        column = (
            spot[entry], years[entry], rate[entry], dividend_yield[entry], now[entry], escrow,
            risky if risky > 0.0 or escrow == 0.0 else math.nan,
            duration, wait, risky * exp(carry * years[entry]),
        )  # fmt: skip
        for row in range(_ROWS):
            value = column[row]
            for option in range(np.uintp(starts[entry]), np.uintp(starts[entry + 1])):
                out[row, option] = value
