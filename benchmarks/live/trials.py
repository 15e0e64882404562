"""The live market through Apache Kafka, for today's source and for the last release."""

import compileall
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

import greekstream
from benchmarks.live.floor import TradingFloor
from benchmarks.live.market import Market
from tests.harness.release import SECOND, released_source

CONTENDERS = ("today", "release")
LADDER = (3, 6, 12, 25, 50, 100, 200, 400)
FIRST_RUNG = {"today": 100, "release": 6}
FIT_SECONDS, RECOVERY_SECONDS, OLDEST_SECONDS = 30, 10, 2
CALM_POINTS, SHOCKED_POINTS = 3, 5
WINDOW = 5  # the seconds over which a share is averaged
# A worker takes some seconds to be ready, so the last window before the shock starts about
# FIT_SECONDS after its launch.
SHOCK_AT = 30
PORTFOLIOS, BUSY_STOCKS, PATIENCE_SECONDS = 200, 24, 180
TOTALLED_STOCKS = BUSY_STOCKS, 100


class Carrying(NamedTuple):
    is_carried: bool
    longest_unpriced: float


def floor_for(address, contender, market, **settings):
    source = released_source(SECOND) if contender == "release" else None
    return TradingFloor(address, market, source, **settings)


def report(floor, trial, contender, findings):
    print(f"{trial}, {contender}, {len(floor.market.stocks)} stocks: {findings}")
    if floor.has_compiled:
        print(f"  VOID: a kernel was compiled meanwhile. Run compile:{contender} first.")
    if floor.feeder_lateness > 0.5:
        print(
            f"  The machine held the ticks up by {floor.feeder_lateness:.1f} s, which ages count."
        )


def compile_kernels(address, contender, stocks=2):
    """Has a worker fit, price and value a small market, before and after a shock."""
    source = released_source(SECOND) if contender == "release" else Path(greekstream.__path__[0])
    compileall.compile_dir(source, quiet=1)  # as an installer does
    with floor_for(address, contender, Market(stocks, 600, 6), risk=True) as floor:
        floor.hold(2)
        floor.open()
        assert floor.follow(lambda: len(floor.read_totals()) == 2), floor.workers[0].log
        later = max(floor.clock, 10)
        assert floor.follow(lambda: floor.read_prices().priced_since(later)), floor.workers[0].log
    print(f"compile, {contender}: done")


def carry(address, contender, stocks=None, by_second=False):
    end = SHOCK_AT + RECOVERY_SECONDS + WINDOW
    market = Market(stocks or FIRST_RUNG[contender], end, SHOCK_AT)
    with floor_for(address, contender, market) as floor:
        ready_in = floor.open()
        cpu = []
        for second in range(end + 1):
            floor.sleep_until(second)
            cpu.append(floor.cpu_seconds())
        megabytes = floor.resident_megabytes()
        assert floor.workers[0].is_alive, floor.workers[0].log
        floor.workers[0].kill()
        score, cores = floor.read_prices(), np.diff(cpu)
        ours, true = 100 * score.close(), 100 * market.true_share
        calm, shocked = slice(SHOCK_AT - WINDOW, SHOCK_AT), slice(end - WINDOW, end)
        fitted_in, oldest = ready_in + score.fitted_at, score.ages.max()
        checks = {
            "the fits": fitted_in <= FIT_SECONDS,
            "the calm share": (true - ours)[calm].mean() <= CALM_POINTS,
            "the share after the shock": (true - ours)[shocked].mean() <= SHOCKED_POINTS,
            "the oldest price": oldest <= OLDEST_SECONDS,
        }
        failed = ", ".join(name for name, holds in checks.items() if not holds)
        report(floor, "carry", contender, f"NOT carried, for {failed}" if failed else "CARRIED")
    print(
        f"  from launch to ready: {ready_in:.1f} s; to the last fit: {seconds(fitted_in)} "
        f"({score.fitted_by(FIT_SECONDS - ready_in)} within {FIT_SECONDS} s); {megabytes:.0f} MB"
    )
    for name, span in (("calm", calm), (f"from {RECOVERY_SECONDS} s after the shock", shocked)):
        print(
            f"  {name}: {ours[span].mean():.1f} % inside, true prices {true[span].mean():.1f} %; "
            f"{cores[span].mean():.2f} of a core; oldest price {score.ages[span].max():.1f} s"
        )
    print(
        f"  oldest price {oldest:.1f} s, in second {score.ages.argmax() + 1} "
        f"({score.ages[calm.start :].max():.1f} s if the start is left out); "
        f"longest wait for a stock's first price: {seconds(score.first_priced_at.max())}; "
        f"then no chain waited over {score.gaps.max():.1f} s"
    )
    if by_second:
        print("second  cores fitted inside   true oldest")
        for n in range(end):
            figures = f"{ours[n]:6.1f} {true[n]:6.1f} {score.ages[n]:6.2f}"
            print(f"{n + 1:6} {cores[n]:6.2f} {score.fitted_by(n + 1):6} {figures}")
    return Carrying(not failed, max(score.first_priced_at.max(), score.gaps.max()))


