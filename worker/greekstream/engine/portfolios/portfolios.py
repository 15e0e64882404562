"""Which portfolios this worker publishes, and when.

Every worker knows all positions and, through the state topic, the whole market. So any of them
can value any portfolio, and the owner of the tick partition that its name falls in does.
"""

import zlib
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from itertools import product
from operator import attrgetter
from typing import NamedTuple, TypeAlias

from greekstream.engine.engine import Engine
from greekstream.engine.portfolios.clock import MarketClock, newest_tick
from greekstream.engine.portfolios.exchange import ExchangeRates
from greekstream.engine.portfolios.holdings import Holdings
from greekstream.engine.portfolios.instruments import moment_of
from greekstream.engine.portfolios.journal import Journal, digest_of_record
from greekstream.engine.portfolios.layout import Layout
from greekstream.engine.portfolios.statement import Standing, draw_up
from greekstream.engine.portfolios.valuation import Valuation
from greekstream.messages.formats.risk_json import RiskWriter
from greekstream.messages.parameters import EVERY_UNDERLYING
from greekstream.messages.portfolio import PortfolioTerms
from greekstream.messages.risk_state import RiskNote
from greekstream.pricing.compiler import call
from greekstream.risk.totals import warm_up
from greekstream.settings import RiskSettings
from greekstream.steps import Steps
from greekstream.times import SECOND

# A replacement that has taken longer than this has lost its writer.
_LONGEST_REPLACEMENT = 30 * SECOND
_NO_TERMS = PortfolioTerms()
_progress_of = attrgetter("progress")


class RiskPacing(NamedTuple):
    """In microseconds. With no interval for scenarios, every record has fresh ones."""

    interval: int = 0
    scenario_interval: int = 0


class RiskRecord(NamedTuple):
    owner: int  # the tick partition whose owner publishes this
    portfolio: str
    json: bytes


class RiskCensus(NamedTuple):
    portfolios: int
    incomplete: int
    breaches: Counter[str]  # portfolios, by measure
    excluded: Counter[str]  # positions, by reason


_Round: TypeAlias = Generator[RiskRecord | None, None, None]


