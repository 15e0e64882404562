"""The fit against raw SVI, an American refit against a European, and a tick with and without."""

import os
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

import greekstream
from benchmarks.contender import ratios, spread
from greekstream.calibration.fitter import SurfaceFitter
from greekstream.calibration.market import black
from greekstream.engine import Engine, Pacing
from greekstream.messages.formats import open_encoder
from greekstream.messages.subscription import Subscription
from greekstream.messages.tick import Tick
from greekstream.settings import PricingSettings
from greekstream.times import SECOND
from tests.calibration import real
from tests.calibration.markets import NOW, Truth, are_inside, fitted, in_days

ROUNDS, STRIKES, TICKS = 5, 150, 200
EXPIRIES = in_days(2, 7, 14, 30, 45, 60, 90, 120, 180, 270, 365, 550)
DIVIDENDS = tuple((day, 1.8) for day in in_days(20.5, 111.5, 202.5, 293.5, 384.5, 475.5))


def main(rounds=ROUNDS):
    print("\nA European expiry with its forward, from nothing")
    print("| Chain | ms | Raw SVI, ms | Ratio | Target | Inside | SVI's inside |")
    for name, (markets, quotes) in european_chains():
        against_svi(name, markets, quotes, rounds)
    refits(rounds)
    ticks(rounds)


def seconds(call):
    started = time.process_time()
    call()
    return time.process_time() - started


def european_chains():
    if folder := os.environ.get("GREEKSTREAM_TEST_DATA"):
        for name in ("cboe_spx", "cboe_rut", "vols_spx"):
            yield name, real.read(Path(folder), name).by_expiry()
    truth = Truth(tick=0.05)
    markets = {expiry: truth.stated(expiry) for expiry in EXPIRIES}
    yield "generated, from SVI itself", (markets, {e: truth.quotes(e, STRIKES) for e in EXPIRIES})


def against_svi(name, markets, quotes, rounds):
    def theirs():
        return [raw_svi(quotes[e].cleaned(), stated.years) for e, stated in markets.items()]

    ours_inside = are_inside(fitted(markets, quotes).fits, markets, quotes).mean()
    svi_inside = np.concatenate(theirs()).mean()
    timings = [(seconds(lambda: fitted(markets, quotes)), seconds(theirs)) for _ in range(rounds)]
    mine, svi = np.array(timings).T * 1e3 / len(markets)
    figures = spread(mine, 2), spread(svi), spread(ratios(svi, mine))
    print(f"| {name} | {' | '.join(figures)} | 5 | {ours_inside:.2%} | {svi_inside:.2%} |")


def raw_svi(quotes, years):
    """Parity by regression, then five parameters to the mids' volatilities, weighted by spread.

    Returns whether each two-sided option is then priced inside its spread.
    """
    is_call, strike, _, bid, ask, *_ = quotes.take(quotes.is_two_sided)
    mid, width = (bid + ask) / 2, ask - bid + 1e-6
    calls = np.flatnonzero(strike[1:] == strike[:-1]) + 1
    weights = 1 / (width[calls] + width[calls - 1])
    slope, level = np.polyfit(strike[calls], mid[calls] - mid[calls - 1], 1, w=weights)
    forward, rate = -level / slope, -np.log(-slope) / years

    out = is_call == (strike > forward)
    terms = (np.where(is_call[out], "call", "put"), forward, strike[out], years, rate)
    low, high = greekstream.implied_volatility([bid[out], ask[out]], *terms, model="black-76")
    known = low <= high
    k, target = np.log(strike[out] / forward)[known], (low + high)[known] / 2
    scale = (high - low)[known] + 1e-6

    def volatility(parameters, k):
        a, b, rho, m, s = parameters
        variance = a + b * (rho * (k - m) + np.sqrt((k - m) ** 2 + s * s))
        return np.sqrt(np.maximum(variance, 1e-12) / years)

    deviation = np.interp(0, k, target) * np.sqrt(years)
    solution = least_squares(
        lambda parameters: (volatility(parameters, k) - target) / scale,
        [deviation**2 / 2, deviation / 2, -0.5, 0, deviation],
        x_scale=[deviation**2, deviation, 1, deviation, deviation],
        bounds=([-np.inf, 0, -1, -np.inf, 1e-6], [np.inf, np.inf, 1, np.inf, np.inf]),
    )
    smile = volatility(solution.x, np.log(strike / forward))
    prices = black(is_call, strike, smile, forward, years, rate)
    return (bid <= prices) & (prices <= ask)