def climb(address, contender, stocks=None):
    """The most stocks carried, and the longest that one goes unpriced on the rung above."""
    rung, results = LADDER.index(stocks or FIRST_RUNG[contender]), {}
    while 0 <= rung < len(LADDER) and rung not in results:
        results[rung] = carry(address, contender, LADDER[rung])
        rung += 1 if results[rung].is_carried else -1
    best = max((rung for rung, result in results.items() if result.is_carried), default=-1)
    carried = LADDER[best] if best >= 0 else 0
    unpriced = results[best + 1].longest_unpriced if best + 1 in results else math.nan
    print(f"climb, {contender}: carries {carried}; at twice that, unpriced for {seconds(unpriced)}")
    return carried, unpriced


def restart(address, contender, stocks=BUSY_STOCKS):
    """The longest gap in a chain's prices, as each of two workers is replaced in turn."""
    with floor_for(address, contender, Market(stocks, PATIENCE_SECONDS)) as floor:
        floor.open(workers=2)
        assert floor.follow(lambda: floor.read_prices().fitted_at < math.inf), "never fitted"
        floor.sleep_until(began := math.ceil(floor.clock))
        for worker in list(floor.workers):
            floor.launch().ready()
            assert worker.stop() == 0, worker.log
        replaced = floor.clock
        # Until prices flow from the last rebalance's owners, and have caught up.
        floor.follow(lambda: floor.read_prices().priced_since(replaced + WINDOW))
        ended = min(floor.clock, PATIENCE_SECONDS)
        floor.read_prices().close(ended)
        gap, oldest = floor.score.gaps[began:].max(), floor.score.ages[began:].max()
        findings = f"longest gap {gap:.1f} s, oldest price {oldest:.1f} s"
        report(floor, "restart", contender, f"{findings}; it took {replaced - began:.0f} s")
    return gap


def totals(address, contender, stocks=BUSY_STOCKS):
    """From a worker's launch until every portfolio has had a complete total."""
    with floor_for(address, contender, Market(stocks, PATIENCE_SECONDS), risk=True) as floor:
        floor.hold(PORTFOLIOS)
        ready_in = floor.open()
        is_done = floor.follow(lambda: len(floor.read_totals()) == PORTFOLIOS)
        took = ready_in + max(floor.complete_at.values()) if is_done else math.inf
        findings = f"{len(floor.complete_at)} of {PORTFOLIOS} portfolios complete {seconds(took)}"
        report(
            floor, "totals", contender, f"{findings} after launch ({ready_in:.1f} s to be ready)"
        )
    return took


def seconds(value):
    return {"inf": "longer than the run", "nan": "(not run)"}.get(f"{value}", f"{value:.1f} s")


TRIALS = {
    "compile": compile_kernels,
    "carry": carry,
    "climb": climb,
    "restart": restart,
    "totals": totals,
}


def main(address):
    print("\nThe live market")
    figures = []
    for contender in CONTENDERS:
        compile_kernels(address, contender)
        carried, unpriced = climb(address, contender)
        waits = [totals(address, contender, stocks) for stocks in TOTALLED_STOCKS]
        figures.append((carried, unpriced, restart(address, contender), *waits))
    rows = (
        ("Stocks that one worker carries", "16"),
        ("At twice that, seconds that a stock goes unpriced", "5 s"),
        ("Seconds without a price in a rolling restart", "0.2"),
        *(
            (f"Seconds to {PORTFOLIOS} complete totals, on {n} stocks", "0.2")
            for n in TOTALLED_STOCKS
        ),
    )
    print(f"| | Today | {SECOND} | Ratio | Target |")
    for (what, target), today, release in zip(rows, *figures, strict=True):
        ratio = today / release if release else math.inf
        print(f"| {what} | {today:.3g} | {release:.3g} | {ratio:.2f} | {target} |")
