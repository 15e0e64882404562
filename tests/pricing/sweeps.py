"""Seeded comparisons with independent references. Each returns its worst errors.

The tests run short sweeps, and benchmarks/accuracy.py the long ones that the docs quote.
"""

import json
import math
from datetime import UTC, datetime
from pathlib import Path

import mpmath
import numpy as np

import greekstream
from greekstream.pricing.terms import ALL_COLUMNS, STANDARD_COLUMNS
from tests.pricing import quantlib
from tests.pricing.cases import SECOND, draw, in_years, log_uniform, side, whole_domain


def worst(errors) -> float:
    """Unlike `max`, it lets no NaN pass."""
    return float(np.max(np.abs(errors)))


@mpmath.workdps(60)
def exact_black_scholes(option_type, *numbers) -> float:
    spot, strike, years, rate, volatility, dividend_yield = map(mpmath.mpf, numbers)
    w, deviation = side(option_type), volatility * mpmath.sqrt(years)
    asset, cash = spot * mpmath.exp(-dividend_yield * years), strike * mpmath.exp(-rate * years)
    d1 = mpmath.log(asset / cash) / deviation + deviation / 2
    d2 = d1 - deviation
    return float(w * (asset * mpmath.ncdf(w * d1) - cash * mpmath.ncdf(w * d2)))


def european_against_mpmath(count: int) -> dict[str, float]:
    options = whole_domain(count)
    exact = np.array([exact_black_scholes(*row) for row in zip(*options.values(), strict=True)])
    error = greekstream.price(**options).price - exact
    visible = exact > 1e-50 * options["spot"]
    return {
        "of max(spot, strike)": worst(error / np.maximum(options["spot"], options["strike"])),
        "relative": worst(error[visible] / exact[visible]),
    }


def _normal_calls(count: int):
    """Prices, strikes, years and volatilities, to 15 deviations from a forward of -5."""
    random = np.random.default_rng(3)
    years = log_uniform(random, SECOND, 30, count)
    volatility = log_uniform(random, 0.01, 100, count)
    strike = -5 + random.uniform(-15, 15, count) * volatility * np.sqrt(years)
    prices = greekstream.price("call", -5, strike, years, 0.03, volatility, model="bachelier").price
    return prices, strike, years, volatility


def bachelier_round_trip(count: int) -> dict[str, float]:
    prices, strike, years, _ = _normal_calls(count)
    informative = prices > (1 + 1e-15) * (-5 - strike) * np.exp(-0.03 * years)
    option = ("call", -5, strike[informative], years[informative], 0.03)
    implied = greekstream.implied_volatility(prices[informative], *option, model="bachelier")
    repriced = greekstream.price(*option, implied, model="bachelier").price
    return {"relative": worst(repriced / prices[informative] - 1)}


@mpmath.workdps(60)
def bachelier_against_mpmath(count: int) -> dict[str, float]:
    errors = []
    for row in zip(*_normal_calls(count), strict=True):
        price, level, time, sigma = map(mpmath.mpf, row)
        deviation = sigma * mpmath.sqrt(time)
        d = (-5 - level) / deviation
        exact = mpmath.exp(-0.03 * time) * deviation * (d * mpmath.ncdf(d) + mpmath.npdf(d))
        errors.append(float(price / exact - 1))
    return {"relative": worst(errors)}


def european_against_quantlib(make, count: int) -> dict[str, float]:
    pairs = [
        (greekstream.price(**in_years(option)), quantlib.european(**option))
        for option in draw(make, count)
    ]
    return {
        name: worst([getattr(ours, name) - theirs[name] for ours, theirs in pairs])
        for name in STANDARD_COLUMNS
    }


def on_a_forward_against(formula, make, count: int) -> dict[str, float]:
    """Against QuantLib's `blackFormula` or `bachelierBlackFormula`."""
    errors = []
    for option in map(in_years, draw(make, count)):
        deviation = option["volatility"] * math.sqrt(option["years"])
        discount = math.exp(-option["rate"] * option["years"])
        contract = side(option["option_type"]), option["strike"], option["spot"]
        errors.append(greekstream.price(**option).price - formula(*contract, deviation, discount))
    return {"price": worst(errors)}


def european_round_trip(count: int) -> dict[str, float]:
    options = whole_domain(count)
    prices = greekstream.price(**options).price
    lowest, highest = (greekstream.price(**options | {"volatility": v}).price for v in (0, 1e9))
    informative = (
        (prices > 1e-50 * options["spot"]) & (prices > lowest) & (prices < highest * (1 - 1e-15))
    )
    options = {
        name: values[informative] for name, values in options.items() if name != "volatility"
    }
    implied = greekstream.implied_volatility(prices[informative], **options)
    repriced = greekstream.price(**options, volatility=implied).price
    return {"relative": worst(repriced / prices[informative] - 1)}


