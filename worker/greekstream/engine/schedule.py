"""When each underlying is next priced."""

import heapq
from collections import OrderedDict
from collections.abc import Container, Iterator
from typing import NamedTuple

from greekstream.times import SECOND

# After publishing a change to the book, further changes gather for this long: the larger the
# book, the longer, so that loading n options costs time in proportion to n.
_CHANGE_PAUSE = SECOND // 20
_CHANGE_PAUSE_PER_OPTION = 50


class Pacing(NamedTuple):
    """The publish-on-change settings, with times in microseconds. The defaults hold nothing."""

    min_move: float = 0.0
    min_interval: int = 0
    max_hold: int = 0
    refresh_interval: int | None = None
    quote_interval: int = 0


class Schedule:
    def __init__(self, pacing: Pacing) -> None:
        self._pacing = pacing
        self._is_throttled = bool(pacing.min_move or pacing.min_interval)
        self._ready: dict[str, None] = {}
        self._held: dict[str, int] = {}
        self._timers: list[tuple[int, str]] = []
        self._published: OrderedDict[str, tuple[int, float]] = OrderedDict()
        self._changed_at: dict[str, int] = {}
        self._changes_paused_until: dict[str, int] = {}

    @property
    def due(self) -> int:
        return len(self._ready)

    def spot_moved(self, underlying: str, spot: float, now: int) -> None:
        if not self._is_throttled or underlying not in self._published:
            self._ready[underlying] = None
            return
        published_at, published_spot = self._published[underlying]
        wait = self._pacing.min_interval
        if abs(spot - published_spot) < self._pacing.min_move * abs(published_spot):
            wait = max(wait, self._pacing.max_hold)
        self._hold(underlying, min(published_at, now) + wait, now)

    def chain_due(self, underlying: str, due_at: int, now: int) -> None:
        published_at, _ = self._published.get(underlying, (0, 0.0))
        latest = max(published_at, self._changed_at.get(underlying, 0))
        self._hold(underlying, max(min(latest, now) + self._pacing.min_interval, due_at), now)

    def inputs_changed(self, underlying: str) -> None:
        self._hold(underlying, self._changes_paused_until.get(underlying, 0), now=0)

    def due_now(self, underlying: str) -> None:
        self._ready[underlying] = None

    def forget(self, underlying: str) -> None:
        for times in (self._published, self._changed_at, self._changes_paused_until):
            times.pop(underlying, None)

    def published(self, underlying: str, spot: float, now: int, *, whole: bool) -> None:
        # Only a whole book restarts the clocks: one busy expiry must not keep the rest stale.
        if whole or underlying not in self._published:
            self._published[underlying] = (now, spot)
            self._published.move_to_end(underlying)

    def published_change(self, underlying: str, options: int, now: int) -> None:
        self._changed_at[underlying] = now
        pause = _CHANGE_PAUSE + _CHANGE_PAUSE_PER_OPTION * options
        self._changes_paused_until[underlying] = now + pause

    def take_quiet(self, now: int) -> Iterator[str]:
        """The underlyings that have gone a whole refresh interval without a price."""
        interval = self._pacing.refresh_interval
        while interval and self._published:
            underlying = next(iter(self._published))
            if now - self._published[underlying][0] < interval:
                return
            del self._published[underlying]
            self._ready[underlying] = None
            yield underlying

    def take_due(self, now: int, busy: Container[str], *, flush: bool) -> list[str]:
        """In the order in which they fell due. Those that are `busy` stay due."""
        while self._timers and (flush or self._timers[0][0] <= now):
            due_at, underlying = heapq.heappop(self._timers)
            if self._held.get(underlying) == due_at:
                self._ready[underlying] = None
        ready, self._ready = self._ready, {}
        if busy:
            self._ready = {underlying: None for underlying in ready if underlying in busy}
        due = [underlying for underlying in ready if underlying not in self._ready]
        if self._held:
            for underlying in due:
                self._held.pop(underlying, None)
        return due

    def _hold(self, underlying: str, until: int, now: int) -> None:
        if until <= now:
            self._ready[underlying] = None
        elif until < self._held.get(underlying, until + 1):
            self._held[underlying] = until
            heapq.heappush(self._timers, (until, underlying))