def refits(rounds):
    """Every quote is new each second, as the spot and the volatility wander."""
    timings, inside = {}, {}
    for exercise in ("european", "american"):
        truth, fitter = Truth(exercise=exercise, dividends=DIVIDENDS), SurfaceFitter()
        listed = {expiry: truth.strikes(expiry, STRIKES) for expiry in EXPIRIES}
        steps, timings[exercise] = np.random.default_rng(1).normal(size=(4 * rounds + 1, 2)), []
        for spot_step, volatility_step in steps:
            spot, level = truth.spot * (1 + 7e-5 * spot_step), truth.level + 5e-5 * volatility_step
            truth = replace(truth, now=truth.now + SECOND, spot=spot, level=level)
            markets = {expiry: truth.stated(expiry) for expiry in EXPIRIES}
            quotes = {expiry: truth.quotes(expiry, listed[expiry]) for expiry in EXPIRIES}
            started = time.process_time()
            fitted(markets, quotes, fitter)
            timings[exercise].append((time.process_time() - started) * 1e3 / len(EXPIRIES))
        inside[exercise] = are_inside(fitter.fits, markets, quotes).mean()
    (_, *european), (first, *american) = timings.values()
    figures = spread(american, 2), spread(european, 2), spread(ratios(american, european), 2)
    print(f"\nAn expiry of {STRIKES} penny-wide strikes with cash dividends, refitted on a stream")
    print("| American, ms | European, ms | Ratio | Target | American inside | Its first fit, ms |")
    print(f"| {' | '.join(figures)} | 3 | {inside['american']:.2%} | {first:.0f} |")


def ticks(rounds):
    engines = [Ticking(fit=True), Ticking(fit=False)]
    timings = [[seconds(engine.run) * 1e6 / TICKS for engine in engines] for _ in range(rounds)]
    with_fit, stated = np.array(timings).T
    figures = spread(with_fit), spread(stated), spread(ratios(with_fit, stated), 2)
    print(f"\nA tick on {len(engines[0].engine.book):,} European options, priced and written")
    print(f"| Fitted, µs | Stated, µs | Ratio |\n| {' | '.join(figures)} |")


class Ticking:
    def __init__(self, fit):
        settings, truth = PricingSettings(rate=0.04, fit=fit), Truth()
        self.engine = engine = Engine(
            settings, Pacing(), max_record_bytes=900_000, max_idle_symbols=1, outcomes=Counter()
        )
        self._encode = open_encoder("json", settings.layout, settings.columns)
        engine.own([0])
        engine.accept(Tick("X", truth.spot, time=NOW), 0, 0, NOW, NOW)
        for expiry in EXPIRIES:
            quotes = truth.quotes(expiry, STRIKES)
            volatility = truth.volatility(expiry, quotes.strike)
            for is_call, strike, _, bid, ask, own in zip(*quotes[:5], volatility, strict=True):
                name = f"{expiry}-{is_call}-{strike}"
                engine.subscribe(Subscription(name, "X", is_call, strike, expiry, own, False, None))
                engine.accept(Tick(name, None, bid if bid > 0 else None, ask, NOW), 0, 1, NOW, NOW)
        self.run()

    def run(self):
        for number in range(TICKS):
            self.engine.accept(Tick("X", 600 + number / 100, time=NOW), 0, 2, NOW, NOW)
            for repricing in self.engine.reprice(NOW):
                self._encode(repricing)
