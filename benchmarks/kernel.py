"""European prices and five Greeks against vectorised NumPy, as ratios within one run.

python -m benchmarks.kernel
"""

import statistics
import time
import timeit
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

import greekstream
from greekstream.pricing.black_scholes import standard_greeks
from greekstream.pricing.terms import STANDARD_COLUMNS, Model
from greekstream.steps import finish
from tests.pricing.chains import ChainPricer, Conditions

SPOT, YEARS, RATE, DIVIDEND_YIELD = 100.0, 0.5, 0.05, 0.02
SECONDS, FEWEST_ROUNDS = 2.0, 9


def compare(
    title: str, ours: Callable[[], object], peer: Callable[[], object], options: int, target: str
) -> None:
    """Time the two by turns, so that a busy machine slows both, and print the median ratio."""
    rounds, deadline = [], time.monotonic() + SECONDS
    while len(rounds) < FEWEST_ROUNDS or time.monotonic() < deadline:
        rounds.append((seconds(ours), seconds(peer)))
    low, ratio, high = statistics.quantiles([theirs / mine for mine, theirs in rounds], n=4)
    mine, theirs = (statistics.median(times) / options * 1e9 for times in zip(*rounds, strict=True))
    print(
        f"{title:<52} {mine:>9,.1f} ns against {theirs:>11,.1f} ns an option: "
        f"{ratio:5.1f}x (quartiles {low:.1f} to {high:.1f}){target and f', target {target}'}"
    )


def seconds(call: Callable[[], object]) -> float:
    """The time of one call, from about 1 ms of them: too short to be interrupted, as a rule."""
    repeats = max(1, int(0.001 / timeit.timeit(call, number=1)))
    return timeit.timeit(call, number=repeats) / repeats


def listed_chain(size: int):
    """A call and a put at each strike from 70 % to 130 % of the spot, with a skewed smile."""
    strike = np.repeat(np.linspace(0.7, 1.3, size // 2), 2) * SPOT
    moneyness = np.log(strike / SPOT)
    return np.arange(size) % 2 == 0, strike, 0.25 - 0.1 * moneyness + 0.4 * moneyness**2


def with_numpy(side, spot, strike, years, rate, volatility, dividend_yield):
    """The peer. It shares every subexpression, and checks nothing."""
    root_years, yield_discount = np.sqrt(years), np.exp(-dividend_yield * years)
    deviation = volatility * root_years
    d1 = (np.log(spot / strike) + (rate - dividend_yield) * years) / deviation + 0.5 * deviation
    delta = side * yield_discount * ndtr(side * d1)
    cash = side * np.exp(-rate * years) * strike * ndtr(side * (d1 - deviation))
    density = yield_discount / np.sqrt(2 * np.pi) * np.exp(-0.5 * d1 * d1)
    asset = spot * delta
    theta = dividend_yield * asset - rate * cash - density * volatility * (spot / 2 / root_years)
    vega = density * (spot * root_years / 100)
    return (
        asset - cash,
        delta,
        density / (spot * deviation),
        vega,
        theta / 365,
        cash * (years / 100),
    )


def compare_kernel(size: int, target: str = "") -> None:
    is_call, strike, volatility = listed_chain(size)
    side = np.where(is_call, 1.0, -1.0)
    pricer = ChainPricer(
        Model.BLACK_SCHOLES, is_call, strike, np.zeros(size, bool), STANDARD_COLUMNS
    )
    markets = Conditions(SPOT, YEARS, RATE, DIVIDEND_YIELD).markets()

    def kernel():
        table = np.empty((6, size))
        standard_greeks(
            is_call, strike, volatility, SPOT, YEARS, RATE, DIVIDEND_YIELD, False, table
        )
        return table

    def chain():
        return finish(pricer.book.price(markets, volatility))

    def peer():
        return with_numpy(side, SPOT, strike, YEARS, RATE, volatility, DIVIDEND_YIELD)

    np.testing.assert_allclose([kernel(), chain()], [peer()] * 2, atol=1e-12)
    compare(f"The kernel on {size:,}", kernel, peer, size, target)
    compare("  through the stream's choice of model", chain, peer, size, "")


def compare_library(title: str, option_type, years, target: str = "") -> None:
    _, strike, volatility = listed_chain(10_000)
    arguments = (SPOT, strike, years, RATE, volatility, DIVIDEND_YIELD)

    def ours():
        return greekstream.price(option_type, *arguments)

    def peer():
        return with_numpy(np.where(option_type == "call", 1.0, -1.0), *arguments)

    np.testing.assert_allclose(
        [getattr(ours(), name) for name in STANDARD_COLUMNS], peer(), atol=1e-12
    )
    compare(f"greekstream.price on 10,000 {title}", ours, peer, strike.size, target)


def main() -> None:
    compare_kernel(200)
    compare_kernel(1_000, target="8x")
    compare_kernel(10_000)
    types = np.tile(["call", "put"], 5_000)
    compare_library("calls", "call", YEARS, target="4x")
    compare_library("calls and puts", types, YEARS, target="4x")
    compare_library(
        "of mixed expiries", types, np.random.default_rng(1).uniform(0.02, 2, 10_000), "4x"
    )


if __name__ == "__main__":
    main()
