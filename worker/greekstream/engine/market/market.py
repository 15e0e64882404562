"""Applies underlyings' ticks, and notes which symbols the state topic has yet to hear of."""

import sys
from collections import Counter
from collections.abc import Container
from dataclasses import replace
from datetime import date

from greekstream.calibration.surface import Fits
from greekstream.clock import Clock
from greekstream.contracts.products import needs_forward
from greekstream.contracts.sessions import is_coin
from greekstream.contracts.splits import NO_SPLITS, Gap, Splits
from greekstream.engine.book.book import Book
from greekstream.engine.market.outcomes import Outcome, Suspicion
from greekstream.engine.market.snapshot import MarketSnapshot
from greekstream.engine.market.trust import CLOCK_SLACK, Trust, is_ahead
from greekstream.messages.state import Forward, HeldTick, Origin, Spot
from greekstream.messages.tick import Tick
from greekstream.pricing.terms import Model
from greekstream.settings.inputs import Inputs, ParameterBook
from greekstream.times import SECOND, format_time, to_datetime

_MOST_FORWARDS = 128  # of one underlying; the longest unchanged go first
_MOST_SETTLEMENTS, _MOST_UNASKED_FOR = 64, 4
_MINUTE = 60 * SECOND
_LEAST_SPLIT = 1.4  # a smaller move, up or down, is never taken for one


def _gaps(spot: Spot, inputs: Inputs, lag: int, opened: tuple[int, int, float]) -> tuple[Gap, ...]:
    """Once there is this price. `lag` is from the last tick's time to its Kafka timestamp."""
    # The return from a jump that was in doubt is no sign of a split.
    closed = spot.origin[2], spot.origin[2] + lag, 0.0 if spot.jump else spot.price or 0.0
    return Splits(inputs.splits, spot.gaps).with_gap(
        Gap(closed, opened, inputs.dividends, inputs.volatility_digest),
        lambda time: to_datetime(time).astimezone(inputs.zone).date(),
    )