def american_against(reference, make, count: int) -> dict[str, float]:
    errors = [
        greekstream.price(**in_years(option), exercise="american").price - reference(**option)
        for option in draw(make, count)
    ]
    return {"price": worst(errors)}


def american_against_a_grid(make, count: int, grid: int) -> dict[str, float]:
    pairs = [
        (
            greekstream.price(**in_years(option), exercise="american"),
            quantlib.american_on_a_grid(**option, grid=grid),
        )
        for option in draw(make, count)
    ]
    return {
        name: worst([getattr(ours, name) - theirs[name] for ours, theirs in pairs])
        for name in ("price", "delta")
    }


def american_round_trip(make, count: int, least_time_value=-math.inf) -> dict[str, float]:
    errors, shortfall = [], 0.0
    for option in draw(make, count):
        arguments = in_years(option) | {"exercise": "american"}
        valuation = greekstream.price(**arguments)
        bound = greekstream.price(**arguments | {"volatility": 0}).price
        shortfall = max(shortfall, bound - valuation.price)
        if valuation.vega > 1e-6 and valuation.price - bound >= least_time_value:
            del arguments["volatility"]
            implied = greekstream.implied_volatility(valuation.price, **arguments)
            repriced = greekstream.price(**arguments, volatility=implied).price
            errors.append(repriced / valuation.price - 1)
    return {"relative": worst(errors), "below the price at no volatility": shortfall}


def finite_differences(arguments: dict, step: float) -> dict[str, float]:
    """Each Greek, as a central difference of the column that it is the slope of."""

    def slopes(name: str, bump: float, unit: float) -> dict[str, float]:
        def moved(change: float):
            changed = {name: arguments[name] + change}
            if name == "years":
                changed["dividends"] = [(t + change, d) for t, d in arguments.get("dividends", ())]
            return greekstream.price(**arguments | changed)

        up, down = moved(bump), moved(-bump)
        return {
            c: (getattr(up, c) - getattr(down, c)) / (2 * bump) * unit
            for c in ("price", "delta", "vega")
        }

    years, volatility = arguments["years"], arguments["volatility"]
    soonest = min([years, *(when for when, _ in arguments.get("dividends", ()))])
    scale = 1 if arguments.get("model") == "bachelier" else arguments["spot"]
    by_spot = slopes("spot", step * scale * volatility * math.sqrt(soonest), 1)
    by_volatility = slopes("volatility", step * volatility, 0.01)
    by_day = slopes("years", step * soonest, -1 / 365)
    payout = next((name for name in ("dividend_yield", "foreign_rate") if name in arguments), None)
    return {
        "delta": by_spot["price"],
        "gamma": by_spot["delta"],
        "vega": by_volatility["price"],
        "theta": by_day["price"],
        "rho": slopes("rate", step / 100, 0.01)["price"],
        "vanna": by_volatility["delta"],
        "volga": by_volatility["vega"],
        "charm": by_day["delta"],
        "dividend_rho": slopes(payout, step / 100, 0.01)["price"] if payout else 0.0,
    }


def american_greek_errors(make, count: int, step: float) -> dict[str, np.ndarray]:
    errors = []
    for option in draw(make, count):
        arguments = in_years(option) | {"exercise": "american"}
        valuation = greekstream.price(**arguments, further_greeks=True)
        expected = finite_differences(arguments, step)
        errors.append([getattr(valuation, name) - expected[name] for name in ALL_COLUMNS[1:]])
    return dict(zip(ALL_COLUMNS[1:], np.abs(errors).T, strict=True))


def black_76_against_deribit(folder: Path) -> dict[str, float]:
    frames = (folder / "market/ws_deribit_option_tickers_2021-07-22.jsonl").read_text()
    deltas, prices = [], []
    for ticker in (json.loads(line)["params"]["data"] for line in frames.splitlines()):
        _, day, strike, option_type = ticker["instrument_name"].split("-")
        expiry = datetime.strptime(day, "%d%b%y").replace(hour=8, tzinfo=UTC)
        years = (expiry.timestamp() - ticker["timestamp"] / 1000) * SECOND
        forward, volatility = ticker["underlying_price"], ticker["mark_iv"] / 100
        ours = greekstream.price(
            option_type, forward, float(strike), years, 0, volatility, model="black-76"
        )
        deltas.append(ours.delta - ticker["greeks"]["delta"])
        prices.append(ours.price / forward - ticker["mark_price"])
    return {"delta": worst(deltas), "price in coin": worst(prices)}
