"""Each instrument that this worker's portfolios hold, valued once for all of them."""

import math
from typing import TypeAlias

import numpy as np

from greekstream.engine.engine import Engine
from greekstream.engine.market.spot import Moment
from greekstream.engine.portfolios.appraisal import Appraisal
from greekstream.messages.formats.risk_json import underlying_template
from greekstream.messages.position import FUTURE, STOCK
from greekstream.messages.priced import Doubt, Unpriced
from greekstream.messages.risk import Excluded
from greekstream.messages.state import Origin
from greekstream.messages.subscription import Subscription
from greekstream.risk.scenarios import Grid
from greekstream.risk.totals import BETA, PAID_UP, PRICE, UNIT_COLUMNS
from greekstream.steps import Steps

Instrument: TypeAlias = Subscription | str  # an option, STOCK or FUTURE

NEVER = 1 << 62


def moment_of(engine: Engine, symbol: str) -> Moment | None:
    spot = engine.market.spots.get(symbol)
    return spot.moment(engine.market.fits.get(symbol)) if spot and spot.is_known else None


def shown_level(moment: Moment) -> tuple[float, Origin]:
    """The spot, or the newest forward of an underlying that has none."""
    if moment.price is not None:
        return moment.price, moment.origin
    newest = next(reversed(moment.forwards.values()))
    return newest.price, newest.origin


class Basket:
    """One underlying and the options on it."""

    def __init__(self, symbol: str, stock_row: int, future_row: int) -> None:
        self.symbol = symbol
        self.holders: set[str] = set()  # portfolios
        self.rows: dict[Instrument, int] = {STOCK: stock_row, FUTURE: future_row}
        self.users: dict[Subscription, int] = {}
        self.listed: _Listed | None = None  # None once the options have changed

        self.as_of = self.scenarios_as_of = 0
        self.revaluations_begun = 0
        self.progress = 0  # grows with each tick
        self.lapses_at = NEVER  # when its spot goes stale or its next option expires
        self.template = b""
        self.unpriced: dict[int, str] = {}  # why, by row
        self.unpriced_in_scenarios: set[int] | None = None  # None while it has none at all

    @property
    def lacks_scenarios(self) -> bool:
        without = self.unpriced_in_scenarios
        return without is None or not without <= self.unpriced.keys()


class _Listed:
    """A basket's options as columns."""

    def __init__(self, basket: Basket, engine: Engine) -> None:
        self.options = sorted(basket.users, key=lambda option: option.expiry)
        self.rows = np.array([basket.rows[option] for option in self.options], np.intp)
        self.expiries = np.array([*(option.expiry for option in self.options), NEVER])
        self.appraisal = Appraisal(engine, basket.symbol, self.options)


