"""Pages whose numbers count up, so that each can be told from the others."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from greekstream.messages.priced import (
    QUOTE_STATUSES,
    Doubt,
    FitQuality,
    Implied,
    Listing,
    Page,
    Remarks,
    Repricing,
    Unpriced,
)
from greekstream.pricing.terms import STANDARD_COLUMNS, Model

NOON = 1_750_075_200_000_000  # date -u -d 2025-06-16T12:00:00Z +%s
CLOSE = 1_908_302_400_000_000  # date -u -d 2030-06-21T20:00:00Z +%s


class Chain(NamedTuple):
    listing: Listing
    remarks: Remarks
    market: list  # all of MARKET_FIELDS but the spot
    volatility: np.ndarray
    values: np.ndarray


def listing(ids, unpriced=None, *, is_flat=True):
    rows = np.arange(len(ids))
    terms = (rows % 2 == 0, 100.0 + rows, rows % 3 == 1, 0.25 + rows if is_flat else None)
    return Listing(CLOSE, Model.BLACK_SCHOLES, 1, 1, ids, *terms, unpriced or {})


def implied(*quotes):
    """Each is an id, price, volatility, status, bid, ask, time, and the sides' volatilities."""
    ids, price, volatility, status, bid, ask, time, *sides = zip(*quotes, strict=True)
    codes = np.array([QUOTE_STATUSES.index(name) for name in status], np.int8)
    price, volatility, bid, ask, *sides = np.array([price, volatility, bid, ask, *sides], float)
    return Implied(list(ids), price, volatility, codes, bid, ask, np.array(time), *sides)


def chain(listed, columns=STANDARD_COLUMNS, start=0.5, rate=0.05, escrowed=0.0, **remarks):
    """Its numbers count up from `start`, a column at a time."""
    count = len(listed.ids)
    values = start + np.arange(len(columns) * count).reshape(len(columns), count)
    volatility = start + np.arange(count) if listed.volatility is None else listed.volatility
    market = [None if rate is None else 101 + start, 5.0 + start, rate, 0.01, escrowed]
    return Chain(listed, Remarks(**remarks), market, volatility, values)


def repricing(*chains, underlying="ACME", spot=100.25, offset=41, page=None):
    listings, remarks, markets, volatilities, values = zip(*chains, strict=True)
    starts = np.array([0, *accumulate(len(each.ids) for each in listings)])
    return Repricing(
        page or Page(underlying, list(listings), list(remarks), starts),
        NOON + 1500,
        (3, offset, NOON),
        np.array([[spot, *market] for market in markets], float).T.copy(),
        np.concatenate(volatilities),
        np.concatenate(values, axis=1),
        3,
        None,
    )


def mixed_chains():
    quotes = implied(
        ("put", 7.5, 0.31, "ok", 7.25, 7.75, NOON + 250_000, 0.3, 0.32),
        ("lost", None, None, "one_sided", None, 0.05, NOON, None, 0.9),
    )
    fitted = {"volatility_source": "fit", "fit": FitQuality(NOON - 1, 212, 211)}
    doubts = (Doubt.SPOT_JUMP, Doubt.STALE_FIT)
    first = listing(["call", "put"], {"lost": Unpriced.MISSING_VOLATILITY})
    return [
        chain(first, escrowed=1.5, implied=quotes),
        chain(listing([], {"gone": Unpriced.EXPIRED}), rate=None),
        chain(listing(["smile"], is_flat=False), start=20.5, warnings=doubts, **fitted),
    ]


def mixed():
    return repricing(*mixed_chains())
