"""JSON. What does not move with the spot is rendered once and kept with the listing."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import orjson
from orjson import OPT_NAIVE_UTC, OPT_SERIALIZE_NUMPY, OPT_UTC_Z, Fragment

from greekstream.messages.formats import Encoder
from greekstream.messages.priced import (
    MARKET_FIELDS,
    QUOTE_STATUSES,
    Floats,
    Implied,
    Listing,
    Remarks,
    Repricing,
)
from greekstream.times import format_time

# orjson reads an array where it lies, and asks `default` for a copy of a strided one.
_dumps = partial(
    orjson.dumps, default=np.ndarray.copy, option=OPT_SERIALIZE_NUMPY | OPT_NAIVE_UTC | OPT_UTC_Z
)
_STATUSES = np.array(QUOTE_STATUSES, object)


def encoder(layout: str, columns: tuple[str, ...]) -> Encoder:
    return (_ChainEncoder if layout == "chain" else _OptionEncoder)(columns)


def decode(value: bytes) -> list[dict[str, Any]]:
    return [orjson.loads(value)]


def _chains(
    repricing: Repricing,
) -> Iterator[tuple[Listing, Implied | None, dict[str, Any], Floats, Floats]]:
    """Each listing with its quotes, its heading, its volatilities and its values."""
    page, (partition, offset, time) = repricing.page, repricing.tick
    as_of = format_time(repricing.as_of)
    tick = {"partition": partition, "offset": offset, "time": format_time(time)}
    spans, markets = pairwise(page.starts.tolist()), repricing.markets.T.tolist()
    for listing, remarks, market, (start, stop) in zip(
        page.listings, page.remarks, markets, spans, strict=True
    ):
        heading = {
            "underlying": page.underlying,
            "expiry": format_time(listing.expiry),
            "as_of": as_of,
            "model": listing.model,
            **dict(zip(MARKET_FIELDS, market, strict=True)),
            "tick": tick,
            **_remarks(remarks),
        }
        if not heading["escrowed_dividends"]:
            del heading["escrowed_dividends"]
        numbers = repricing.volatility[start:stop], repricing.values[:, start:stop]
        yield listing, remarks.implied, heading, *numbers


def _remarks(remarks: Remarks) -> dict[str, Any]:
    fit = remarks.fit and remarks.fit._asdict() | {"as_of": format_time(remarks.fit.as_of)}
    said = {"warnings": remarks.warnings, "volatility_source": remarks.volatility_source}
    return {name: field for name, field in (said | {"fit": fit}).items() if field}


def _quote_columns(implied: Implied, time_name: str) -> dict[str, Any]:
    return {
        "market_price": implied.market_price,
        "implied_volatility": implied.implied_volatility,
        "implied_status": _STATUSES[implied.status].tolist(),
        "bid": implied.bid,
        "ask": implied.ask,
        time_name: implied.time.view("datetime64[us]"),
        "bid_volatility": implied.bid_volatility,
        "ask_volatility": implied.ask_volatility,
    }


def _fragment(value: object) -> Fragment:
    # orjson leaves its output in a buffer that can be several times as large; this copy is kept.
    return Fragment(bytes(memoryview(_dumps(value))))


def _texts(column: object) -> list[bytes]:
    return _dumps(column)[1:-1].split(b",")


def _types(listing: Listing) -> list[str]:
    return ["call" if is_call else "put" for is_call in listing.is_call.tolist()]


def _exercises(listing: Listing) -> list[str]:
    return ["american" if early else "european" for early in listing.is_american.tolist()]


class _RenderedChain(NamedTuple):
    options: dict[str, Any]
    unpriced: Fragment


class _ChainEncoder:
    def __init__(self, columns: tuple[str, ...]) -> None:
        self._columns = columns

    def __call__(self, repricing: Repricing) -> Sequence[tuple[bytes, bytes]]:
        key, records = repricing.page.underlying.encode(), []
        for listing, implied, record, volatility, values in _chains(repricing):
            if listing.rendered is None:
                listing.rendered = self._render(listing)
            options = listing.rendered.options.copy()
            if listing.volatility is None:
                options["volatility"] = volatility
            options.update(zip(self._columns, values, strict=False))
            record["part"], record["parts"] = listing.part, listing.parts
            record["options"], record["unpriced"] = options, listing.rendered.unpriced
            if implied and implied.ids:
                if implied.rendered is None:
                    quotes = {"id": implied.ids} | _quote_columns(implied, "time")
                    implied.rendered = _fragment(quotes)
                record["implied"] = implied.rendered
            records.append((key, _dumps(record)))
        return records

    def _render(self, listing: Listing) -> _RenderedChain:
        options: dict[str, Any] = {"id": listing.ids, "type": _types(listing)}
        if listing.is_american.any():
            options["exercise"] = _exercises(listing)
        options |= {"strike": listing.strike, "volatility": listing.volatility}
        return _RenderedChain(
            {name: _fragment(values) for name, values in options.items()},
            _fragment(listing.unpriced),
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
        for listing, implied, heading, volatility, table in _chains(repricing):
            if listing.rendered is None:
                listing.rendered = self._render(listing)
            keys, openings = listing.rendered
            if implied:
                if implied.rendered is None:
                    implied.rendered = self._render_quotes(implied)
                pairs = zip(keys, openings, strict=True)
                openings = [opening + implied.rendered.get(key, b"") for key, opening in pairs]
            closing = b"," + orjson.dumps(heading)[1:]
            numbers, columns = self._numbers, list(table)
            if listing.volatility is None:
                numbers, columns = b',"volatility":%b' + numbers, [volatility, *columns]
            template = b"%b" + numbers + closing.replace(b"%", b"%%")
            priced = len(listing.ids)
            rows = zip(openings[:priced], *map(_texts, columns), strict=False)
            values = [template % row for row in rows]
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
        return _RenderedOptions(
            [option["id"].encode() for option in options],
            [orjson.dumps(option)[:-1] for option in options],
        )

    def _render_quotes(self, implied: Implied) -> dict[bytes, bytes]:
        columns = _quote_columns(implied, "quote_time")
        template = b"".join(b',"%b":%%b' % name.encode() for name in columns)
        rows = zip(*map(_texts, columns.values()), strict=True)
        return {key.encode(): template % row for key, row in zip(implied.ids, rows, strict=False)}
