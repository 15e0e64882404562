"""Underlyings take turns, a slice each, so that a cheap one never waits long behind a dear one."""

from collections import Counter, OrderedDict
from collections.abc import Callable, Iterator

from greekstream.engine.fitting.refits import Refits
from greekstream.engine.ledger import Ledger
from greekstream.engine.market.market import Market
from greekstream.engine.market.outcomes import Outcome
from greekstream.engine.repricing.rounds import Repricer, Round
from greekstream.engine.schedule import Schedule
from greekstream.messages.priced import Repricing
from greekstream.steps import Steps

_EVER = 1 << 62


class Turns:
    def __init__(
        self,
        market: Market,
        ledger: Ledger,
        schedule: Schedule,
        repricer: Repricer,
        refits: Refits,
        outcomes: Counter[Outcome],
    ) -> None:
        self.repriced: set[str] = set()
        self._market, self._ledger = market, ledger
        self._schedule, self._repricer, self._outcomes = schedule, repricer, outcomes
        self._queue: OrderedDict[str, Round | None] = OrderedDict()  # None until it begins
        # Refits take turns of their own, so that ticks are priced from the last fit meanwhile.
        self._refits = refits
        self._refitting: OrderedDict[str, Steps[None]] = OrderedDict()

    @property
    def waiting(self) -> int:
        return len(self._queue) + len(self._refitting) + self._schedule.due + self._refits.has_due

    def take(self, now: int, flush: bool, until: Callable[[], bool]) -> Iterator[Repricing]:
        queue, refitting = self._queue, self._refitting
        if self._refits.surfaces:
            for symbol in self._refits.take_due(now):
                refitting[symbol] = self._refits.refit(symbol)
        # Twice, if one whose round was under way, or whose refit ends, may have fallen due again.
        for _ in range(2 if queue or refitting else 1):
            for symbol in self._schedule.take_due(now, queue, flush=flush):
                queue[symbol] = None
            while queue or refitting:
                if refitting:
                    self._refit_a_little(now, flush)
                    if not queue:
                        if until():
                            return
                        continue
                symbol, begun = queue.popitem(last=False)
                under_way = begun or self._round(symbol, now, flush)
                for records in under_way:  # one slice, if there is one left
                    queue[symbol] = under_way
                    yield from records or ()
                    if until():
                        return
                    break

    def _refit_a_little(self, now: int, flush: bool) -> None:
        symbol, steps = self._refitting.popitem(last=False)
        for _ in steps:
            self._refitting[symbol] = steps
            # A flush ends them in order, however long each takes, so that a replay repeats.
            self._refitting.move_to_end(symbol, last=not flush)
            return
        self._schedule.chain_due(symbol, now, now)

    def abandon(self, symbol: str) -> None:
        """Drops a layout, and any round under way. The ledger says what that left undone."""
        self._queue.pop(symbol, None)
        self._refitting.pop(symbol, None)
        self._refits.forget(symbol)
        self._repricer.layouts.pop(symbol, None)

    def keep_to_owned(self) -> None:
        """Layouts outlast the moment between two assignments, in which nothing is owned."""
        market = self._market
        for symbol in [
            *self._queue,
            *self._refitting,
            *(self._repricer.layouts if market.owned else ()),
        ]:
            if market.partition_of(symbol) not in market.owned:
                self.abandon(symbol)

    def _round(self, symbol: str, now: int, flush: bool) -> Round:
        spot, schedule = self._market.spots.get(symbol), self._schedule
        if spot is None or not spot.is_known or spot.partition not in self._market.owned:
            return
        yield from self._refits.prepare(symbol, now)
        entry = self._ledger[symbol]
        is_for_a_tick = entry.tick_sent is not None
        if is_for_a_tick:
            self._outcomes[Outcome.PRICED] += 1
        schedule.published(symbol, spot.price or 0.0, now, whole=entry.awaits_pricing)
        if not is_for_a_tick:
            schedule.published_change(symbol, self._repricer.options_on(symbol), now)
        yield from self._repricer.round(symbol, entry, now, _EVER if flush else now)
        self.repriced.add(symbol)
        if entry.requoted:
            schedule.chain_due(symbol, min(entry.requoted.values()), now)
        if not entry.digests and not self._repricer.options_on(symbol):
            self._ledger.pop(symbol, None)
            self._repricer.layouts.pop(symbol, None)
            schedule.forget(symbol)
