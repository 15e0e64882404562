"""Writes options' quotes into their rows, a poll at a time, each with the spot of its moment."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from greekstream.contracts.products import needs_forward
from greekstream.engine.book.book import NO_ROW, UNWANTED, Book
from greekstream.engine.book.table import NEW, REWOUND, UNSAVED, Options, OptionTable
from greekstream.engine.market.market import Market
from greekstream.engine.market.outcomes import Outcome, Suspicion
from greekstream.engine.market.trust import CLOCK_SLACK, NO_CLOCK
from greekstream.messages.state import Spot
from greekstream.messages.tick_batch import IN_COIN, NOT_LAST, WHOLE_QUOTE
from greekstream.pricing.compiler import Rows, inlined, lean_kernel
from greekstream.times import SECOND

# A tick, with the row of its option. `sent` is the Kafka timestamp. Storing it fills in the rest.
TICK = np.dtype(
    [
        ("row", "i8"), ("price", "f8"), ("bid", "f8"), ("ask", "f8"), ("time", "i8"),
        ("sent", "i8"), ("offset", "i8"), ("partition", "i4"), ("flags", "u1"), ("is_stored", "?"),
    ],
    align=True,
)  # fmt: skip
# What the kernel knows of an underlying. The first three are as a quote's row has them.
_UNDERLYING = np.dtype(
    [
        ("spot", "f8"), ("forward", "f8"), ("spot_time", "i8"), ("has_jumped", "?"),
        ("partition", "i4"), ("read_until", "i8"), ("as_of", "i8"), ("good_for", "i8"),
        ("newest_quote", "i8"), ("is_out_of_step", "?"),
    ],
    align=True,
)  # fmt: skip
Ticks: TypeAlias = NDArray[Any]

_NO_TICK, _ANY_TICK = 0, -1  # `good_for`, which is otherwise the number of one tick, from 1
_COUNTED = (
    Outcome.OPTION_QUOTE, Outcome.NO_SUBSCRIBERS, Outcome.INELIGIBLE, Outcome.NO_SPOT,
    Outcome.REDELIVERED, Outcome.OUT_OF_ORDER, Suspicion.STALE_SPOT, Suspicion.DOUBTFUL_SPOT,
)  # fmt: skip
_STORED, _IGNORED, _INELIGIBLE, _NO_SPOT, _REDELIVERED, _LATE, _STALE, _DOUBTFUL = range(8)
_OUT_OF_STEP = 10 * SECOND  # how far spots and quotes may lag each other
_MOST_SPOTS, _MOST_BEFORE_A_QUOTE = 4_096, 64


class QuoteStore:
    def __init__(self, book: Book, market: Market, outcomes: Counter[Outcome]) -> None:
        self._book, self._market, self._outcomes = book, market, outcomes
        self._underlyings = np.zeros(0, _UNDERLYING)
        self._counts = np.zeros(len(_COUNTED), np.int64)
        self._spots: defaultdict[int, deque[tuple[int, float]]] = defaultdict(deque)  # by table

    def store(self, ticks: Ticks, start: int, now: int) -> int:
        """Up to the first tick that is not an option's sound quote, whose number it returns."""
        if len(self._underlyings) < len(self._book.numbered):
            more = np.zeros(len(self._book.numbered), _UNDERLYING)
            self._underlyings = np.concatenate([self._underlyings, more])
        state = self._book.options, self._underlyings, self._counts, self._market.trust.max_age
        while (start := _store(ticks, start, now, *state)) < 0:
            start = -1 - start
            self._brief(ticks[start], start)
        return start

    def requoted(self, ticks: Ticks) -> Iterator[tuple[OptionTable, set[int]]]:
        """Once the ticks are stored: counts them, and gives the expiries that have new quotes."""
        for kind, count in zip(_COUNTED, self._counts.tolist(), strict=True):
            if count and isinstance(kind, Outcome):
                self._outcomes[kind] += count
            elif count and isinstance(kind, Suspicion):
                self._market.suspicions[kind] += count
        self._counts.fill(0)
        rows, found = ticks["row"][ticks["is_stored"]], defaultdict(set)
        tables, expiries = (self._book.options[name][rows].tolist() for name in ("table", "expiry"))
        for number, expiry in zip(tables, expiries, strict=True):
            found[number].add(expiry)
        as_of = self._underlyings["as_of"].item
        for number in found:
            table = self._book.numbered[number]
            self._market.unsaved.add(table.symbol)
            if spot := self._market.spots.get(table.symbol):
                spot.as_of = max(spot.as_of, as_of(number))
            yield table, found[number]

    def market_changes(self, table: OptionTable) -> None:
        """Before its underlying's spot or forwards do."""
        if table.partition is not None and table.number < len(self._underlyings):
            known = self._underlyings[table.number]
            if known["as_of"] and (spot := self._market.spots.get(table.symbol)):
                spot.as_of = max(spot.as_of, int(known["as_of"]))
            known["good_for"], known["as_of"] = _NO_TICK, 0

    def note_spot(self, table: OptionTable, spot: Spot) -> None:
        """One with a time of its own, to which quotes that came before or after it may belong."""
        spots, time = self._spots[table.number], spot.origin[2]
        spots.append((time, math.nan if spot.jump or spot.price is None else spot.price))
        most = _MOST_BEFORE_A_QUOTE if table.partition is None else _MOST_SPOTS
        while len(spots) > most or (len(spots) > 1 and spots[1][0] < time - _OUT_OF_STEP):
            spots.popleft()
        if len(spots) > 1 and spots[-2][0] > time:  # the ticks have been rewound
            self._spots[table.number] = deque([spots[-1]])
        if table.partition is not None and table.number < len(self._underlyings):
            known = self._underlyings[table.number]
            known["is_out_of_step"] |= time <= known["newest_quote"]

    def realign(self, table: OptionTable) -> list[int]:
        """Gives quotes that came out of step their own moment's spot. Returns their expiries."""
        number = table.number
        if number >= len(self._underlyings) or not self._underlyings[number]["is_out_of_step"]:
            return []
        self._underlyings[number]["is_out_of_step"] = False
        rows = self._book.rows(table)
        spots = np.array(self._spots[number], np.float64).reshape(-1, 2)
        moved = _realign(self._book.options, rows, spots, self._market.trust.max_age)
        return list(set(self._book.options["expiry"][rows[:moved]].tolist()) & table.chains.keys())

    def _brief(self, tick: Any, number: int) -> None:
        """Tells the kernel of the market under this quote. With forwards, each has its own."""
        option, market = self._book.options[tick["row"]], self._market
        table, partition = self._book.numbered[option["table"]], int(tick["partition"])
        self.market_changes(table)
        if table.partition not in (None, partition):
            table.read_until = -1
            market.partition_changes += 1
        table.partition, spot = partition, market.spots.get(table.symbol)
        price, forward, since, has_jumped = None, math.nan, 0, False
        if spot and spot.price is not None:
            price, since, has_jumped = spot.price, spot.origin[2], bool(spot.jump)
        snapshot = market.snapshot(table.symbol) if spot and spot.forwards else None
        if snapshot and (stated := snapshot.stated_forward(int(option["expiry"]))):
            level = snapshot.forward(stated, is_normal=snapshot.inputs.is_normal)
            has_jumped = level.has_jumped or (has_jumped and not needs_forward(table.symbol))
            forward, since = level.price, level.origin[2]
            price = None if stated.spot is None else price
        known = self._underlyings[table.number]
        self._underlyings[table.number] = (
            math.nan if price is None else price, forward, since, has_jumped, partition,
            table.read_until, spot.as_of if spot else 0,
            number + 1 if spot and spot.forwards else _ANY_TICK,
            known["newest_quote"], known["is_out_of_step"],
        )  # fmt: skip


