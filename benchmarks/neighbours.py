"""A small underlying's latency alone, and beside a dear one whose dividends keep changing."""

import threading
import time
from contextlib import contextmanager
from itertools import count
from statistics import median

import orjson

from benchmarks import market
from benchmarks.contender import Contender, ratios, spread

DEAR, EXPIRIES = "DEAR", [f"2026-{month:02}-15T20:00:00Z" for month in range(1, 11)]
TICKS_A_SECOND, SECONDS, ROUNDS = 20, 4, 3
CHANGES_A_SECOND = 5


def main(address):
    with Contender(address, underlyings=1, conflate=True) as ours:
        ours.start()
        dear = [option for expiry in EXPIRIES for option in market.chain(DEAR, expiry=expiry)]
        ours.subscribe(*(option | {"exercise": "american"} for option in dear))
        amounts, rounds = (0.5 + number / 1000 for number in count()), []
        for _ in range(ROUNDS + 1):
            alone = measure(ours)
            with changing_dividends(ours, amounts):
                cpu = ours.cpu_seconds()
                rounds.append((alone, measure(ours), (ours.cpu_seconds() - cpu) / SECONDS))
            ours.until_idle()
    alone, beside, cores = zip(*rounds[1:], strict=True)  # the first compiles, and warms the broker
    print(f"\nMedian latency beside {len(dear):,} American options whose dividends keep changing")
    print("| Alone, ms | Beside them, ms | Cores used then | Ratio | Target |")
    figures = (spread(values, 2) for values in (alone, beside, cores, ratios(beside, alone)))
    print(f"| {' | '.join(figures)} | 3 |")


def measure(contender):
    """Each tick is sent when it is due, or once the one before it has its prices."""
    latencies, start = [], time.perf_counter() + 0.3
    with contender.listening() as consumer:
        ticks = contender.take_ticks(TICKS_A_SECOND * SECONDS)
        for number, (key, value, partition) in enumerate(ticks):
            while (wait := start + number / TICKS_A_SECOND - time.perf_counter()) > 0:
                consumer.poll(wait)
            sent = time.perf_counter()
            contender.feed.produce(contender.topics["ticks"], value, key, partition)
            while consumer.poll(60).key() != key:
                pass
            latencies.append((time.perf_counter() - sent) * 1000)
    return median(latencies)


@contextmanager
def changing_dividends(contender, amounts):
    stop = threading.Event()

    def change():
        while not stop.wait(1 / CHANGES_A_SECOND):
            amount = next(amounts)
            days = ("2025-08-11", "2025-11-10", "2026-02-09", "2026-05-11", "2026-08-10")
            contender.set_parameters(
                DEAR, dividends=[{"ex_date": d, "amount": amount} for d in days]
            )
            tick = {"symbol": DEAR, "price": 100 + amount, "time": 1_750_000_000_000}
            contender.feed.produce(contender.topics["ticks"], orjson.dumps(tick), DEAR, 1)

    changer = threading.Thread(target=change)
    changer.start()
    try:
        yield
    finally:
        stop.set()
        changer.join()
