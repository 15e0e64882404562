"""The last quote of each option of one underlying, and its volatilities, as rows of one table."""

import struct
from collections.abc import Container, Sequence
from itertools import repeat
from math import nan

import numpy as np

from greekstream.messages.tick import Tick
from greekstream.pricing.compiler import Floats, Rows

# A quote writes the columns up to STATUS, and its inversion those from there on. NaN is missing.
# SPOT and FORWARD are those of the quote's moment, and are missing where they were not trusted.
COLUMNS = (
    *("bid", "ask", "price", "time", "offset", "spot", "forward", "spot_time", "slot", "status"),
    *("volatility", "bid_volatility", "ask_volatility", "contract"),
)
BID, ASK, PRICE, TIME, OFFSET, SPOT, FORWARD, SPOT_TIME, SLOT, STATUS = range(10)
VOLATILITY, BID_VOLATILITY, ASK_VOLATILITY, CONTRACT = range(10, len(COLUMNS))

PENDING = -1  # the status of a quote that is yet to be inverted
UNSAVED = -1  # the slot of one that no state record holds
_REWOUND = -1  # the offset of one that older ticks may replace

_WIDTH = len(COLUMNS)
_BLANK = np.array([nan, nan, nan, 0, _REWOUND, nan, nan, 0, UNSAVED, PENDING, nan, nan, nan, 0])
_write_quote = struct.Struct(f"{STATUS + 1}d").pack_into


class OptionQuotes:
    __slots__ = ("_cells", "_rows", "_table", "partition", "read_until", "serial", "slot_serials")

    def __init__(self, partition: int) -> None:
        self.partition = partition  # of the newest quote
        self.read_until = -1  # the newest offset that came from the state topic
        self.serial = 0  # counts this underlying's state records
        self.slot_serials: dict[int, int] = {}
        self._rows: dict[str, int] = {}
        self._use(np.empty((0, _WIDTH)))

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def ids(self) -> list[str]:
        return list(self._rows)

    @property
    def table(self) -> Floats:
        """Good until the next quote."""
        return self._table[: len(self._rows)]

    def rows_of(self, ids: Sequence[str]) -> Rows:
        """-1 for an option that has not been quoted."""
        return np.fromiter(map(self._rows.get, ids, repeat(-1)), np.intp, len(ids))

    def row_for(self, option_id: str) -> int:
        row = self._rows.setdefault(option_id, len(self._rows))
        if row == len(self._table):
            self._use(np.concatenate([self._table, np.tile(_BLANK, (row // 4 + 16, 1))]))
        return row

    def time_of(self, row: int) -> int:
        return int(self._cells[row * _WIDTH + TIME])

    def has_read(self, row: int, time: int, offset: int) -> bool:
        # The time is checked too: offsets start again when a topic is recreated.
        at = row * _WIDTH
        return bool(offset <= self._cells[at + OFFSET] and time <= self._cells[at + TIME])

    def take(
        self, row: int, tick: Tick, time: int, offset: int, under: tuple[float, float, int]
    ) -> bool:
        """`under` is the spot, the forward and their time. False for a quote that came late."""
        cells, at = self._cells, row * _WIDTH
        if time < cells[at + TIME] and cells[at + OFFSET] != _REWOUND:
            return False
        bid, ask = tick.bid, tick.ask
        if bid is not None and ask is not None and bid <= ask:
            price = bid / 2 + ask / 2
        else:
            bid, ask, price = self._with_sides_held(at, tick)
        spot, forward, spot_time = under
        _write_quote(
            cells, 8 * at, bid, ask, price, time, offset, spot, forward, spot_time, UNSAVED, PENDING
        )
        return True

    def _with_sides_held(self, at: int, tick: Tick) -> tuple[float, float, float]:
        cells = self._cells
        keeps_sides = not tick.whole_quote and cells[at + OFFSET] != _REWOUND
        bid = tick.bid or (cells[at + BID] if keeps_sides else nan)
        ask = tick.ask or (cells[at + ASK] if keeps_sides else nan)
        if bid > ask and (tick.bid is None) != (tick.ask is None):  # the side held is out of date
            bid, ask = tick.bid or nan, tick.ask or nan
        if tick.price is not None and tick.sets_last:
            return bid, ask, tick.price
        return bid, ask, bid / 2 + ask / 2 if bid <= ask else nan

    def settle(self, rows: Rows, inverted: Floats) -> None:
        """Takes the results of an inversion. A quote that came meanwhile stays pending."""
        table = self._table
        now, then = table[rows, :SLOT].view(np.int64), inverted[:, :SLOT].view(np.int64)
        table[rows, STATUS] = np.where((now == then).all(axis=1), inverted[:, STATUS], PENDING)
        table[rows, VOLATILITY:] = inverted[:, VOLATILITY:]
        table[rows, SLOT] = UNSAVED

    def rewind(self, offset: int) -> int:
        offsets = self.table[:, OFFSET]
        rewound = offsets >= offset
        offsets[rewound], self.read_until = _REWOUND, -1
        return int(rewound.sum())

    def retain(self, ids: Container[str]) -> None:
        kept = {option_id: row for option_id, row in self._rows.items() if option_id in ids}
        self._use(self._table[list(kept.values())])
        self._rows = {option_id: row for row, option_id in enumerate(kept)}

    def _use(self, table: Floats) -> None:
        # One number is read or written several times as fast through a memoryview.
        self._table, self._cells = table, table.reshape(-1).data
