"""Applies ticks, and notes which symbols the state topic has yet to hear of."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from math import nan
from zoneinfo import ZoneInfo

from greekstream.contracts.products import needs_forward
from greekstream.engine.book import Chain
from greekstream.engine.market.fits import Fits
from greekstream.engine.market.outcomes import Outcome, Suspicion
from greekstream.engine.market.quotes import OptionQuotes
from greekstream.engine.market.spot import Spot
from greekstream.engine.market.trust import CLOCK_SLACK, Trust, is_ahead
from greekstream.messages.state import Forward, HeldTick, Origin
from greekstream.messages.tick import Tick
from greekstream.times import format_time

_MOST_FORWARDS = 128  # of one underlying; the longest unchanged go first
_NO_SPOT = (nan, nan, 0)


class Market:
    def __init__(
        self, trust: Trust, zone: ZoneInfo, is_normal: Callable[[str], bool], max_idle: int
    ) -> None:
        """`is_normal` says whether a symbol may pass through zero, where ratios mean nothing."""
        self.spots: dict[str, Spot] = {}
        self.quotes: dict[str, OptionQuotes] = {}  # by underlying
        self.fits: dict[str, Fits] = {}
        self.owned: frozenset[int] = frozenset()
        self.unsaved: set[str] = set()
        self.unsaved_fits: set[str] = set()
        self.holding: set[str] = set()  # symbols with a jump held back
        self.restored: dict[str, int] = {}  # the offset of each, until a later tick comes
        self.partition_changes = 0
        self.suspicions: Counter[Suspicion] = Counter()
        self._trust, self._zone, self._is_normal = trust, zone, is_normal
        self._max_idle = self._sweep_above = max_idle

    def partition_of(self, symbol: str) -> int | None:
        """The tick partition whose owner publishes the symbol, and saves its options' quotes."""
        held = self.spots.get(symbol) or self.quotes.get(symbol)
        return None if held is None else held.partition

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
        if not is_ahead(time, sent, now):  # or it would shut out the right ticks that follow
            spot.seen = time
        spot.partition, spot.offset, spot.sent = partition, offset, sent
        self.unsaved.add(symbol)

        is_normal = self._is_normal(symbol)
        price = self._trust.price_of(tick, spot, time, is_normal=is_normal)
        if isinstance(price, Outcome):
            return price
        was_trusted = spot.jump is None
        spot.jump = None if is_normal else self._trust.follow_jump(spot.jump, spot.price, price)
        if spot.jump and self._trust.jump_hold and (was_trusted or spot.held):
            until = spot.held.until if spot.held else now + self._trust.jump_hold
            spot.held = HeldTick(price, origin, until)
            self.holding.add(symbol)
            return Outcome.HELD_JUMP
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

    def take_quote(
        self, option_id: str, chain: Chain, tick: Tick, origin: Origin, sent: int, now: int
    ) -> Outcome:
        if not tick.sets_last and tick.bid is None and tick.ask is None:
            return Outcome.INELIGIBLE
        underlying, expiry, (partition, offset, time) = chain.underlying, chain.expiry, origin
        quotes = self.quotes.get(underlying)
        if quotes is None:
            quotes = self.quotes[underlying] = OptionQuotes(partition)
        elif quotes.partition != partition:
            quotes.partition, quotes.read_until = partition, -1
            self.partition_changes += 1
        spot = self.spots.get(underlying)
        under = self._under(underlying, spot, expiry, time) if spot else _NO_SPOT
        if tick.in_coin:
            if not (coin := next((level for level in under[1::-1] if level > 0), None)):
                return Outcome.NO_SPOT
            price, bid, ask = (premium and premium * coin for premium in tick[1:4])
            tick = tick._replace(price=price, bid=bid, ask=ask)
        row = quotes.row_for(option_id)
        if offset <= quotes.read_until and quotes.has_read(row, time, offset):
            return Outcome.REDELIVERED
        if is_ahead(time, sent, now):  # its own time would shut out the right quotes that follow
            time = max(quotes.time_of(row), min(under[2] or now, min(sent, now) - CLOCK_SLACK))
        if not quotes.take(row, tick, time, offset, under):
            return Outcome.OUT_OF_ORDER
        if spot and spot.as_of < time and spot.as_of < expiry:
            spot.as_of = time
        self.unsaved.add(underlying)
        return Outcome.OPTION_QUOTE

    def _under(self, symbol: str, spot: Spot, expiry: int, time: int) -> tuple[float, float, int]:
        """The spot and the forward that a quote came under, if they are trusted, and their time."""
        price, forward, since, has_jumped = spot.price, nan, spot.origin[2], bool(spot.jump)
        if spot.forwards and (
            stated := (moment := spot.moment()).stated_forward(expiry, self._zone)
        ):
            level = moment.forward(stated, is_normal=self._is_normal(symbol))
            forward, since = level.price, level.origin[2]
            has_jumped = level.has_jumped or (has_jumped and not needs_forward(symbol))
            if stated.spot is None:
                price = None
        elif price is None:
            return _NO_SPOT
        if abs(time - since) > self._trust.max_age:
            self.suspicions[Suspicion.STALE_SPOT] += 1
        elif has_jumped:
            self.suspicions[Suspicion.DOUBTFUL_SPOT] += 1
        else:
            return nan if price is None else price, forward, since
        return nan, nan, since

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
            if not self._is_normal(symbol):
                expected = spot.moment().forward(last, is_normal=False).price
                jump = self._trust.follow_jump(last.jump, expected, price)
        is_fresh = spot.jump is None and abs(time - spot.origin[2]) <= self._trust.max_age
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
            if stated.spot is None and abs(time - stated.origin[2]) <= self._trust.max_age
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
        tables = (quotes for quotes in self.quotes.values() if quotes.partition == partition)
        rewound = sum(quotes.rewind(offset) for quotes in tables)
        for symbol, spot in self.spots.items():
            if spot.partition == partition and spot.offset >= offset:
                # What is published stands until a tick comes. Nothing later is joined to that tick.
                spot.seen = spot.sent = 0
                spot.bid = spot.ask = None
                self.restored.pop(symbol, None)
                rewound += 1
        return rewound

    def take_idle(self, is_in_use: Callable[[str], bool]) -> list[tuple[str, int]]:
        """Drops the oldest unused symbols, and gives their partitions.

        A tenth of slack pays for the sweep.
        """
        if len(self.spots) <= self._sweep_above:
            return []
        idle = [symbol for symbol in self.spots if not is_in_use(symbol)]
        self._sweep_above = len(self.spots) - len(idle) + self._max_idle + self._max_idle // 10
        idle.sort(key=lambda symbol: self.spots[symbol].seen, reverse=True)
        return [(symbol, self.forget(symbol).partition) for symbol in idle[self._max_idle :]]

    def forget(self, symbol: str) -> Spot:
        self.unsaved.discard(symbol)
        self.restored.pop(symbol, None)
        return self.spots.pop(symbol)
