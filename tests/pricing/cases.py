"""Seeded options to price, of each kind."""

import math

import numpy as np

SECOND = 1 / (365 * 86_400)


def log_uniform(random, low, high, size=None):
    return np.exp(random.uniform(math.log(low), math.log(high), size))


def whole_domain(count: int) -> dict:
    """European options far and wide, half of them within 15 deviations of the money."""
    random = np.random.default_rng(1)
    years, volatility = log_uniform(random, SECOND, 30, count), log_uniform(random, 1e-3, 5, count)
    near = np.exp(np.clip(random.uniform(-15, 15, count) * volatility * np.sqrt(years), -2.3, 2.3))
    spot = log_uniform(random, 0.01, 1e5, count)
    return {
        "option_type": random.choice(["call", "put"], count),
        "spot": spot,
        "strike": spot * np.where(np.arange(count) % 2, near, log_uniform(random, 0.1, 10, count)),
        "years": years,
        "rate": random.uniform(-0.02, 0.15, count),
        "volatility": volatility,
        "dividend_yield": random.uniform(-0.01, 0.1, count),
    }


def listed_option(random, most_days: int = 1095) -> dict:
    """From a day to three years, 5 % to 150 %, and strikes to 2.5 deviations from a spot of 100."""
    days = int(random.choice([log_uniform(random, 1, most_days), random.uniform(1, most_days)]))
    volatility = float(log_uniform(random, 0.05, 1.5))
    reach = min(2.5 * volatility * math.sqrt(days / 365), 2.3)
    return {
        "option_type": str(random.choice(["call", "put"])),
        "spot": 100.0,
        "strike": 100 * math.exp(random.uniform(-reach, reach)),
        "days": days,
        "rate": random.uniform(0, 0.12),
        "volatility": volatility,
        "dividend_yield": random.uniform(0, 0.12) * (random.random() < 0.75),
    }


def with_dividends(random) -> dict:
    option = listed_option(random)
    option["days"] += 2
    first, amount = int(random.integers(1, min(91, option["days"]))), random.uniform(0.1, 2)
    option["dividend_yield"] *= random.random() < 0.3
    return option | {"dividends": [(day, amount) for day in range(first, option["days"], 91)]}


def round_an_ex_date(random) -> dict:
    """In the money, up to three days before an ex-date or just after one, with a fitted carry."""
    first, volatility = int(random.choice([1, 2, 3, 90])), log_uniform(random, 0.1, 0.8)
    days, kind = first + int(log_uniform(random, 1, 300)), str(random.choice(["call", "put"]))
    depth = random.uniform(-0.3, 2) * volatility * math.sqrt(days / 365)
    amount = log_uniform(random, 0.1, 2.5)
    return {
        "option_type": kind,
        "spot": 100.0,
        "strike": 100 * math.exp(-side(kind) * depth),
        "days": days,
        "rate": random.uniform(0.01, 0.08),
        "volatility": volatility,
        "dividend_yield": random.uniform(-0.02, 0.02),
        "dividends": [(day, amount) for day in range(first, days, 91)],
    }


def with_two_boundaries(random) -> dict:
    option = listed_option(random)
    lower, higher = sorted(random.uniform(-0.05, 0, 2))
    rates = (higher, lower) if option["option_type"] == "put" else (lower, higher)
    return option | dict(zip(("rate", "dividend_yield"), rates, strict=True))


def on_a_future(random) -> dict:
    option = listed_option(random)
    del option["dividend_yield"]
    return option | {"model": "black-76"}


def on_a_currency(random) -> dict:
    option = listed_option(random)
    option["foreign_rate"] = option.pop("dividend_yield")
    return option


def on_a_normal_forward(random) -> dict:
    option = on_a_future(random)
    volatility, strike = 100 * option["volatility"], 100 * math.log(option["strike"] / 100) - 5
    return option | {"model": "bachelier", "spot": -5.0, "strike": strike, "volatility": volatility}


def side(option_type: str) -> int:
    return 1 if option_type == "call" else -1


def in_years(option: dict) -> dict:
    """From QuantLib's whole days to the library's arguments."""
    arguments = {name: value for name, value in option.items() if name != "days"}
    dividends = [(day / 365, amount) for day, amount in option.get("dividends", ())]
    return arguments | {"years": option["days"] / 365, "dividends": dividends}


def draw(make, count: int) -> list[dict]:
    random = np.random.default_rng(2)
    return [make(random) for _ in range(count)]