class Instruments:
    """An instrument keeps its row of `units` and `changes` for as long as it is held."""

    def __init__(self, engine: Engine, grid: Grid, stale_after: int) -> None:
        self.baskets: dict[str, Basket] = {}
        self.units = np.empty((0, UNIT_COLUMNS))
        self.changes = np.empty((0, grid.size))
        self.grid, self._engine, self._stale_after = grid, engine, stale_after
        self._spot_moves = np.tile(grid.spot_moves, len(grid.volatility_moves))
        self._free: list[int] = []

    def basket(self, symbol: str) -> Basket:
        if symbol not in self.baskets:
            self.baskets[symbol] = Basket(symbol, self._new_row(), self._new_row())
        return self.baskets[symbol]

    def acquire(self, basket: Basket, instrument: Instrument) -> int:
        if isinstance(instrument, Subscription):
            users = basket.users[instrument] = basket.users.get(instrument, 0) + 1
            if users == 1:
                basket.rows[instrument] = self._new_row()
                basket.listed = basket.unpriced_in_scenarios = None
        return basket.rows[instrument]

    def release(self, option: Subscription) -> None:
        basket = self.baskets[option.underlying]
        basket.users[option] -= 1
        if not basket.users[option]:
            del basket.users[option]
            self._free.append(basket.rows.pop(option))
            basket.listed = None

    def leave(self, basket: Basket, portfolio: str) -> None:
        basket.holders.remove(portfolio)
        if not basket.holders:
            self._free += self.baskets.pop(basket.symbol).rows.values()

    def value(self, basket: Basket, clock: int) -> Steps[None]:
        listed = basket.listed = basket.listed or _Listed(basket, self._engine)
        moment, fresh_from = moment_of(self._engine, basket.symbol), clock - self._stale_after
        basket.as_of = moment.as_of if moment else 0
        expired = int(listed.expiries.searchsorted(max(clock, basket.as_of), "right"))
        basket.lapses_at = int(listed.expiries[expired])
        if moment is None:
            basket.unpriced, basket.progress = (
                dict.fromkeys(basket.rows.values(), Excluded.NO_SPOT),
                0,
            )
            self.units[list(basket.unpriced), PRICE] = math.nan
        else:
            yield from self._value_at(moment, basket, listed, fresh_from)
        if expired:
            self.units[listed.rows[:expired], PRICE] = math.nan
            basket.unpriced |= dict.fromkeys(listed.rows[:expired].tolist(), Unpriced.EXPIRED)

    def _value_at(
        self, moment: Moment, basket: Basket, listed: _Listed, fresh_from: int
    ) -> Steps[None]:
        beta = self._engine.parameters.inputs(basket.symbol).beta
        beta = math.nan if beta is None else beta
        shown, (_, offset, time) = shown_level(moment)
        basket.unpriced, basket.progress = {}, moment.as_of + offset
        times, doubts = [time], {Doubt.SPOT_JUMP} if moment.has_jumped else set()
        for kind, paid_up in ((STOCK, 1), (FUTURE, 0)):
            row = basket.rows[kind]
            self.units[row] = shown, 1, 0, 0, 0, 0, shown, beta, paid_up
            if moment.price is None or time < fresh_from:
                self.units[row, PRICE] = math.nan
                is_stale = moment.price is not None
                basket.unpriced[row] = Excluded.STALE_SPOT if is_stale else Excluded.NO_SPOT
        if listed.options:
            values = yield from listed.appraisal.values(moment, fresh_from)
            table = np.empty((listed.rows.size, UNIT_COLUMNS))
            table[:, :BETA], table[:, BETA], table[:, PAID_UP] = values.table.T, beta, 1
            self.units[listed.rows] = table
            basket.unpriced |= {int(listed.rows[at]): why for at, why in values.unpriced.items()}
            times, doubts = times + values.times, doubts | values.doubts
        lapses = (time + self._stale_after + 1 for time in times if time >= fresh_from)
        basket.lapses_at = min(basket.lapses_at, min(lapses, default=NEVER))
        basket.template = underlying_template(basket.symbol, shown, time, sorted(doubts))

    def revalue(self, basket: Basket) -> Steps[None]:
        """Its result is dropped if the options change meanwhile, or a later one begins."""
        listed, moment = basket.listed, moment_of(self._engine, basket.symbol)
        if listed is None or moment is None:
            return
        ticket = basket.revaluations_begun = basket.revaluations_begun + 1
        found = yield from listed.appraisal.changes(moment, self.grid)
        is_held = self.baskets.get(basket.symbol) is basket and basket.listed is listed
        if not is_held or ticket != basket.revaluations_begun:
            return
        own_rows = [basket.rows[STOCK], basket.rows[FUTURE]]
        self.changes[own_rows] = (moment.price or 0.0) * self._spot_moves
        lacks = np.ones(listed.rows.size, np.bool_)
        for places, changes in found:
            self.changes[listed.rows[places]], lacks[places] = changes, False
            if math.isnan(changes[:, -1].sum()):
                lacks[places] = np.isnan(changes).all(axis=1)
        unpriced = listed.rows[lacks].tolist()
        self.changes[unpriced] = math.nan
        basket.unpriced_in_scenarios = {*unpriced, *(own_rows if moment.price is None else ())}
        basket.scenarios_as_of = moment.as_of

    def _new_row(self) -> int:
        if not self._free:
            size, more = len(self.units), max(len(self.units) // 2, 64)
            self.units, self.changes = (
                np.concatenate((table, np.full((more, table.shape[1]), math.nan)))
                for table in (self.units, self.changes)
            )
            self._free = list(reversed(range(size, size + more)))
        return self._free.pop()