@lean_kernel
def _store(
    ticks: Ticks, start: int, now: int, options: Options, underlyings: Any, counts: Rows, age: int
) -> int:
    """Returns the tick at which it stopped; or -1 less that, if it has to be briefed first."""
    for i in range(start, ticks.size):
        tick = ticks[i]
        if tick.row == NO_ROW or tick.price <= 0.0 or tick.bid < 0.0 or tick.ask < 0.0:
            return i
        if tick.row == UNWANTED:
            counts[_IGNORED] += 1
            continue
        option = options[tick.row]
        under = underlyings[option.table]
        if tick.flags & NOT_LAST and math.isnan(tick.bid) and math.isnan(tick.ask):
            counts[_INELIGIBLE] += 1
            continue
        if under.partition != tick.partition or under.good_for not in (_ANY_TICK, i + 1):
            return -1 - i
        under.good_for = min(under.good_for, _NO_TICK)
        spot, forward, time = under.spot, under.forward, tick.time or tick.sent
        is_stale = abs(time - under.spot_time) > age
        if under.spot_time and (is_stale or under.has_jumped):
            counts[_STALE if is_stale else _DOUBTFUL] += 1
            spot = forward = math.nan
        unit = (forward if forward > 0.0 else spot) if tick.flags & IN_COIN else 1.0
        # The time is checked too: offsets start again when a topic is recreated.
        is_read = tick.offset <= min(under.read_until, option.offset) and time <= option.time
        if time > now + CLOCK_SLACK or CLOCK_SLACK < time - tick.sent < NO_CLOCK:
            # Its own time would shut out the right quotes that follow.
            time = max(option.time, min(under.spot_time or now, min(tick.sent, now) - CLOCK_SLACK))
        is_late = time < option.time and option.offset != REWOUND
        if is_read or is_late or not unit > 0.0:
            counts[_NO_SPOT if not unit > 0.0 else _REDELIVERED if is_read else _LATE] += 1
            continue
        _write_sides(option, tick, unit)
        option.time, option.offset, option.status, option.slot = time, tick.offset, NEW, UNSAVED
        option.spot, option.forward, option.spot_time = spot, forward, under.spot_time
        if 0 < under.as_of < min(time, option.expiry):
            under.as_of = time
        under.newest_quote = max(under.newest_quote, time)
        under.is_out_of_step |= 0 < tick.time < under.spot_time
        counts[_STORED] += 1
        tick.is_stored = True
    return ticks.size


