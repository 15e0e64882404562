"""Arrow IPC streams, one for all the chains that a tick prices.

Writing a stream with pyarrow costs several times what pricing it does. But from tick to tick
only fixed-width numbers change, so pyarrow writes each book's stream once, and later ticks
overwrite the numbers where they lie.
"""

from collections.abc import Sequence
from datetime import datetime
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from greekstream.messages.formats import Encoder
from greekstream.messages.priced import Listing, PricedChain, Repricing
from greekstream.times import format_time, from_datetime

_TIME = pa.timestamp("us", "UTC")
_TICK = pa.struct([("partition", pa.int64()), ("offset", pa.int64()), ("time", _TIME)])
_UNPRICED = pa.map_(pa.string(), pa.string())
_IMPLIED = pa.struct(
    [
        ("id", pa.string()),
        ("market_price", pa.float64()),
        ("implied_volatility", pa.float64()),
        ("implied_status", pa.string()),
    ]
)
_MOVING = ("as_of", "spot", "years", "rate", "dividend_yield", "escrowed_dividends")
_NESTED = ("options", "unpriced", "implied")


def encoder(layout: str, columns: tuple[str, ...]) -> Encoder:
    def encode_chains(repricing: Repricing) -> Sequence[tuple[bytes, bytes]]:
        listings = [chain.listing for chain in repricing.chains]
        stream: _Stream | None = listings[0].rendered
        if stream is None or stream.identities != list(map(id, listings)):
            stream = listings[0].rendered = _Stream(repricing, columns)
        return ((stream.key, stream.fill(repricing)),)

    def encode_options(repricing: Repricing) -> Sequence[tuple[bytes, bytes]]:
        ((key, value),) = encode_chains(repricing)
        rows = _one_row_an_option(pa.ipc.open_stream(value).read_next_batch())
        return ((key, _serialize(rows)),) if rows.num_rows else ()

    return encode_chains if layout == "chain" else encode_options


class _Stream:
    """A serialized batch, and NumPy views of the numbers in it that move."""

    def __init__(self, repricing: Repricing, columns: tuple[str, ...]) -> None:
        listings = [chain.listing for chain in repricing.chains]
        self.key = repricing.underlying.encode()
        self.identities = list(map(id, listings))
        # Held so that their ids are not reused. The first holds this stream, and so outlives it.
        self._others = listings[1:]
        self._bytes = bytearray(_serialize(_blank_batch(repricing, columns)))
        self._buffer = pa.py_buffer(self._bytes)
        batch = pa.ipc.open_stream(self._buffer).read_next_batch()  # shares the bytes
        self._chain_fields = [
            *(self._view(batch[name]) for name in _MOVING),
            *(self._view(batch["tick"].field(field.name)) for field in _TICK),
        ]
        options = batch["options"].values
        volatility = self._view(options.field("volatility"))
        values = [self._view(options.field(name)) for name in columns]
        # The columns follow each other at equal distances, so one strided view covers them.
        stride = values[-1].ctypes.data - values[-2].ctypes.data if len(values) > 1 else 0
        block = np.lib.stride_tricks.as_strided(
            values[0], (len(values), len(options)), (stride, values[0].itemsize)
        )
        self._options = [
            (volatility[start:stop], block[:, start:stop])
            for start, stop in pairwise(batch["options"].offsets.to_pylist())
        ]

    def _view(self, column: pa.Array) -> NDArray[Any]:
        dtype = np.float64 if column.type == pa.float64() else np.int64
        if not len(column):
            return np.empty(0, dtype)
        start = column.buffers()[1].address - self._buffer.address
        return np.frombuffer(self._bytes, dtype, len(column), start)

    def fill(self, repricing: Repricing) -> bytes:
        as_of, spot, years, rate, dividend_yield, escrowed, partition, offset, time = (
            self._chain_fields
        )
        for row, chain in enumerate(repricing.chains):
            as_of[row], spot[row], years[row] = repricing.as_of, repricing.spot, chain.years
            rate[row], dividend_yield[row] = chain.rate or 0.0, chain.dividend_yield
            escrowed[row] = chain.escrowed_dividends
            partition[row], offset[row], time[row] = repricing.tick
            volatility, values = self._options[row]
            if chain.listing.volatility is None:
                volatility[:] = chain.volatility
            values[:] = chain.values
        return bytes(self._bytes)


