"""What is kept between ticks: records of one size, found by a hash, with the oldest overwritten.

A record is a pure function of its key, so losing one costs time and changes no price. The arrays
are shared by every pricer in the process, and take up memory only as they fill.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from greekstream.pricing.compiler import inlined, lean_kernel

# 128 bits: one half says where to look, and the other whether it is there.
Key = tuple[np.uint64, np.uint64]
Index = NDArray[np.int64]

# What `find` gives in place of a row of the records. Marks need no record, and count down from it.
MISSING = -1

_WINDOW = 32  # entries of the index that a key may be in
_CHECK, _STAMP = range(2)
_MARKS = 4  # a stamp is this many times the records written before it, plus its mark


class Store(NamedTuple):
    directory: Index  # its last row counts the records and the entries that were written
    records: NDArray[Any]


def new_store(entries: int, records: int, size: int, kind: DTypeLike) -> Store:
    """`entries` is a power of two."""
    index = np.zeros((entries + _WINDOW + 1, 2), np.int64)
    return Store(index, np.zeros((records, size), kind))


@inlined
def new_key() -> Key:
    return np.uint64(0x243F6A8885A308D3), np.uint64(0x13198A2E03707344)


@inlined
def extend(key: Key, number: float) -> Key:
    word = np.float64(number + 0.0).view(np.uint64)
    word ^= word >> np.uint64(32)
    place = (key[0] ^ word) * np.uint64(0x9E3779B97F4A7C15)
    check = (key[1] + word) * np.uint64(0xD6E8FEB86659FD93)
    return place ^ (place >> np.uint64(29)), check ^ (check >> np.uint64(32))


@inlined
def _locate(index: Index, key: Key) -> tuple[int, int]:
    """The first entry that may hold the key, and its check, which is never zero."""
    place = (key[0] * np.uint64(0xBF58476D1CE4E5B9)) >> np.uint64(32)
    return int(np.int64(place) & (len(index) - _WINDOW - 2)), int(np.int64(key[1]) | 1)


@inlined
def find(index: Index, capacity: int, key: Key) -> int:
    """The key's row of the records, or its mark, or `MISSING`."""
    start, check = _locate(index, key)
    for entry in range(start, start + _WINDOW):
        if index[entry, _CHECK] == check:
            written, mark = divmod(index[entry, _STAMP], _MARKS)
            if mark:
                return int(MISSING - mark)
            return int(written % capacity) if index[-1, 0] - written <= capacity else MISSING
        if index[entry, _CHECK] == 0:
            break
    return MISSING


@inlined
def enter(index: Index, capacity: int, key: Key, mark: int) -> int:
    """Note a mark for the key or, given `MISSING`, return the row to write its record in."""
    start, check = _locate(index, key)
    written, entries = index[-1, 0], index[-1, 1]
    # Among entries of one age the choice goes round, so two keys cannot evict each other for ever.
    chosen = start + entries % _WINDOW
    for entry in range(start, start + _WINDOW):
        if index[entry, _CHECK] == check or index[entry, _CHECK] == 0:
            chosen = entry
            break
        if index[entry, _STAMP] // _MARKS < index[chosen, _STAMP] // _MARKS:
            chosen = entry
    index[chosen, _CHECK], index[chosen, _STAMP] = check, written * _MARKS + (MISSING - mark)
    index[-1, 0], index[-1, 1] = written + (mark == MISSING), entries + 1
    return int(written % capacity)


@inlined
def write_key(key: Key, out: NDArray[np.float64]) -> None:
    """Into the last two places of a request for its record."""
    out[-2], out[-1] = np.uint64(key[0]).view(np.float64), np.uint64(key[1]).view(np.float64)


@inlined
def read_key(request: NDArray[np.float64]) -> Key:
    return np.float64(request[-2]).view(np.uint64), np.float64(request[-1]).view(np.uint64)


@lean_kernel
def keep(
    index: Index, records: NDArray[Any], request: NDArray[np.float64], record: NDArray[Any]
) -> None:
    """In one call, so that no other thread finds the key before its record."""
    row = enter(index, len(records), read_key(request), MISSING)
    for place in range(record.size):
        records[row, place] = record[place]
