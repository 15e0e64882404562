"""From a tick's scheduled time to its prices at a consumer, beside a relay and the release."""

import threading
import time
from collections import defaultdict, deque
from statistics import quantiles

from benchmarks.contender import Contender, ratios, spread
from tests.harness.release import released_source

TICKS_A_SECOND, SECONDS, ROUNDS = 200, 5, 7


def main(address):
    with Contender(address) as ours, Contender(address) as release:
        size = len(ours.start().sample()[0].value())
        with Contender(address, "benchmarks.peers.relay", records=1, size=size) as relay:
            contenders = ours, relay.start(), release.start(source=released_source())
            # The first round warms the broker's compiler.
            rounds = [list(map(measure, contenders)) for _ in range(ROUNDS + 1)][1:]
    print(f"\nLatency at {TICKS_A_SECOND} ticks a second: {ROUNDS} rounds of {SECONDS} s")
    print("| | greekstream, ms | Relay, ms | Ratio | The release, ms | Ratio, target 1 |")
    for percentile in (50, 99):
        mine, floor, before = (
            [each[percentile - 1] for each in side] for side in zip(*rounds, strict=True)
        )
        columns = mine, floor, ratios(mine, floor), before, ratios(mine, before)
        print(f"| p{percentile} | {' | '.join(spread(values, 2) for values in columns)} |")


def measure(contender):
    """Percentiles in milliseconds. The clock starts when a tick was due, not when it was sent."""
    ticks, due, latencies = contender.take_ticks(TICKS_A_SECOND * SECONDS), defaultdict(deque), []
    start = time.perf_counter() + 0.5

    def send():
        for number, (key, value, partition) in enumerate(ticks):
            due[key].append(at := start + number / TICKS_A_SECOND)
            time.sleep(max(at - time.perf_counter(), 0))
            contender.feed.produce(contender.topics["ticks"], value, key, partition)

    with contender.listening() as consumer:
        sender = threading.Thread(target=send)
        sender.start()
        for _ in ticks:
            key = consumer.poll(60).key()
            latencies.append((time.perf_counter() - due[key].popleft()) * 1000)
        sender.join()
    contender.feed.flush()
    return quantiles(latencies, n=100)
