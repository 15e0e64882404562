"""The one queue of work: which underlying is priced or refitted next."""

import heapq
import math
from collections import OrderedDict
from collections.abc import Callable, Generator, Iterator
from enum import StrEnum
from typing import NamedTuple, TypeAlias

from greekstream.messages.priced import Repricing
from greekstream.times import SECOND

# Yields each slice's records, if any, about every millisecond. It returns those of the last.
Work: TypeAlias = Generator[list[Repricing] | None, None, list[Repricing] | None]

_LATE_REFIT, _LATE_PRICE, _OVERDUE_PRICE = 0.5 * SECOND, 0.85 * SECOND, 1.3 * SECOND
_TIMES_AS_LATE = 24  # as overdue prices, when refits get every other slice all the same
_WAITING_FOR_EACH = 6  # prices, for each slice in a run of refits
_FEWEST_SLICES, _MOST_SLICES = 0.25, 8.0  # of refits, for each slice of prices


class Pacing(NamedTuple):
    """The publish-on-change settings, with times in microseconds. The defaults hold nothing."""

    min_move: float = 0.0
    min_interval: int = 0
    max_hold: int = 0
    refresh_interval: int | None = None
    quote_interval: int = 0


class Stage(StrEnum):
    PRICES = "prices"
    FIT = "fit"


class Jobs:
    """Those of one stage, by underlying: held until a time, and then ready in order."""

    def __init__(self) -> None:
        self.ready: OrderedDict[str, int] = OrderedDict()  # since when
        self.running: dict[str, Work] = {}
        self.pressing: set[str] = set()  # those that have no price until theirs is done
        self._again: set[str] = set()  # those that fell due while they were running
        self._held: dict[str, int] = {}
        self.timers: list[tuple[int, str]] = []

    @property
    def next_due(self) -> int | None:
        return min(self._held.values(), default=None)

    def first(self) -> str:
        pressing = filter(self.pressing.__contains__, self.ready) if self.pressing else iter(())
        return next(pressing, None) or next(iter(self.ready))

    @property
    def is_pressed(self) -> bool:
        return not self.ready.keys().isdisjoint(self.pressing)

    def longest_wait(self, now: int) -> int:
        return now - next(iter(self.ready.values()), now)

    def add(self, symbol: str, due_at: int, now: int) -> None:
        if due_at > now:
            if due_at < self._held.get(symbol, due_at + 1):
                self._held[symbol] = due_at
                heapq.heappush(self.timers, (due_at, symbol))
        elif symbol in self.running:
            self._again.add(symbol)
        else:
            self.ready.setdefault(symbol, now)

    def release(self, until: float, now: int) -> None:
        while self.timers and self.timers[0][0] <= until:
            due_at, symbol = heapq.heappop(self.timers)
            if self._held.get(symbol) == due_at:
                del self._held[symbol]
                self.add(symbol, now, now)

    def begin(self, symbol: str, work: Work) -> Work:
        self._held.pop(symbol, None)
        self.running[symbol] = work
        return work

    def end(self, symbol: str, now: int) -> None:
        del self.running[symbol], self.ready[symbol]
        if symbol in self._again:
            self._again.remove(symbol)
            self.ready[symbol] = now

    def drop(self, symbol: str) -> None:
        for jobs in (self.ready, self.running, self._held):
            jobs.pop(symbol, None)
        self._again.discard(symbol)
        self.pressing.discard(symbol)


class WorkQueue:
    """Prices come first, and take turns a slice each, so that none waits long behind a dear one.

    Refits run one at a time, oldest first. Under overload both slow down, and neither starves.
    """

    def __init__(self) -> None:
        self.prices, self.refits = Jobs(), Jobs()
        self._earned = self._refit_slices = 0.0  # the second are due before the next of prices

    def __len__(self) -> int:
        return len(self.prices.ready) + len(self.refits.ready)

    def run(
        self, now: int, flush: bool, until: Callable[[], bool],
        begin: Callable[[Stage, str], Work], fail: Callable[[Stage, str], list[Repricing]],
    ) -> Iterator[Repricing]:  # fmt: skip
        """An exception ends its own job alone. `fail` is called while it is being handled."""
        prices, refits = self.prices, self.refits
        if refits.timers:
            refits.release(now, now)
        while True:
            if prices.timers:
                prices.release(math.inf if flush else now, now)
            if not refits.ready:
                self._earned = self._refit_slices = 0
            # A flush ends the prices first, however long each takes, so that a replay repeats.
            is_refit = not prices.ready or (self._refit_slices > 0 and not flush)
            stage, jobs = (Stage.FIT, refits) if is_refit else (Stage.PRICES, prices)
            if not jobs.ready:
                return
            symbol = jobs.first()
            try:
                work = jobs.running.get(symbol) or jobs.begin(symbol, begin(stage, symbol))
                records = next(work)
            except StopIteration as end:
                jobs.end(symbol, now)
                if not (records := end.value):
                    continue
            except Exception:
                jobs.end(symbol, now)
                records = fail(stage, symbol)
            if is_refit:
                self._refit_slices = max(self._refit_slices - 1, 0)
            else:
                if symbol in prices.ready:
                    prices.ready.move_to_end(symbol)
                self._earned += self._share_of_refits(now) if refits.ready else 0
                # With a long queue each stage has a run of slices, which keeps its code cached.
                if self._earned >= max(len(prices.ready) / _WAITING_FOR_EACH, 1):
                    self._refit_slices, self._earned = divmod(self._earned, 1)
            yield from records or ()
            if until():
                return

    def _share_of_refits(self, now: int) -> float:
        """More as they grow late, and less once prices do. A first fit is a price that is owed."""
        late, waited = self.refits.longest_wait(now), self.prices.longest_wait(now)
        spare = _MOST_SLICES * (_OVERDUE_PRICE - waited) / (_OVERDUE_PRICE - _LATE_PRICE)
        if self.refits.is_pressed:
            return _MOST_SLICES if late > 2 * waited else min(max(spare, 1), _MOST_SLICES)
        least = min(late / max(waited, 1) / _TIMES_AS_LATE, 1.0)
        return max(min(1 + late // _LATE_REFIT, spare, _MOST_SLICES), least, _FEWEST_SLICES)

    def drop(self, symbol: str) -> None:
        self.prices.drop(symbol)
        self.refits.drop(symbol)
