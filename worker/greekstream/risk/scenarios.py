"""Full revaluations of one underlying's options over a grid of moves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from greekstream.pricing.batch import BookPricer
from greekstream.pricing.compiler import Flags, Floats, Rows
from greekstream.pricing.markets import Markets
from greekstream.pricing.terms import DAY, Model
from greekstream.steps import Steps

# As many scenarios share a kernel call as make about this many prices.
_EUROPEAN_PRICES_A_STEP, _AMERICAN_PRICES_A_STEP = 16_000, 2_000


class Grid(NamedTuple):
    """Its scenarios are in order of the volatility's move, and then of the spot's."""

    spot_moves: tuple[float, ...]  # relative
    volatility_moves: tuple[float, ...]  # added
    days: float

    @property
    def size(self) -> int:
        return len(self.volatility_moves) * len(self.spot_moves)


class Chains(NamedTuple):
    """The arguments of a `BookPricer`."""

    model: Model
    is_call: Flags
    strike: Floats
    is_american: Flags
    starts: Rows


def revalue(
    chains: Chains, markets: Markets, volatility_at: Callable[[Markets], Floats], grid: Grid
) -> Steps[Floats]:
    """Each option's change in price, with a row for each scenario. NaN where it has no price.

    A scenario starts from the volatility that the option would have today at the moved spot.
    """
    options, today = chains.strike.size, volatility_at(markets)
    spots = np.multiply.outer(np.add(grid.spot_moves, 1), markets.spot)
    smiles = np.array([volatility_at(markets._replace(spot=spot)) for spot in spots])
    volatility = np.empty((grid.size + 1, options))
    moved = volatility[1:].reshape(len(grid.volatility_moves), len(spots), options)
    np.add(np.reshape(grid.volatility_moves, (-1, 1, 1)), smiles, out=moved)
    volatility[0] = today
    np.maximum(volatility, 0.0, out=volatility)

    # For each field of the markets, a row for today and then one for each scenario.
    fields = np.empty((5, grid.size + 1, markets.spot.size))
    fields[:] = np.array(markets[:5])[:, np.newaxis]
    fields[0, 1:].reshape(-1, *spots.shape)[:] = spots
    if grid.days:
        _advance(Markets(*fields[:, 1:], *markets[5:]), grid.days * DAY)  # type: ignore[call-arg]

    most = _AMERICAN_PRICES_A_STEP if chains.is_american.any() else _EUROPEAN_PRICES_A_STEP
    at_once, prices = max(most // max(options, 1), 1), np.empty_like(volatility)
    for first in range(0, grid.size + 1, at_once):
        if first:
            yield
        some = slice(first, first + at_once)
        spot, years, rate, dividend_yield, now = fields[:, some].reshape(5, -1)
        table = yield from _repeated(chains, len(prices[some])).price(
            Markets(spot, years, rate, dividend_yield, now, *markets[5:]), volatility[some].ravel()
        )
        prices[some] = table.reshape(-1, options)
    changes: Floats = prices[1:] - prices[0]
    return changes


def _advance(markets: Markets, years: float) -> None:
    """In place. A chain stops at its expiry, and the spot drops by the dividends on the way."""
    elapsed = np.minimum(markets.years, years)
    for ex_date, amount in zip(markets.ex_dates, markets.amounts, strict=True):
        markets.spot[(markets.now < ex_date) & (ex_date <= markets.now + elapsed)] -= amount
    markets.years[:] -= elapsed
    markets.now[:] += elapsed


def _repeated(chains: Chains, times: int) -> BookPricer:
    options = chains.strike.size
    starts = np.append(
        np.add.outer(np.arange(times) * options, chains.starts[:-1]), times * options
    )
    return BookPricer(
        chains.model,
        np.concatenate([chains.is_call] * times),
        np.concatenate([chains.strike] * times),
        np.concatenate([chains.is_american] * times),
        starts,
        ("price",),
    )
