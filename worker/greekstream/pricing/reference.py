"""The plain twins of the kernels: textbook formulas in NumPy and SciPy, to read and test against.

They take no care over speed, cancellation or limits, and nothing in the stream calls them.
`side` is +1 for a call and -1 for a put, and results are in the published units.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq
from scipy.stats import norm

from greekstream.pricing.compiler import Floats
from greekstream.pricing.terms import DAY, POINT

Numbers = Floats | float


def black_scholes(
    side: Numbers,
    spot: Numbers,
    strike: Numbers,
    years: Numbers,
    rate: Numbers,
    volatility: Numbers,
    dividend_yield: Numbers,
) -> dict[str, Numbers]:
    """Also Garman-Kohlhagen, with the foreign rate as the yield."""
    deviation = volatility * np.sqrt(years)
    d1 = (np.log(spot / strike) + (rate - dividend_yield) * years) / deviation + deviation / 2
    d2 = d1 - deviation
    delta = side * np.exp(-dividend_yield * years) * norm.cdf(side * d1)
    cash = side * strike * np.exp(-rate * years) * norm.cdf(side * d2)
    density = np.exp(-dividend_yield * years) * norm.pdf(d1)
    vega = spot * density * np.sqrt(years)
    decay = vega * volatility / (2 * years)
    d1_by_years = (rate - dividend_yield) / deviation - d2 / (2 * years)
    return {
        "price": spot * delta - cash,
        "delta": delta,
        "gamma": density / (spot * deviation),
        "vega": vega * POINT,
        "theta": (dividend_yield * spot * delta - rate * cash - decay) * DAY,
        "rho": years * cash * POINT,
        "vanna": -density * d2 / volatility * POINT,
        "volga": vega * d1 * d2 / volatility * POINT**2,
        "charm": (dividend_yield * delta - density * d1_by_years) * DAY,
        "dividend_rho": -years * spot * delta * POINT,
    }


def black_76(
    side: Numbers,
    forward: Numbers,
    strike: Numbers,
    years: Numbers,
    rate: Numbers,
    volatility: Numbers,
) -> dict[str, Numbers]:
    """The forward stands still when the rate moves, so rho is the discounting alone."""
    columns = black_scholes(side, forward, strike, years, rate, volatility, dividend_yield=rate)
    return columns | {"rho": -years * columns["price"] * POINT, "dividend_rho": 0.0}


def bachelier(
    side: Numbers,
    forward: Numbers,
    strike: Numbers,
    years: Numbers,
    rate: Numbers,
    volatility: Numbers,
) -> dict[str, Numbers]:
    deviation, discount = volatility * np.sqrt(years), np.exp(-rate * years)
    d = (forward - strike) / deviation
    delta, density = side * discount * norm.cdf(side * d), discount * norm.pdf(d)
    price = (forward - strike) * delta + deviation * density
    return {
        "price": price,
        "delta": delta,
        "gamma": density / deviation,
        "vega": density * np.sqrt(years) * POINT,
        "theta": (rate * price - density * deviation / (2 * years)) * DAY,
        "rho": -years * price * POINT,
        "vanna": -density * d / volatility * POINT,
        "volga": density * np.sqrt(years) * d * d / volatility * POINT**2,
        "charm": (rate * delta + density * d / (2 * years)) * DAY,
        "dividend_rho": 0.0,
    }


def american(
    side: float,
    spot: float,
    strike: float,
    years: float,
    rate: float,
    volatility: float,
    dividend_yield: float,
    dividends: Sequence[tuple[float, float]] = (),
    is_normal: bool = False,
    steps: int = 2000,
) -> float:
    """The price on a binomial tree of the spot less its escrowed dividends. Good to about 1/steps.

    On a forward, give the rate as the yield.
    """
    carry = rate - dividend_yield

    def escrow(time: float) -> float:
        return sum(cash * np.exp(-carry * when) for when, cash in dividends if time < when <= years)

    risky_spot = spot - escrow(0.0)
    move = volatility * np.sqrt(years / steps)
    discount = np.exp(-rate * years / steps)

    values = np.zeros(steps + 2)
    for step in range(steps, -1, -1):
        time, net_ups = years * step / steps, np.arange(-step, step + 1, 2)
        if is_normal:
            risky = risky_spot + move * net_ups
        else:
            risky = risky_spot * np.exp(move * net_ups) / np.cosh(move) ** step
        underlying = (risky + escrow(time)) * np.exp(carry * time)
        held = discount * (values[:-1] + values[1:]) / 2
        values = np.maximum(held, side * (underlying - strike))
    return float(values[0])


def implied_volatility(
    price: float, price_at: Callable[[float], Numbers], lowest: float = 1e-4, highest: float = 10.0
) -> float:
    """The volatility at which any of the models above gives the price."""
    return float(brentq(lambda trial: price_at(trial) - price, lowest, highest, xtol=1e-15))


def surface_volatility(
    pillars: Sequence[float],
    points: Sequence[Sequence[float]],
    volatilities: Sequence[Sequence[float]],
    point: float,
    years: float,
) -> float:
    variances = [
        PchipInterpolator(xs, ys)(np.clip(point, xs[0], xs[-1])) ** 2 * pillar
        for pillar, xs, ys in zip(pillars, points, volatilities, strict=True)
    ]
    within = np.clip(years, pillars[0], pillars[-1])
    return float(np.sqrt(np.interp(within, pillars, variances) / within))


def round_significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits - 1}e}")