class Portfolios:
    def __init__(
        self, engine: Engine, settings: RiskSettings, pacing: RiskPacing, max_record_bytes: int
    ) -> None:
        self.holdings = Holdings(engine)
        self._engine, self._settings, self._pacing = engine, settings, pacing
        self._writer = RiskWriter(max_record_bytes)
        self._exchange = ExchangeRates(engine, settings.exchange_rates)
        self._clock, self._journal = MarketClock(), Journal()
        self._watched: set[str] = set()
        self._is_warm = False
        self._defaults = engine.parameters.inputs(EVERY_UNDERLYING)
        self.own((), 1)

    def own(self, partitions: Iterable[int], count: int, *, republish: bool = False) -> None:
        """Publishes for these of `count` tick partitions: what is outdated, or else everything."""
        self._owned, self._count = frozenset(partitions), count
        self._valuation = Valuation(self._engine, self._settings, self._exchange)
        self._standings: dict[str, Standing] = {}
        self._round: _Round | None = None
        self._revaluation: Steps[None] | None = None
        self._round_at = self._revaluation_at = 0
        self.holdings.changed.update(self.holdings.positions, self._journal.notes)
        for name in self.holdings.positions if republish else ():
            if self._is_ours(name):
                self._journal.doubt(name)

    def work(self, now: int) -> Iterator[RiskRecord | None]:
        """What is due, with a None about every millisecond. Stop anywhere, and call again."""
        is_exact = not self._pacing.scenario_interval
        if self._round is None and (now >= self._round_at or not self._pacing.interval):
            self._round, self._round_at = (
                self._publish(now, is_exact=is_exact),
                now + self._pacing.interval,
            )
        if self._revaluation is None and now >= self._revaluation_at and self._valuation.unrevalued:
            self._revaluation = self._valuation.revalue()
            self._revaluation_at = now + self._pacing.scenario_interval
        # In turns, so that neither can starve the other.
        while self._round or self._revaluation:
            if self._round:
                try:
                    record = next(self._round)
                except StopIteration:
                    self._round = None
                else:
                    yield record
            if self._revaluation:
                try:
                    next(self._revaluation)
                except StopIteration:
                    self._revaluation = None
                else:
                    yield None

    def flush(self, now: int) -> Iterator[RiskRecord | None]:
        """Also what is not due yet. A caller that stops early must call `own` next."""
        yield from self.work(now)
        yield from self._publish(now, is_exact=True)

    @property
    def is_busy(self) -> bool:
        return bool(self._round or self._revaluation)

    def take_state(self) -> Iterator[tuple[int, bytes, bytes]]:
        """The state records that have changed: each one's tick partition, key and value."""
        for name, key, value in self._journal.take_unsaved():
            yield self._partition_of(name), key, value

    def restore(self, key: bytes, value: bytes) -> None:
        """Takes another worker's note. Raises ValueError if it is unreadable."""
        name, note = self._journal.restore(key, value)
        self._clock.witness(note.newest, note.seen_at)
        # For a portfolio of ours it is a former owner's, whose late record may follow ours.
        if self._is_ours(name):
            self._journal.doubt(name)
            self.holdings.changed.add(name)

    def forget_notes(self) -> None:
        """They may be ahead of the last commit. The state topic must then be read again, whole."""
        self._journal = Journal()
        self.own((), 1)

    def census(self) -> RiskCensus:
        breaches, excluded, incomplete = Counter[str](), Counter[str](), 0
        for standing in self._standings.values():
            if standing.breached:
                breaches.update(standing.breached)
            if standing.excluded:
                excluded.update(standing.excluded)
                incomplete += 1
        return RiskCensus(len(self._standings), incomplete, breaches, excluded)

    def _publish(self, now: int, *, is_exact: bool) -> _Round:
        """`is_exact` has every scenario start from the market that the totals are of."""
        holdings, valuation = self.holdings, self._valuation
        changed, holdings.changed = holdings.changed, set()
        moved = self._engine.take_changed()
        if changed:
            moved |= self._watch()
        if (defaults := self._engine.parameters.inputs(EVERY_UNDERLYING)) is not self._defaults:
            self._defaults = defaults
            moved |= holdings.underlyings.keys()  # the engine names only those that have options
        for symbol in moved:
            if symbol in holdings.underlyings and (moment := moment_of(self._engine, symbol)):
                self._clock.witness(newest_tick(moment), now)
        for name in filter(self._is_ours, changed):
            yield from self._lay_out(name, now)
        if is_exact:
            moved |= valuation.unrevalued
        yield from valuation.follow(moved, self._clock.read(now), with_scenarios=is_exact)
        if valuation.due and not self._is_warm:
            yield from call(warm_up)
            self._is_warm = True
        due, valuation.due = valuation.due, set()
        for name in sorted(due):
            yield self._record_of(valuation.layouts[name], now)

    def _watch(self) -> set[str]:
        """Has the engine keep the ticks that any portfolio needs. Returns the symbols added."""
        default = self._settings.risk_currency
        held = {currency or default for currency in self.holdings.currencies}
        reported = {default, *(terms.currency or default for terms in self.holdings.terms.values())}
        symbols = self._exchange.symbols(product(held, reported)) | self.holdings.underlyings.keys()
        added = symbols - self._watched
        self._watched = self._engine.kept = symbols
        return added

    def _lay_out(self, name: str, now: int) -> Steps[None]:
        holdings = self.holdings
        replacing_since = holdings.replacing_since(name)
        if replacing_since is not None and now < replacing_since + _LONGEST_REPLACEMENT:
            holdings.changed.add(name)  # and until then the former holdings are published
        elif replacing_since or name in holdings.positions or name in self._journal.notes:
            layout = Layout(
                name,
                holdings.positions.get(name, {}).values(),
                holdings.terms.get(name, _NO_TERMS),
                self._settings,
                is_unfinished=replacing_since is not None,
            )
            yield from self._valuation.lay_out(layout)
            yield

    def _record_of(self, layout: Layout, now: int) -> RiskRecord | None:
        valuation, journal, name = self._valuation, self._journal, layout.name
        rates = [valuation.rates[pair] for pair in layout.pairs]
        progress = sum(map(_progress_of, (*layout.baskets, *rates)))
        if journal.would_go_back(name, layout.basis, progress, now):
            valuation.due.add(name)
            return None
        record, self._standings[name] = draw_up(
            layout, valuation.instruments, [rate.value for rate in rates], self._writer
        )
        if not layout.positions and not layout.is_unfinished:
            del self._standings[name]
        anchor = self._clock.newest, self._clock.seen_at
        if journal.is_news(
            name, RiskNote(digest_of_record(record), layout.basis, progress, *anchor)
        ):
            return RiskRecord(self._partition_of(name), name, record)
        return None

    def _partition_of(self, name: str) -> int:
        return zlib.crc32(name.encode()) % self._count

    def _is_ours(self, name: str) -> bool:
        return self._partition_of(name) in self._owned
