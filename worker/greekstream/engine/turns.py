"""Underlyings take turns, a slice each, so that a cheap one never waits long behind a dear one."""

from collections import Counter, OrderedDict
from collections.abc import Callable, Iterator

from greekstream.engine.ledger import Ledger
from greekstream.engine.market.market import Market
from greekstream.engine.market.outcomes import Outcome
from greekstream.engine.repricing.rounds import Repricer, Round
from greekstream.engine.schedule import Schedule
from greekstream.messages.priced import Repricing

_EVER = 1 << 62


class Turns:
    def __init__(
        self,
        market: Market,
        ledger: Ledger,
        schedule: Schedule,
        repricer: Repricer,
        outcomes: Counter[Outcome],
    ) -> None:
        self.repriced: set[str] = set()
        self._market, self._ledger = market, ledger
        self._schedule, self._repricer, self._outcomes = schedule, repricer, outcomes
        self._queue: OrderedDict[str, Round | None] = OrderedDict()  # None until it begins

    @property
    def has_work(self) -> bool:
        return bool(self._queue) or self._schedule.has_due

    def take(self, now: int, flush: bool, until: Callable[[], bool]) -> Iterator[Repricing]:
        queue = self._queue
        # Twice, if one whose round was under way may have fallen due again.
        for _ in range(2 if queue else 1):
            for symbol in self._schedule.take_due(now, queue, flush=flush):
                queue[symbol] = None
            while queue:
                symbol, begun = queue.popitem(last=False)
                under_way = begun or self._round(symbol, now, flush)
                for records in under_way:  # one slice, if there is one left
                    queue[symbol] = under_way
                    yield from records or ()
                    if until():
                        return
                    break

    def abandon(self, symbol: str) -> None:
        """Drops a layout, and any round under way. The ledger says what that left undone."""
        self._queue.pop(symbol, None)
        self._repricer.layouts.pop(symbol, None)

    def keep_to_owned(self) -> None:
        """Layouts outlast the moment between two assignments, in which nothing is owned."""
        market = self._market
        for symbol in [*self._queue, *(self._repricer.layouts if market.owned else ())]:
            if market.partition_of(symbol) not in market.owned:
                self.abandon(symbol)

    def _round(self, symbol: str, now: int, flush: bool) -> Round:
        spot, schedule = self._market.spots.get(symbol), self._schedule
        if spot is None or not spot.is_known or spot.partition not in self._market.owned:
            return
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
