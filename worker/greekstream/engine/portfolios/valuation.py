"""Keeps the values of one worker's portfolios in step with their positions and the market."""

from collections import Counter

from greekstream.engine.engine import Engine
from greekstream.engine.portfolios.exchange import ExchangeRates, Pair, Rate
from greekstream.engine.portfolios.instruments import NEVER, Instruments
from greekstream.engine.portfolios.layout import Layout
from greekstream.messages.parameters import EVERY_UNDERLYING
from greekstream.risk.scenarios import Grid
from greekstream.settings import RiskSettings
from greekstream.steps import Steps
from greekstream.times import SECOND


class Valuation:
    """All of it can be made again, so it is dropped whole when the worker's share changes."""

    def __init__(self, engine: Engine, settings: RiskSettings, exchange: ExchangeRates) -> None:
        grid = Grid(
            settings.scenario_spot_moves, settings.scenario_volatility_moves, settings.scenario_days
        )
        self._stale_after = engine.parameters.inputs(EVERY_UNDERLYING).max_spot_age
        if settings.risk_stale_seconds:
            self._stale_after = round(settings.risk_stale_seconds * SECOND)
        self.instruments = Instruments(engine, grid, self._stale_after)
        self.layouts: dict[str, Layout] = {}
        self.rates: dict[Pair, Rate] = {}
        self.due: set[str] = set()  # portfolios whose record may have changed
        self.unrevalued: set[str] = set()  # underlyings that have moved since their scenarios
        self._exchange = exchange
        self._has_scenarios = bool(grid.spot_moves)
        self._pairs: Counter[Pair] = Counter()
        self._unvalued: set[str] = set()
        self._lapses_at = NEVER

    def lay_out(self, layout: Layout) -> Steps[None]:
        former = self.layouts.get(layout.name)
        yield from layout.take_up(self.instruments)
        self.layouts[layout.name] = layout
        self._pairs.update(layout.pairs)
        if former:
            yield from former.give_way(layout, self.instruments)
            self._pairs -= Counter(former.pairs)
        for basket in (*layout.baskets, *(former.baskets if former else ())):
            if basket.listed is None:
                self._unvalued.add(basket.symbol)
        self.due.add(layout.name)

    def follow(self, moved: set[str], clock: int, *, with_scenarios: bool) -> Steps[None]:
        """An option that has no scenarios yet gets them in any case, as no total may lack it."""
        instruments, baskets = self.instruments, self.instruments.baskets
        symbols, self._unvalued = self._unvalued | moved, set()
        if clock >= self._lapses_at:
            symbols |= {symbol for symbol, basket in baskets.items() if clock >= basket.lapses_at}
            lapses = (basket.lapses_at for basket in baskets.values() if basket.lapses_at > clock)
            self._lapses_at = min(lapses, default=NEVER)
        self._convert(clock)
        for basket in filter(None, map(baskets.get, symbols)):
            yield from instruments.value(basket, clock)
            self._lapses_at = min(self._lapses_at, basket.lapses_at)
            self.due |= basket.holders
            if self._has_scenarios and (with_scenarios or basket.lacks_scenarios):
                self.unrevalued.discard(basket.symbol)
                yield from instruments.revalue(basket)
            elif self._has_scenarios:
                self.unrevalued.add(basket.symbol)
            yield

    def revalue(self) -> Steps[None]:
        """May run beside `follow`, so that a long revaluation holds up no total."""
        holders: set[str] = set()
        for symbol in list(self.unrevalued):
            if symbol in self.unrevalued:
                self.unrevalued.remove(symbol)
                if basket := self.instruments.baskets.get(symbol):
                    yield from self.instruments.revalue(basket)
                    holders |= basket.holders
                yield
        self.due |= holders

    def _convert(self, clock: int) -> None:
        former = self.rates
        fresh_from = clock - self._stale_after
        self.rates = {pair: self._exchange.rate(pair, fresh_from) for pair in self._pairs}
        if changed := {pair for pair, rate in self.rates.items() if rate != former.get(pair)}:
            self.due.update(
                name
                for name, layout in self.layouts.items()
                if not changed.isdisjoint(layout.pairs)
            )
