"""Arrow IPC streams, one for all the chains of a page.

Writing a stream with pyarrow costs several times what pricing it does. But from tick to tick
only fixed-width numbers change, so pyarrow writes each page's stream once, and later ticks
overwrite the numbers where they lie.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from greekstream.messages.formats import Encoder
from greekstream.messages.formats.dialect import as_in_json
from greekstream.messages.priced import MARKET_FIELDS, QUOTE_STATUSES, Listing, Page, Repricing
from greekstream.messages.prices import QUOTE_FIELDS

_TIME = pa.timestamp("us", "UTC")
_TICK = pa.struct([("partition", pa.int64()), ("offset", pa.int64()), ("time", _TIME)])
_FIT = pa.struct([("as_of", _TIME), ("quotes", pa.int64()), ("inside", pa.int64())])
_UNPRICED = pa.map_(pa.string(), pa.string())
_WORDS = pa.list_(pa.string())
_STATUSES = pa.array(QUOTE_STATUSES)
_TYPES, _EXERCISES = pa.array(["put", "call"]), pa.array(["european", "american"])
_NESTED = ("options", "unpriced", "implied")
_NUMBERS: dict[str, type] = {"double": np.float64, "single": np.float32}
_NEEDED = {"escrowed_dividends", "tick"}


def encoder(layout: str, columns: tuple[str, ...], precision: str) -> Encoder:
    moving = dict.fromkeys(("volatility", *columns), _NUMBERS[precision])

    def encode_chains(repricing: Repricing) -> Sequence[tuple[bytes, bytes]]:
        page, nulls = repricing.page, np.isnan(repricing.markets)
        if page.rendered is None or page.rendered.nulls != nulls.tobytes():
            page.rendered = _Stream(page, nulls, moving)
        return ((page.underlying.encode(), page.rendered.fill(repricing)),)

    def encode_options(repricing: Repricing) -> Sequence[tuple[bytes, bytes]]:
        ((key, value),) = encode_chains(repricing)
        rows = _one_row_an_option(pa.ipc.open_stream(value).read_next_batch())
        return ((key, _serialize(rows)),) if rows.num_rows else ()

    return encode_chains if layout == "chain" else encode_options


class _Stream:
    """A serialized batch, and NumPy views of the numbers in it that move."""

    def __init__(self, page: Page, nulls: NDArray[np.bool_], moving: dict[str, type]) -> None:
        self.nulls = nulls.tobytes()
        self._bytes = bytearray(_serialize(_blank_batch(page, nulls, moving)))
        self._buffer = pa.py_buffer(self._bytes)
        batch = pa.ipc.open_stream(self._buffer).read_next_batch()  # shares the bytes
        self._integers = np.frombuffer(self._bytes, np.int64)
        self._doubles = self._integers.view(np.float64)
        self._times = self._places([batch["as_of"], *batch["tick"].flatten()]).T
        self._markets = self._places([batch[name] for name in MARKET_FIELDS])
        options = batch["options"].values
        table = self._table([options.field(name) for name in moving], moving["volatility"])
        self._volatility, self._values = table[0], table[1:]

    def _starts(self, columns: list[pa.Array]) -> NDArray[np.intp]:
        return np.array([column.buffers()[1].address - self._buffer.address for column in columns])

    def _places(self, columns: list[pa.Array]) -> NDArray[np.intp]:
        """Of their cells, among the stream's words of eight bytes."""
        return self._starts(columns)[:, np.newaxis] // 8 + np.arange(len(columns[0]))

    def _table(self, columns: list[pa.Array], kind: type) -> NDArray[Any]:
        """Neighbours of one type and with no nulls are evenly spaced, so one view has them all."""
        shape = len(columns), len(columns[0])
        if not shape[1]:
            return np.empty(shape, kind)
        starts = self._starts(columns)
        (spacing,) = set(np.diff(starts).tolist())
        return np.ndarray(shape, kind, self._bytes, starts[0], (spacing, np.dtype(kind).itemsize))

    def fill(self, repricing: Repricing) -> bytes:
        self._integers[self._times] = (repricing.as_of, *repricing.tick)
        self._doubles[self._markets] = repricing.markets
        self._volatility[:], self._values[:] = repricing.volatility, repricing.values
        return bytes(self._bytes)


def _blank_batch(page: Page, nulls: NDArray[np.bool_], moving: dict[str, type]) -> pa.RecordBatch:
    listings, remarks = page.listings, page.remarks
    zeros = np.zeros(len(listings))
    markets = {
        name: pa.array(zeros, mask=mask) for name, mask in zip(MARKET_FIELDS, nulls, strict=True)
    }
    forward = markets.pop("forward")  # later columns come last, for those who read by position
    return pa.record_batch(
        {
            "underlying": pa.array([page.underlying] * len(listings), pa.string()),
            "expiry": pa.array([listing.expiry for listing in listings], _TIME),
            "as_of": pa.array([0] * len(listings), _TIME),
            "model": pa.array([listing.model.value for listing in listings], pa.string()),
            **markets,
            "tick": pa.array([(0, 0, 0)] * len(listings), _TICK),
            "part": pa.array([listing.part for listing in listings], pa.int32()),
            "parts": pa.array([listing.parts for listing in listings], pa.int32()),
            "options": _blank_options(page, moving),
            "unpriced": pa.array([_reasons(listing) for listing in listings], _UNPRICED),
            "implied": _quotes(page),
            "forward": forward,
            "warnings": pa.array([each.warnings for each in remarks], _WORDS),
            "volatility_source": pa.array(
                [each.volatility_source for each in remarks], pa.string()
            ),
            "fit": pa.array([each.fit for each in remarks], _FIT),
        }
    )