class Market:
    def __init__(self, book: Book, parameters: ParameterBook, trust: Trust, max_idle: int) -> None:
        self.book, self.parameters, self.trust = book, parameters, trust
        self.spots: dict[str, Spot] = {}
        self.fits: dict[str, Fits] = {}
        self.owned: frozenset[int] = frozenset()
        self.kept: Container[str] = ()  # symbols that portfolios need, with options or without
        self.changed: set[str] = set()  # for portfolios: those and the underlyings, until taken
        self.unsaved: set[str] = set()
        self.unsaved_fits: set[str] = set()
        self.holding: set[str] = set()  # symbols with a jump held back
        self.restored: dict[str, int] = {}  # the offset of each, until a later tick comes
        self.partition_changes = 0
        self.suspicions: Counter[Suspicion] = Counter()
        self._max_idle = self._sweep_above = max_idle
        self._clocks: dict[str, tuple[object, Clock]] = {}

    def partition_of(self, symbol: str) -> int | None:
        """The tick partition whose owner publishes the symbol, and saves its options' quotes."""
        held = self.spots.get(symbol) or self.book.tables.get(symbol)
        return None if held is None else held.partition

    def owned_spot(self, symbol: str) -> Spot | None:
        spot = self.spots.get(symbol)
        return spot if spot is not None and spot.partition in self.owned else None

    def snapshot(self, symbol: str) -> MarketSnapshot | None:
        """None until a tick has given a spot or a forward."""
        spot = self.spots.get(symbol)
        if spot is None or not spot.is_known:
            return None
        inputs, fits = self.parameters.inputs(symbol), self.fits.get(symbol)
        table = self.book.tables.get(symbol)
        made_for, clock = self._clocks.get(symbol, (None, None))
        if clock is None or made_for != (inputs, table and table.version):
            clock = self.parameters.clock(symbol, table.chains if table else ())
            self._clocks[symbol] = (inputs, table and table.version), clock
        price, splits = spot.price, NO_SPLITS
        if inputs.splits or spot.gaps:
            splits, lag = Splits(inputs.splits, spot.gaps), spot.sent - spot.seen
            if price and (ratio := splits.ratio(spot.origin[2], spot.as_of)) != 1:
                price /= ratio  # an option's quote is the first news of the ex-date
                gaps = _gaps(spot, inputs, lag, (spot.as_of, spot.as_of + lag, price))
                splits = Splits(inputs.splits, gaps)
            inputs = inputs.restated(*splits.restate(inputs.dividends, inputs.volatility_digest))
            if fits and (ratio := splits.ratio(fits.basis.time, spot.as_of)) != 1:
                fits = fits.after_split(ratio)
        fits = fits if fits and fits.suits(inputs) else None
        if fits and fits.basis.recovered:
            inputs = inputs.restated(fits.basis.dividends, inputs.strike_ratio)
        return MarketSnapshot(
            symbol, inputs, clock, price, spot.origin, spot.as_of,
            spot.jump is not None and spot.held is None, spot.forwards, spot.settlements,
            fits, splits,
        )  # fmt: skip

    def take_changed(self) -> set[str]:
        changed, self.changed = self.changed, set()
        return changed

    def take_tick(self, tick: Tick, origin: Origin, sent: int, now: int) -> Spot | Outcome:
        """The spot, if the tick moved it; otherwise what became of the tick."""
        symbol = tick.symbol
        partition, offset, time = origin
        spot = self.spots.get(symbol)
        if spot is None:
            spot = self.spots[symbol] = Spot(0, partition, offset)
        elif symbol in self.restored and self._is_redelivered(symbol, origin):
            return Outcome.REDELIVERED
        if spot.partition != partition:
            self.partition_changes += 1
            if time == spot.seen and sent < spot.sent:
                return Outcome.OUT_OF_ORDER
        if tick.forward is not None and tick.expiry is not None:
            return self._take_forward(symbol, tick.forward, tick.expiry, origin, now)
        if time < spot.seen:
            return Outcome.OUT_OF_ORDER
        inputs, last, lag = self.parameters.inputs(symbol), spot.price, spot.sent - spot.seen
        if inputs.splits and last:
            last /= Splits(inputs.splits).ratio(spot.origin[2], time)
            if Splits(inputs.splits).ratio(spot.seen, time) != 1:
                spot.bid = spot.ask = None
        if not is_ahead(time, sent, now):  # or it would shut out the right ticks that follow
            spot.seen = time
        spot.partition, spot.offset, spot.sent = partition, offset, sent
        self.unsaved.add(symbol)

        is_normal = inputs.is_normal
        price = self.trust.price_of(tick, spot, time, is_normal=is_normal)
        if isinstance(price, Outcome):
            return price
        was_trusted = spot.jump is None
        is_usual = not last or last < _LEAST_SPLIT * price < _LEAST_SPLIT**2 * last
        may_be_split = not (is_usual and was_trusted and last == spot.price)
        if may_be_split and inputs.model is Model.BLACK_SCHOLES and not is_coin(symbol):
            spot.gaps = _gaps(spot, inputs, lag, (time, sent, price))
        spot.jump = None if is_normal else self.trust.follow_jump(spot.jump, last, price)
        if spot.jump and self.trust.jump_hold and (was_trusted or spot.held):
            until = spot.held.until if spot.held else now + self.trust.jump_hold
            spot.held = HeldTick(price, origin, until)
            self.holding.add(symbol)
            return Outcome.HELD_JUMP
        # A portfolio may ask later, as after a restart. Listed options expire on the minute.
        if symbol in self.kept or (time - 1) // _MINUTE != (spot.origin[2] - 1) // _MINUTE:
            self._note_settlements(symbol, spot, time)
        spot.price, spot.origin, spot.as_of, spot.held = price, origin, time, None
        if spot.forwards and not spot.jump and not needs_forward(symbol):
            self._anchor_forwards(spot, time)
        return spot

    def release_jumps(self, now: int) -> list[str]:
        """Prices those held back for long enough, with their warning. Returns their symbols."""
        released = []
        for symbol in list(self.holding):
            spot = self.spots.get(symbol)
            if spot is None or spot.held is None:
                self.holding.remove(symbol)
            elif spot.held.until <= now and spot.partition in self.owned:
                spot.price, spot.origin, spot.held = spot.held.price, spot.held.origin, None
                spot.as_of = max(spot.as_of, spot.origin[2])
                self.unsaved.add(symbol)
                released.append(symbol)
        return released

    def _note_settlements(self, symbol: str, spot: Spot, time: int) -> None:
        """For the expiries that a tick at this time is the first to pass."""
        passed = [e for e in self.book.chains.get(symbol, ()) if spot.origin[2] <= e < time]
        if passed and spot.price is not None:
            settlements = spot.settlements | dict.fromkeys(passed, spot.price)
            most = _MOST_SETTLEMENTS if symbol in self.kept else _MOST_UNASKED_FOR
            spot.settlements = dict(
                sorted(settlements.items())[-max(most, len(spot.settlements)) :]
            )

    def _take_forward(
        self, symbol: str, price: float, expiry: int | date, origin: Origin, now: int
    ) -> Outcome:
        spot, (partition, offset, time) = self.spots[symbol], origin
        name = format_time(expiry) if isinstance(expiry, int) else expiry.isoformat()
        forwards, jump = dict(spot.forwards), None
        if (last := forwards.pop(name, None)) is not None:
            is_read_again = last.origin[0] == partition and offset < last.origin[1]
            if time < last.origin[2] <= now + CLOCK_SLACK and not is_read_again:
                return Outcome.OUT_OF_ORDER
            if (snapshot := self.snapshot(symbol)) and not snapshot.inputs.is_normal:
                expected = snapshot.forward(last, is_normal=False).price
                jump = self.trust.follow_jump(last.jump, min(expected, sys.float_info.max), price)
        is_fresh = spot.jump is None and abs(time - spot.origin[2]) <= self.trust.max_age
        beside = spot.price if is_fresh and not needs_forward(symbol) else None
        forwards[name] = Forward(price, origin, beside, jump)
        if len(forwards) > _MOST_FORWARDS:
            del forwards[next(iter(forwards))]
        spot.forwards, spot.as_of = forwards, max(spot.as_of, time)
        spot.partition, spot.offset = partition, offset
        self.unsaved.add(symbol)
        return Outcome.FORWARD

    def _anchor_forwards(self, spot: Spot, time: int) -> None:
        """A forward that came with no trusted spot takes the first one that is near it in time."""
        loose = {
            name: replace(stated, spot=spot.price)
            for name, stated in spot.forwards.items()
            if stated.spot is None and abs(time - stated.origin[2]) <= self.trust.max_age
        }
        if loose:
            spot.forwards = spot.forwards | loose

    def _is_redelivered(self, symbol: str, origin: Origin) -> bool:
        spot, (partition, offset, time) = self.spots[symbol], origin
        # The time is checked too: offsets start again when a topic is recreated.
        is_old = offset <= self.restored[symbol] and time <= max(spot.seen, spot.as_of)
        if partition == spot.partition and is_old:
            return True
        del self.restored[symbol]
        return False

    def rewind(self, partition: int, offset: int) -> int:
        rewound = 0
        for symbol, spot in self.spots.items():
            if spot.partition == partition and spot.offset >= offset:
                # What is published stands until a tick comes. Nothing later is joined to that tick.
                spot.seen = spot.sent = 0
                spot.bid = spot.ask = None
                self.restored.pop(symbol, None)
                rewound += 1
        return rewound

    def take_idle(self, published: Container[str]) -> list[tuple[str, int]]:
        """Drops the oldest unused symbols, and gives their partitions.

        A tenth of slack pays for the sweep.
        """
        if len(self.spots) <= self._sweep_above:
            return []
        in_use = self.book.chains, self.kept, published
        idle = [s for s in self.spots if not any(s in each for each in in_use)]
        self._sweep_above = len(self.spots) - len(idle) + self._max_idle + self._max_idle // 10
        idle.sort(key=lambda symbol: self.spots[symbol].seen, reverse=True)
        return [(symbol, self.forget(symbol).partition) for symbol in idle[self._max_idle :]]

    def forget(self, symbol: str) -> Spot:
        self.unsaved.discard(symbol)
        self.restored.pop(symbol, None)
        self._clocks.pop(symbol, None)
        return self.spots.pop(symbol)