def _blank_batch(repricing: Repricing, columns: tuple[str, ...]) -> pa.RecordBatch:
    listings = [chain.listing for chain in repricing.chains]
    zeros = np.zeros(len(listings))
    return pa.record_batch(
        {
            "underlying": pa.array([repricing.underlying] * len(listings)),
            "expiry": pa.array([listing.expiry for listing in listings], _TIME),
            "as_of": pa.array([0] * len(listings), _TIME),
            "model": pa.array([listing.model.value for listing in listings]),
            "spot": zeros,
            "years": zeros,
            "rate": pa.array([chain.rate for chain in repricing.chains], pa.float64()),
            "dividend_yield": zeros,
            "escrowed_dividends": zeros,
            "tick": pa.array([(0, 0, 0)] * len(listings), _TICK),
            "part": pa.array([listing.part for listing in listings], pa.int32()),
            "parts": pa.array([listing.parts for listing in listings], pa.int32()),
            "options": _blank_options(repricing.chains, columns),
            "unpriced": pa.array([_reasons(listing) for listing in listings], _UNPRICED),
            "implied": pa.array([listing.implied for listing in listings], pa.list_(_IMPLIED)),
        }
    )


def _blank_options(chains: list[PricedChain], columns: tuple[str, ...]) -> pa.Array:
    listings = [chain.listing for chain in chains]
    ids = [option_id for listing in listings for option_id in listing.ids]
    fields = {
        "id": pa.array(ids, pa.string()),
        "type": _either([listing.is_call for listing in listings], "put", "call"),
        "exercise": _either([each.is_american for each in listings], "european", "american"),
        "strike": np.concatenate([listing.strike for listing in listings]),
        "volatility": np.concatenate([chain.volatility for chain in chains]),
        **dict.fromkeys(columns, np.zeros(len(ids))),
    }
    offsets = pa.array([0, *accumulate(len(listing.ids) for listing in listings)], pa.int32())
    options = pa.StructArray.from_arrays(list(fields.values()), names=list(fields))
    return pa.ListArray.from_arrays(offsets, options)


def _either(flags: list[NDArray[np.bool_]], if_false: str, if_true: str) -> pa.Array:
    return pa.DictionaryArray.from_arrays(np.concatenate(flags).view(np.int8), [if_false, if_true])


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
    tables = (rows, implied.drop_columns("id").take(quote_of_row), shared.take(chain_of_row))
    columns = {name: table[name] for table in tables for name in table.column_names}
    return pa.table(columns).combine_chunks()


def _serialize(rows: pa.RecordBatch | pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, rows.schema) as writer:
        writer.write(rows)
    return bytes(sink.getvalue())


def decode(value: bytes) -> list[dict[str, Any]]:
    try:
        table = pa.ipc.open_stream(value).read_all()
        table.validate(full=True)
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"neither JSON nor an Arrow stream: {error}") from None
    if not {"escrowed_dividends", "tick"} <= set(table.column_names):
        raise ValueError("an Arrow stream, but not of prices")
    is_of_chains = "options" in table.column_names
    rows = table.drop_columns("options") if is_of_chains else table
    records = [_with_times_as_text(row) for row in rows.to_pylist()]
    for record in records:
        if not record["escrowed_dividends"]:
            del record["escrowed_dividends"]
    if not is_of_chains:
        return list(map(_as_json_option, records))
    return list(map(_as_json_chain, records, table["options"]))


def _as_json_chain(record: dict[str, Any], options: pa.ListScalar) -> dict[str, Any]:
    # By column and through NumPy, which is many times faster than pyarrow's own conversion.
    columns = zip(options.type.value_type, options.values.flatten(), strict=True)
    record["options"] = {
        field.name: column.to_numpy(zero_copy_only=False).tolist() for field, column in columns
    }
    if "american" not in record["options"]["exercise"]:
        del record["options"]["exercise"]
    record["unpriced"] = dict(record["unpriced"])
    if implied := record.pop("implied"):
        record["implied"] = {name: [row[name] for row in implied] for name in implied[0]}
    return record


def _as_json_option(record: dict[str, Any]) -> dict[str, Any]:
    nullable = ("rate", "implied_volatility") if record["implied_status"] else ("rate",)
    return {name: field for name, field in record.items() if field is not None or name in nullable}


def _with_times_as_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _with_times_as_text(field) for name, field in value.items()}
    return format_time(from_datetime(value)) if isinstance(value, datetime) else value
