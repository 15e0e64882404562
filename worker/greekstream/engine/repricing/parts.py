"""Cuts a chain into parts: each of one model, and small enough for one record."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from greekstream.contracts.products import needs_forward
from greekstream.engine.book import MODELS, Chain
from greekstream.engine.inputs import Inputs
from greekstream.engine.market.fits import Anchor
from greekstream.engine.market.spot import Moment
from greekstream.messages.formats.sizes import CHAIN_BYTES, RECORD_BYTES, option_bytes
from greekstream.messages.priced import Listing, Unpriced
from greekstream.pricing.compiler import Flags, Floats
from greekstream.pricing.terms import Model


class Output(NamedTuple):
    columns: tuple[str, ...]
    max_bytes: int

    @property
    def room(self) -> int:
        """For the weights of the parts of one page."""
        return self.max_bytes - RECORD_BYTES


class Basis(NamedTuple):
    """What the market offers to price a chain on."""

    has_spot: bool  # one that the chain may be priced on
    has_forward: bool
    fitted: frozenset[Anchor]  # those for which the fit has a forward and a smile

    @classmethod
    def of(cls, underlying: str, expiry: int, moment: Moment, inputs: Inputs) -> "Basis":
        stated = moment.stated_forward(expiry, inputs.zone)
        has_spot = moment.price is not None and not needs_forward(underlying)
        has_spot = has_spot and (stated is None or stated.spot is not None)
        fits, fitted = moment.fits, frozenset[Anchor]()
        if fits and inputs.fit and fits.basis.dividends == inputs.dividends:
            fitted = fits.anchors_at(expiry)
        return cls(has_spot, stated is not None, fitted)


class Part(NamedTuple):
    expiry: int
    model: Model
    number: int
    of: int
    is_on_forward: bool  # priced on its expiry's stated forward, in place of the spot
    has_forward: bool
    anchor: Anchor
    is_fitted: bool
    ids: list[str]
    is_call: Flags
    strike: Floats
    is_american: Flags
    volatility: Floats  # the subscription's, or NaN
    weight: int  # the most bytes that it can take


def split(chain: Chain, inputs: Inputs, basis: Basis, output: Output) -> list[Part]:
    ids, terms = chain.columns()
    option_weight, size = _sizes(chain.underlying, ids, output)
    codes = np.where(terms["model"], terms["model"], MODELS.index(inputs.model))
    cuts = []
    for code in sorted(set(codes.tolist())):
        rows = np.flatnonzero(codes == code)
        model = MODELS[code] or inputs.model
        cuts += [(model, rows[start : start + size]) for start in range(0, len(rows), size)]
    parts = []
    for number, (model, rows) in enumerate(cuts, 1):
        is_on_forward = not basis.has_spot or (basis.has_forward and model.is_on_forward)
        anchor = Anchor.FUTURE if model.is_on_forward else Anchor.SPOT
        if is_on_forward:
            anchor = Anchor.FORWARD if basis.has_forward else Anchor.NOTHING
        parts.append(
            Part(
                chain.expiry,
                Model.BLACK_76 if is_on_forward and not model.is_on_forward else model,
                number,
                len(cuts),
                is_on_forward,
                basis.has_forward,
                anchor,
                anchor in basis.fitted and model is not Model.BACHELIER,
                ids if len(cuts) == 1 else [ids[row] for row in rows.tolist()],
                terms["is_call"][rows],
                terms["strike"][rows],
                terms["is_american"][rows],
                terms["volatility"][rows],
                CHAIN_BYTES + option_weight * len(rows),
            )
        )
    return parts


def notices(
    underlying: str, expiry: int, expired: list[str], model: Model, output: Output
) -> Iterator[Listing]:
    """Listings with no prices: to report `expired`, or that no option is left."""
    _, size = _sizes(underlying, expired, output)
    cuts = [expired[start : start + size] for start in range(0, len(expired), size)] or [[]]
    flags, numbers = np.empty(0, np.bool_), np.empty(0)
    for number, ids in enumerate(cuts, 1):
        unpriced = dict.fromkeys(ids, Unpriced.EXPIRED)
        yield Listing(
            expiry, model, number, len(cuts), [], flags, numbers, flags, numbers, unpriced
        )


def _sizes(underlying: str, ids: list[str], output: Output) -> tuple[int, int]:
    """The weight of an option, and how many fit in a part."""
    weight = option_bytes(underlying, ids, output.columns)
    return weight, max(1, (output.room - CHAIN_BYTES) // weight)
