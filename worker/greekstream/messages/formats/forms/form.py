"""A form, and the kernel that fills it in."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from greekstream.messages.formats.forms.decimals import RUN, word, write_decimals
from greekstream.messages.formats.forms.integers import (
    write_integer,
    write_time,
    write_timestamp,
    write_varint,
    write_zigzag,
)
from greekstream.messages.formats.forms.memory import (
    address_of,
    load,
    load_double,
    move,
    store_1,
    store_4,
    store_8,
)
from greekstream.messages.formats.forms.parts import SHARED, Action, Blank, Part, taped
from greekstream.pricing.compiler import Floats, Rows, inlined, kernel

Tables: TypeAlias = tuple[Floats, Floats, Floats]  # each C-contiguous, with rows of cells
Shared: TypeAlias = tuple[int, int, int, int]

_CELL_BYTES = 48  # more than any action touches for one cell
_WORD_BYTES = 40  # a word's place in a form's text, with its length
_NO_TABLE, _NO_LISTS = np.empty((0, 0)), np.empty(0, np.intp)
_UNSHARED = (0, 0, 0, 0)


class Form:
    def __init__(self, parts: Sequence[Part], pieces: int = 0) -> None:
        """Each record brings so many `pieces`: bytes of its own that were rendered earlier."""
        self._text, self._pieces = b"", pieces
        self._steps = np.array(list(map(self._step, parts)), np.int64).reshape(-1, 8)
        self._out = bytearray(4_096)

    def _step(self, part: Part) -> list[int]:
        start = len(self._text)
        if isinstance(part, bytes):
            self._text += part
            part = Blank(Action.TEXT, argument=len(part))
        elif part.words:
            assert max(map(len, part.words)) + 8 <= _WORD_BYTES
            self._text += b"".join(taped(each).ljust(_WORD_BYTES) for each in part.words)
            part = part._replace(argument=len(part.words))
        between = word(part.between), len(part.between)
        return [part.action, *part.cells, part.argument, start, *between]

    def fill(
        self,
        count: int,
        tables: Tables | tuple[Floats],
        starts: Rows = _NO_LISTS,
        shared: Shared = _UNSHARED,
        tape: bytes = b"",
    ) -> list[bytes]:
        """Record i has the lists starts[i]:starts[i + 1], and the next pieces on the tape."""
        if len(tables) == 1:
            tables = (tables[0], _NO_TABLE, _NO_TABLE)
        ends = self._write(count, tables, starts, shared, tape)
        out = memoryview(self._out)
        return [out[start:stop].tobytes() for start, stop in pairwise(ends.tolist())]

    def fill_in_a_row(self, table: Floats, tape: bytes) -> bytes:
        """One record for each column, end to end."""
        ends = self._write(
            table.shape[1], (table, _NO_TABLE, _NO_TABLE), _NO_LISTS, _UNSHARED, tape
        )
        return memoryview(self._out)[: ends[-1]].tobytes()

    def _write(
        self, count: int, tables: Tables, starts: Rows, shared: Shared, tape: bytes
    ) -> NDArray[np.int64]:
        steps, text, ends = self._steps, self._text, np.empty(count + 1, np.int64)
        while not _fill(steps, text, self._pieces, tables, starts, shared, tape, self._out, ends):
            self._out = bytearray(2 * len(self._out))
        return ends


def warm_up() -> None:
    Form([b""]).fill(1, (_NO_TABLE,))


@inlined
def _write_cell(at: int, action: int, cell: int, argument: int, words: int) -> int:
    number: int = load(cell)
    if action == Action.DOUBLE_OR_NULL:
        is_null = np.isnan(load_double(cell))
        store_1(at, 0 if is_null else 2)
        store_8(at + 1, number)
        return at + (1 if is_null else 9)
    if action == Action.WORD:
        if not 0 <= number < argument:
            raise ValueError("a form was given a code that it has no word for")
        words += number * _WORD_BYTES
        return int(move(at, words + 8, load(words)))
    if action == Action.TIME:
        return write_time(at, number)
    if action == Action.TIMESTAMP:
        return write_timestamp(at, number)
    if action == Action.INTEGER:
        return write_integer(at, number)
    return write_zigzag(at, number) if action == Action.ZIGZAG else write_varint(at, number)


@inlined
def _close(opened: int, at: int) -> int:
    """One byte was left for the length. If it takes more, what follows makes way."""
    length, extra = at - opened - 1, 0
    while length >> 7 * (extra + 1):
        extra += 1
    if extra:
        move(opened + 1 + extra, opened + 1, length)
    write_varint(opened, length)
    return at + extra


@kernel
def _fill(
    steps: NDArray[np.int64],
    text: bytes,
    pieces: int,
    tables: Tables,
    starts: Rows,
    shared: Shared,
    tape: bytes,
    out: bytearray,
    ends: NDArray[np.int64],
) -> bool:
    """False if `out` is too short. Every address is checked here, before a writer is given it."""
    addresses = (address_of(tables[0]), address_of(tables[1]), address_of(tables[2]))
    shapes = (tables[0].shape, tables[1].shape, tables[2].shape)
    # The shared cells, then where each piece is, then where each unclosed length is.
    places = np.empty(len(shared) + pieces + len(steps), np.int64)
    places[0], places[1], places[2], places[3] = shared
    scratch = np.empty(4 * RUN, np.int64)
    depth = len(shared) + pieces
    at, limit = address_of(out), address_of(out) + len(out) - _CELL_BYTES
    head, tape_end = address_of(tape), address_of(tape) + len(tape)
    ends[0] = 0
    for record in range(len(ends) - 1):
        for number in range(pieces):
            if head + 8 > tape_end or not 0 <= load(head) <= tape_end - head - 8:
                raise ValueError("a form was given too few pieces")
            places[len(shared) + number], head = head, head + 8 + load(head)
        step = 0
        while step < len(steps):
            action, table, row = steps[step, 0], steps[step, 1], steps[step, 2]
            is_list, argument, start = steps[step, 3], steps[step, 4], steps[step, 5]
            between, gap = steps[step, 6], steps[step, 7]
            step += 1
            if at > limit:
                return False
            if action == Action.TEXT or action == Action.PIECE:
                source, length = address_of(text) + start, argument
                if action == Action.PIECE:
                    source, length = places[len(shared) + row] + 8, load(places[len(shared) + row])
                    step += argument if length else 0
                if at + length > limit:
                    return False
                at = move(at, source, length)
                continue
            if action == Action.OPEN:
                places[depth], depth, at = at, depth + 1, at + 1
                continue
            if action == Action.CLOSE:
                depth -= 1
                at = _close(places[depth], at)
                continue

            cell, count = address_of(places) + 8 * row, 1
            if table != SHARED:
                first, (rows, width) = record, shapes[table]
                if is_list:
                    first = starts[record] if record + 1 < len(starts) else -1
                    count = starts[record + 1] - first if first >= 0 else 0
                if row >= rows or not 0 <= first <= first + count <= width:
                    raise ValueError("a form was given too small a table")
                cell = addresses[table] + 8 * (row * width + first)
            if at + count * _CELL_BYTES > limit:
                return False

            if action == Action.DOUBLE:
                at = move(at, cell, 8 * count)
            elif action == Action.SINGLE:
                for entry in range(count):
                    single = np.float32(load_double(cell + 8 * entry))
                    store_4(at + 4 * entry, np.float32(single).view(np.int32))
                at += 4 * count
            elif action == Action.SKIP_IF_NAN:
                step += argument if np.isnan(load_double(cell)) else 0
            elif action == Action.SKIP_IF_ZERO:
                step += argument if load_double(cell) == 0 else 0
            elif action == Action.SKIP_IF_EMPTY:
                step += argument if count == 0 else 0
            elif action == Action.COUNT:
                at = write_zigzag(at, count)
            elif action == Action.DECIMAL:
                for entry in range(0, count, RUN):
                    run = min(RUN, count - entry)
                    at = write_decimals(at, cell + 8 * entry, run, argument, scratch)
                at -= 1 if count else 0
            else:
                for entry in range(count):
                    words = address_of(text) + start
                    at = _write_cell(at, action, cell + 8 * entry, argument, words)
                    store_4(at, between)
                    at += gap
                at -= gap if count else 0
        ends[record + 1] = at - address_of(out)
    return True