def _blank_options(page: Page, moving: dict[str, type]) -> pa.Array:
    listings = page.listings
    for listing in listings:
        if listing.rendered is None:
            listing.rendered = pa.array(listing.ids, pa.string())
    fields = {
        "id": pa.concat_arrays([listing.rendered for listing in listings]),
        "type": _either([listing.is_call for listing in listings], _TYPES),
        "exercise": _either([listing.is_american for listing in listings], _EXERCISES),
        "strike": np.concatenate([listing.strike for listing in listings]),
        **{name: np.zeros(page.starts[-1], kind) for name, kind in moving.items()},
    }
    return _lists(page.starts.tolist(), fields)


def _quotes(page: Page) -> pa.Array:
    quoted = [remarks.implied for remarks in page.remarks if remarks.implied]

    def joined(name: str, dtype: type) -> NDArray[Any]:
        return np.concatenate([np.empty(0, dtype), *(getattr(each, name) for each in quoted)])

    def column(name: str) -> pa.Array:
        if name == "implied_status":
            return _STATUSES.take(joined("status", np.int8))
        if name == "time":
            return pa.array(joined(name, np.int64), _TIME)
        numbers = joined(name, np.float64)
        return pa.array(numbers, mask=~np.isfinite(numbers))

    ids: list[str] = []
    for implied in quoted:
        ids += implied.ids
    counts = (len(remarks.implied.ids) if remarks.implied else 0 for remarks in page.remarks)
    fields = {"id": pa.array(ids, pa.string())} | {name: column(name) for name in QUOTE_FIELDS}
    return _lists([0, *accumulate(counts)], fields)


def _lists(offsets: list[int], fields: dict[str, Any]) -> pa.Array:
    rows = pa.StructArray.from_arrays(list(fields.values()), names=list(fields))
    return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), rows)


def _either(flags: list[NDArray[np.bool_]], words: pa.Array) -> pa.Array:
    return pa.DictionaryArray.from_arrays(np.concatenate(flags).view(np.int8), words, safe=False)


def _reasons(listing: Listing) -> list[tuple[str, str]]:
    return [(option_id, reason.value) for option_id, reason in listing.unpriced.items()]


def _one_row_an_option(chains: pa.RecordBatch) -> pa.Table:
    options, unpriced = chains["options"], chains["unpriced"]
    shared = pa.table(chains.drop_columns([*_NESTED, "part", "parts"]))
    priced = pa.Table.from_struct_array(options.values)
    reasons = pa.table({"id": unpriced.keys, "unpriced": unpriced.items})
    rows = pa.concat_tables([priced, reasons], promote_options="default")
    counts = np.concatenate([np.diff(options.offsets), np.diff(unpriced.offsets)])
    chain_of_row = np.repeat(np.tile(np.arange(len(chains)), 2), counts)
    implied = pa.Table.from_struct_array(chains["implied"].values)
    position = {option_id: row for row, option_id in enumerate(implied["id"].to_pylist())}
    quote_of_row = pa.array(map(position.get, rows["id"].to_pylist()), pa.int32())
    quotes = implied.drop_columns("id").rename_columns(list(QUOTE_FIELDS.values()))
    quotes = quotes.take(quote_of_row)
    # As above, later columns come last.
    first, later = quotes.select(range(3)), quotes.select(range(3, quotes.num_columns))
    tables = (rows, first, shared.take(chain_of_row), later)
    columns = {name: table[name] for table in tables for name in table.column_names}
    return pa.table(columns).combine_chunks()


def _serialize(rows: pa.RecordBatch | pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, rows.schema) as writer:
        writer.write(rows)
    return bytes(sink.getvalue())


def decode(value: bytes) -> list[dict[str, Any]]:
    """Every field of each row. Raises ValueError."""
    try:
        table = pa.ipc.open_stream(value).read_all()
        table.validate(full=True)
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"not a whole Arrow stream: {error}") from None
    names = set(table.column_names)
    if not names >= _NEEDED or not ("implied_status" in names or names >= set(_NESTED)):
        raise ValueError("an Arrow stream, but not of prices")
    try:
        if "options" not in names:
            return list(as_in_json(table.to_pylist()))
        rows = table.drop_columns("options").to_pylist()
        return list(as_in_json(list(map(_with_columns, rows, table["options"]))))
    except (OverflowError, TypeError) as error:
        raise ValueError(f"an Arrow stream, but not of prices: {error}") from None


def _with_columns(record: dict[str, Any], options: pa.ListScalar) -> dict[str, Any]:
    # By column and through NumPy, which is many times faster than pyarrow's own conversion.
    columns = zip(options.type.value_type, options.values.flatten(), strict=True)
    record["options"] = {
        field.name: column.to_numpy(zero_copy_only=False).tolist() for field, column in columns
    }
    record["unpriced"] = dict(record["unpriced"])
    if quotes := record["implied"]:
        record["implied"] = {name: [row[name] for row in quotes] for name in quotes[0]}
    return record
