"""JSON. What does not move with the spot is rendered once and kept with the listing."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import orjson
from orjson import OPT_SERIALIZE_NUMPY, Fragment

from greekstream.messages.formats import Encoder
from greekstream.messages.priced import Implied, Listing, PricedChain, Repricing
from greekstream.times import format_time

# orjson reads an array where it lies, and asks `default` for a copy of a strided one.
_dumps = partial(orjson.dumps, default=np.ndarray.copy, option=OPT_SERIALIZE_NUMPY)


def encoder(layout: str, columns: tuple[str, ...]) -> Encoder:
    return (_ChainEncoder if layout == "chain" else _OptionEncoder)(columns)


def decode(value: bytes) -> list[dict[str, Any]]:
    return [orjson.loads(value)]


def _chain_fields(repricing: Repricing, chain: PricedChain) -> dict[str, Any]:
    partition, offset, time = repricing.tick
    as_of = format_time(repricing.as_of)
    fields = {
        "underlying": repricing.underlying,
        "expiry": format_time(chain.listing.expiry),
        "as_of": as_of,
        "model": chain.listing.model,
        "spot": repricing.spot,
        "years": chain.years,
        "rate": chain.rate,
        "dividend_yield": chain.dividend_yield,
        "tick": {
            "partition": partition,
            "offset": offset,
            "time": as_of if time == repricing.as_of else format_time(time),
        },
    }
    if chain.escrowed_dividends:
        fields["escrowed_dividends"] = chain.escrowed_dividends
    return fields


def _fragment(value: object) -> Fragment:
    # orjson leaves its output in a buffer that can be several times as large; this copy is kept.
    return Fragment(bytes(memoryview(_dumps(value))))


def _types(listing: Listing) -> list[str]:
    return ["call" if is_call else "put" for is_call in listing.is_call.tolist()]


def _exercises(listing: Listing) -> list[str]:
    return ["american" if early else "european" for early in listing.is_american.tolist()]


class _RenderedChain(NamedTuple):
    options: dict[str, Any]
    closing: dict[str, Any]


class _ChainEncoder:
    def __init__(self, columns: tuple[str, ...]) -> None:
        self._columns = columns

    def __call__(self, repricing: Repricing) -> Sequence[tuple[bytes, bytes]]:
        key, records = repricing.underlying.encode(), []
        for chain in repricing.chains:
            listing = chain.listing
            if listing.rendered is None:
                listing.rendered = self._render(listing)
            options = listing.rendered.options.copy()
            if listing.volatility is None:
                options["volatility"] = chain.volatility
            options.update(zip(self._columns, chain.values, strict=False))
            record = _chain_fields(repricing, chain)
            record["part"], record["parts"] = listing.part, listing.parts
            record["options"] = options
            record.update(listing.rendered.closing)
            records.append((key, _dumps(record)))
        return records

    def _render(self, listing: Listing) -> _RenderedChain:
        options: dict[str, Any] = {"id": listing.ids, "type": _types(listing)}
        if listing.is_american.any():
            options["exercise"] = _exercises(listing)
        options |= {"strike": listing.strike, "volatility": listing.volatility}
        closing = {"unpriced": _fragment(listing.unpriced)}
        if listing.implied:
            columns = zip(*listing.implied, strict=True)
            closing["implied"] = _fragment(dict(zip(Implied._fields, columns, strict=True)))
        return _RenderedChain(
            {name: _fragment(values) for name, values in options.items()}, closing
        )


class _RenderedOptions(NamedTuple):
    keys: list[bytes]
    openings: list[bytes]  # of the priced options, then of the unpriced; each an unclosed object


class _OptionEncoder:
    """Splices the records from text, which costs half of what a dict for each option does."""

    def __init__(self, columns: tuple[str, ...]) -> None:
        self._numbers = b"".join(b',"%b":%%b' % name.encode() for name in columns)

    def __call__(self, repricing: Repricing) -> Sequence[tuple[bytes, bytes]]:
        records: list[tuple[bytes, bytes]] = []
        for chain in repricing.chains:
            listing = chain.listing
            if listing.rendered is None:
                listing.rendered = self._render(listing)
            keys, openings = listing.rendered
            closing = b"," + orjson.dumps(_chain_fields(repricing, chain))[1:]
            numbers, columns = self._numbers, list(chain.values)
            if listing.volatility is None:
                numbers, columns = b',"volatility":%b' + numbers, [chain.volatility, *columns]
            template = b"%b" + numbers + closing.replace(b"%", b"%%")
            texts = [_dumps(c)[1:-1].split(b",") for c in columns]
            priced = len(listing.ids)
            values = [template % row for row in zip(openings[:priced], *texts, strict=False)]
            values += [opening + closing for opening in openings[priced:]]
            records += zip(keys, values, strict=True)
        return records

    def _render(self, listing: Listing) -> _RenderedOptions:
        terms = zip(
            listing.ids, _types(listing), _exercises(listing), listing.strike.tolist(), strict=True
        )
        options: list[dict[str, Any]] = [
            {"id": option_id, "type": option_type, "exercise": exercise, "strike": strike}
            for option_id, option_type, exercise, strike in terms
        ]
        if listing.volatility is not None:
            for option, volatility in zip(options, listing.volatility.tolist(), strict=True):
                option["volatility"] = volatility
        options += [{"id": key, "unpriced": why} for key, why in listing.unpriced.items()]
        implied = {quote.id: quote._asdict() for quote in listing.implied}
        return _RenderedOptions(
            [option["id"].encode() for option in options],
            [orjson.dumps(option | implied.get(option["id"], {}))[:-1] for option in options],
        )
