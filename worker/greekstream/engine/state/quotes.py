"""One underlying's option quotes as state records.

A record for each quote would cost more than the quote, and a record for each chain would write
a thousand options for one that changed. So the quotes that changed are written together, into the
slot with the fewest quotes still current in it, along with those. A commit writes each quote at
most once, however often it changed, and little besides.
"""

import math
from collections.abc import Iterator

import numpy as np
import orjson

from greekstream.engine.book.book import Book
from greekstream.engine.book.table import (
    BLANK,
    NEW,
    QUOTE_COLUMNS,
    QUOTE_FIELDS,
    UNSAVED,
    Options,
    OptionTable,
    contract_codes,
)
from greekstream.messages.decoding import MAX_NAME_LENGTH
from greekstream.messages.priced import QUOTE_STATUSES
from greekstream.messages.state import Mark, Marks, Quote
from greekstream.pricing.compiler import Rows
from greekstream.pricing.terms import Model

_RECORD_BYTES = 2_048
_LONGEST_ROW_BYTES = 25 * len(QUOTE_COLUMNS) + 6 * MAX_NAME_LENGTH + 3


def quoted_rows(book: Book, table: OptionTable) -> Rows:
    rows = book.rows(table)
    quoted: Rows = rows[book.options["time"][rows] > 0]
    return quoted


def save(book: Book, table: OptionTable, max_bytes: int) -> Iterator[tuple[int, bytes | None]]:
    """Each slot that changes, with its record, or None if it is no longer needed."""
    rows = quoted_rows(book, table)
    slots = book.options["slot"][rows]
    changed = np.flatnonzero(slots == UNSAVED)
    load = np.bincount(slots[slots != UNSAVED], minlength=max(table.slot_serials, default=0) + 1)
    capacity = max(1, (max_bytes - _RECORD_BYTES) // _LONGEST_ROW_BYTES)
    while changed.size:
        slot = int(load.argmin())
        if load[slot] > min(changed.size // 2 + 2, capacity // 2):
            slot, load = len(load), np.append(load, 0)
        room = capacity - load[slot]
        slots[changed[:room]] = book.options["slot"][rows[changed[:room]]] = slot
        changed, load[slot] = changed[room:], capacity
        table.serial = table.slot_serials[slot] = table.serial + 1
        yield slot, _encode(book, table, rows[slots == slot])
    for slot in table.slot_serials.keys() & np.flatnonzero(load == 0).tolist():
        del table.slot_serials[slot]
        yield slot, None


def _encode(book: Book, table: OptionTable, rows: Rows) -> bytes:
    options = book.options.take(rows)
    options["status"] = np.maximum(options["status"], NEW)
    record = {
        "serial": table.serial,
        "partition": table.partition,
        "id": [book.ids[row] for row in rows.tolist()],
        "columns": {name: options[name].copy() for name, _ in QUOTE_COLUMNS},
        "version": 1,
    }
    return orjson.dumps(record, option=orjson.OPT_SERIALIZE_NUMPY)


def restore(book: Book, table: OptionTable, slot: int, saved: Marks | None) -> None:
    """Takes a record of the underlying's owner. Raises ValueError if it is not whole."""
    stored = None if saved is None else _rows_of(saved)
    known = quoted_rows(book, table)
    former = known[book.options["slot"][known] == slot]
    book.options["slot"][former] = UNSAVED  # unless listed again
    table.slot_serials.pop(slot, None)
    if saved is not None and stored is not None:
        rows = np.array([book.row_in(table, option_id) for option_id in saved.id], np.intp)
        newer = [home for home, serial in table.slot_serials.items() if serial >= saved.serial]
        stored["slot"] = slot
        _copy(book, rows, stored, ~np.isin(book.options["slot"][rows], newer))
        table.slot_serials[slot] = saved.serial
        if saved.serial >= table.serial:
            table.serial, table.partition = saved.serial, saved.partition
        table.read_until = max(table.read_until, int(stored["offset"].max()))
    is_dropped = book.options["slot"][known] == UNSAVED
    if 2 * is_dropped.sum() > known.size:  # as the owner has
        book.drop_quotes(table, known[is_dropped])


def overrule(book: Book, table: OptionTable, slot: int, saved: Marks | None) -> None:
    """Takes a former owner's late record, which compaction would keep in place of ours."""
    if saved is not None:
        stored = _rows_of(saved)
        rows = np.array([book.row_in(table, option_id) for option_id in saved.id], np.intp)
        _copy(book, rows, stored, stored["time"] > book.options["time"][rows])
        table.serial = table.slot_serials[slot] = max(table.serial, saved.serial)
        table.partition = saved.partition if table.partition is None else table.partition
    book.options["slot"][book.rows(table)] = UNSAVED


def _copy(book: Book, rows: Rows, stored: Options, chosen: np.ndarray) -> None:
    rows = rows[chosen]
    for name in QUOTE_FIELDS:
        book.options[name][rows] = stored[name][chosen]


def _rows_of(saved: Marks) -> Options:
    stored = np.repeat(BLANK, len(saved.id))
    for name, kind in QUOTE_COLUMNS:
        stated = saved.columns.get(name, ())
        if not saved.id or len(stated) != len(saved.id) or (kind != "f8" and None in stated):
            raise ValueError(f"{name} does not have an entry for each id")
        stored[name] = np.array(stated, np.float64)
    return stored


def save_one(option: np.void, partition: int) -> Quote:
    """A record of its own, which takes a quote that was not keyed by its underlying to its owner.

    The first release stored every quote so.
    """
    bid, ask, price, spot = (
        None if math.isnan(option[name]) else float(option[name])
        for name in ("bid", "ask", "price", "spot")
    )
    time, offset, spot_time = (int(option[name]) for name in ("time", "offset", "spot_time"))
    origin = partition, offset, time
    return Quote(time, partition, offset, bid, ask, price, origin, time, mark=Mark(spot, spot_time))


def restore_one(book: Book, table: OptionTable, option_id: str, saved: Quote, mark: Mark) -> bool:
    """Returns whether the record was newer than the quote held."""
    index = book.row_in(table, option_id)
    row, (partition, offset, time) = book.options[index], saved.origin
    held = row["time"], row["offset"]
    if (time, offset) < held or ((time, offset) == held and row["status"] >= 0):
        return False
    stated = {"bid": saved.bid, "ask": saved.ask, "price": saved.price, "spot": mark.spot}
    for name in (*stated, "forward", "bid_volatility", "ask_volatility"):
        row[name] = math.nan if (number := stated.get(name)) is None else number
    row["time"], row["offset"] = time, offset
    row["spot_time"], row["slot"] = mark.spot_time, UNSAVED
    row["status"] = QUOTE_STATUSES.index(mark.status) if mark.status in QUOTE_STATUSES else NEW
    if mark.contract:
        model, *terms = mark.contract
        (row["contract"],) = contract_codes(Model(model), *(np.array([term]) for term in terms))
        row["volatility"] = math.nan if mark.volatility is None else mark.volatility
    table.partition = partition if table.partition is None else table.partition
    if partition == table.partition:
        table.read_until = max(table.read_until, offset)
    return True