@inlined
def _write_sides(option: Any, tick: Any, unit: float) -> None:
    bid, ask = tick.bid * unit, tick.ask * unit
    has_trade = not (bid <= ask or math.isnan(tick.price) or tick.flags & NOT_LAST)
    if not (tick.flags & WHOLE_QUOTE or option.offset == REWOUND):
        held_bid, held_ask = bid if bid > 0.0 else option.bid, ask if ask > 0.0 else option.ask
        # A side that is held gives way to a new one that crosses it.
        if not (held_bid > held_ask and (bid > 0.0) != (ask > 0.0)):
            bid, ask = held_bid, held_ask
    option.bid, option.ask = bid, ask
    option.price = tick.price * unit if has_trade else bid / 2 + ask / 2 if bid <= ask else math.nan


@lean_kernel
def _realign(options: Options, rows: Rows, spots: Any, age: int) -> int:
    """`spots` are times and prices, in order. Gathers the rows that change at the front."""
    moved = 0
    for row in rows:
        option, low, high = options[row], 0, len(spots)
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if spots[middle, 0] <= option.time else (low, middle)
        if not low or option.time - spots[low - 1, 0] > age:
            continue
        time, price = int(spots[low - 1, 0]), spots[low - 1, 1]
        # Of spots with one time, a quote keeps the one that it came after.
        is_newer = option.spot_time < time and (option.spot_time > 0 or time < option.time)
        is_on_spot = math.isnan(option.forward) or option.spot > 0.0
        if (is_newer or option.spot_time > option.time) and is_on_spot:
            option.forward *= price / option.spot
            option.spot, option.spot_time, option.status, option.slot = price, time, NEW, UNSAVED
            rows[moved], moved = row, moved + 1
    return moved
