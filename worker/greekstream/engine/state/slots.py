"""One underlying's option quotes as state records.

A record for each quote would cost more than the quote, and a record for each chain would write
a thousand options for one that changed. So the quotes that changed are written together, into the
slot with the fewest quotes still current in it, along with those. A commit writes each quote at
most once, however often it changed, and little besides.
"""

from collections.abc import Iterator

import numpy as np
import orjson

from greekstream.engine.market import quotes as column
from greekstream.engine.market.quotes import COLUMNS, SLOT, UNSAVED, OptionQuotes
from greekstream.messages.decoding import MAX_NAME_LENGTH
from greekstream.messages.state import Marks
from greekstream.pricing.compiler import Floats, Rows

_STORED = [index for index in range(len(COLUMNS)) if index != SLOT]
_WHOLE = (column.TIME, column.OFFSET, column.SPOT_TIME, column.STATUS, column.CONTRACT)
_RECORD_BYTES = 2_048
_LONGEST_ROW_BYTES = 25 * len(_STORED) + 6 * MAX_NAME_LENGTH + 3


def save(quotes: OptionQuotes, max_bytes: int) -> Iterator[tuple[int, bytes | None]]:
    """Each slot that changes, with its record, or None if it is no longer needed."""
    slots = quotes.table[:, SLOT]
    changed = np.flatnonzero(slots == UNSAVED)
    if len(quotes) and not changed.size:
        return
    saved = slots[slots != UNSAVED].astype(np.intp)
    load = np.bincount(saved, minlength=max(quotes.slot_serials, default=0) + 1)
    capacity, ids = max(1, (max_bytes - _RECORD_BYTES) // _LONGEST_ROW_BYTES), quotes.ids
    while changed.size:
        slot = int(load.argmin())
        if load[slot] > min(changed.size // 2 + 2, capacity // 2):
            slot, load = len(load), np.append(load, 0)
        room = capacity - load[slot]
        slots[changed[:room]], changed, load[slot] = slot, changed[room:], capacity
        quotes.serial = quotes.slot_serials[slot] = quotes.serial + 1
        yield slot, _encode(quotes, ids, np.flatnonzero(slots == slot))
    for slot in quotes.slot_serials.keys() & np.flatnonzero(load == 0).tolist():
        del quotes.slot_serials[slot]
        yield slot, None


def _encode(quotes: OptionQuotes, ids: list[str], rows: Rows) -> bytes:
    table = quotes.table[rows].T.copy()
    record = {
        "serial": quotes.serial,
        "partition": quotes.partition,
        "id": [ids[row] for row in rows.tolist()],
        "columns": {
            COLUMNS[index]: table[index].astype(np.int64) if index in _WHOLE else table[index]
            for index in _STORED
        },
        "version": 1,
    }
    return orjson.dumps(record, option=orjson.OPT_SERIALIZE_NUMPY)


def restore(quotes: OptionQuotes, slot: int, saved: Marks | None) -> None:
    """Takes a record of the underlying's owner. Raises ValueError if it is not whole."""
    stored = None if saved is None else _table_of(saved)
    slots = quotes.table[:, SLOT]
    slots[slots == slot] = UNSAVED  # unless they are listed again
    quotes.slot_serials.pop(slot, None)
    if saved is not None and stored is not None:
        rows = np.array([quotes.row_for(option_id) for option_id in saved.id], np.intp)
        homes = quotes.table[rows, SLOT].astype(np.intp).tolist()
        is_newer = np.array([quotes.slot_serials.get(home, 0) < saved.serial for home in homes])
        stored[:, SLOT] = slot
        quotes.table[rows[is_newer]] = stored[is_newer]
        _note(quotes, slot, saved, stored)
    is_kept = quotes.table[:, SLOT] != UNSAVED
    if 2 * is_kept.sum() < len(quotes):  # the owner has dropped the rest
        quotes.retain({name for name, kept in zip(quotes.ids, is_kept, strict=True) if kept})


def overrule(quotes: OptionQuotes, slot: int, saved: Marks | None) -> None:
    """Takes a former owner's late record, which compaction would keep in place of ours."""
    if saved is not None:
        stored = _table_of(saved)
        rows = np.array([quotes.row_for(option_id) for option_id in saved.id], np.intp)
        is_newer = stored[:, column.TIME] > quotes.table[rows, column.TIME]
        quotes.table[rows[is_newer]] = stored[is_newer]
        quotes.serial = quotes.slot_serials[slot] = max(quotes.serial, saved.serial)
    quotes.table[:, SLOT] = UNSAVED


def _note(quotes: OptionQuotes, slot: int, saved: Marks, stored: Floats) -> None:
    quotes.slot_serials[slot] = saved.serial
    if saved.serial >= quotes.serial:
        quotes.serial, quotes.partition = saved.serial, saved.partition
    quotes.read_until = max(quotes.read_until, int(stored[:, column.OFFSET].max()))


def _table_of(saved: Marks) -> Floats:
    table = np.zeros((len(saved.id), len(COLUMNS)))
    for index in _STORED:
        stated = saved.columns.get(COLUMNS[index], ())
        if not saved.id or len(stated) != len(saved.id) or (index in _WHOLE and None in stated):
            raise ValueError(f"{COLUMNS[index]} does not have an entry for each id")
        table[:, index] = np.array(stated, np.float64)
    return table
