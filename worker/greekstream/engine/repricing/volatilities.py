"""Settles each option's volatility, and which options cannot be priced at any spot."""

from typing import NamedTuple

import numpy as np

from greekstream.engine.inputs import Inputs, Surface
from greekstream.engine.repricing.conditions import missing_input
from greekstream.engine.repricing.marks import Reading
from greekstream.engine.repricing.parts import Part
from greekstream.messages.parameters import MAX_LOGNORMAL_VOLATILITY
from greekstream.messages.priced import Implied, Listing, Unpriced
from greekstream.pricing.compiler import Floats
from greekstream.pricing.terms import Model

_NO_QUOTES = Reading()


class Listed(NamedTuple):
    """A part, ready to price."""

    part: Part
    listing: Listing
    volatility: Floats  # for each of the listing's ids; NaN where it follows a surface or the fit
    implied: Implied | None


def list_part(part: Part, inputs: Inputs, reading: Reading = _NO_QUOTES) -> Listed:
    """The fit comes first, then a mark, the subscription's volatility, and the underlying's."""
    terms = (part.ids, part.is_call, part.strike, part.is_american)
    if part.is_fitted:
        listing = Listing(*part[:4], *terms, None, {})
        return Listed(part, listing, np.full(len(part.ids), np.nan), reading.implied)
    marks, volatility = reading.marks, part.volatility
    is_unmarked = np.ones(len(part.ids), np.bool_) if marks is None else np.isnan(marks)
    if marks is not None:
        volatility = np.where(is_unmarked, volatility, marks)
    inherits, inherited = np.isnan(volatility), inputs.volatility(part.model)
    unpriced: dict[str, Unpriced] = {}
    if missing := missing_input(part, inputs):
        unpriced = dict.fromkeys(part.ids, missing)
    else:
        # A mark may be any size; a subscription's 20 was meant as a percentage.
        is_too_high = is_unmarked & (volatility > MAX_LOGNORMAL_VOLATILITY)
        faults = {
            Unpriced.MISSING_VOLATILITY: inherits & (inherited is None),
            Unpriced.VOLATILITY_OUT_OF_RANGE: is_too_high & (part.model is not Model.BACHELIER),
        }
        for reason, rows in faults.items():
            unpriced.update((part.ids[row], reason) for row in np.flatnonzero(rows).tolist())

    inherits_any = inherits.any()
    if inherits_any and isinstance(inherited, float):
        volatility = np.where(inherits, inherited, volatility)
    moves = marks is not None or (inherits_any and isinstance(inherited, Surface))
    listing = Listing(*part[:4], *terms, None if moves else volatility, {})
    if unpriced:
        listing, kept = omitting(listing, unpriced)
        volatility = volatility[kept]
    return Listed(part, listing, volatility, reading.implied)


def relist(listed: Listed, inputs: Inputs, reading: Reading) -> Listed:
    """With new quotes. What has not changed stays the same object, and so stays rendered."""
    before, implied = listed.listing, reading.implied
    if implied and listed.implied and implied.ids == listed.implied.ids:
        implied.ids = listed.implied.ids
    if reading.marks is None and not inputs.live_volatility:
        return listed._replace(implied=implied)
    after = list_part(listed.part, inputs, reading)
    is_same = before.volatility is after.listing.volatility is None
    if is_same and before.unpriced == after.listing.unpriced:
        return after._replace(listing=before)
    return after


def omitting(listing: Listing, unpriced: dict[str, Unpriced]) -> tuple[Listing, list[int]]:
    """Also gives the rows that are kept."""
    kept = [row for row, option_id in enumerate(listing.ids) if option_id not in unpriced]
    shorter = Listing(
        listing.expiry,
        listing.model,
        listing.part,
        listing.parts,
        [listing.ids[row] for row in kept],
        listing.is_call[kept],
        listing.strike[kept],
        listing.is_american[kept],
        None if listing.volatility is None else listing.volatility[kept],
        listing.unpriced | unpriced,
    )
    return shorter, kept
