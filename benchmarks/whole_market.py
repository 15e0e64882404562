"""A book the size of the US options market in one worker, beside one a tenth of that."""

import asyncio
import time
from contextlib import ExitStack

import uvloop
from aiokafka import AIOKafkaConsumer, TopicPartition

from benchmarks import market
from benchmarks.contender import UNDERLYINGS, Contender, ratios, spread

SIZES, ROUNDS, TICKS = (500, 5_000), 3, 4_800
EXPIRIES = [f"2030-{month:02}-21T20:00:00Z" for month in range(4, 11)]
PER_EXPIRY = 40


def main(address):
    print(f"\nThe whole market: {len(EXPIRIES)} expiries of {PER_EXPIRY} options an underlying")
    print("| Options | Ready, s | Bare read, s | Ratio | MB, ready | MB, all priced |")
    with ExitStack() as stack:
        books = [stack.enter_context(Contender(address, underlyings=size)) for size in SIZES]
        for contender in books:
            load(contender, address)
        for contender in books:
            contender.underlyings = UNDERLYINGS
        rounds = [[c.work_through(TICKS)[0] / TICKS * 1e6 for c in books] for _ in range(5)]
    small, large = zip(*rounds, strict=True)
    print(
        f"CPU µs a tick: {spread(small, 0)} in the small book and {spread(large, 0)} in the large; "
        f"ratio {spread(ratios(large, small), 2)}"
    )


def options_on(name):
    return [option for expiry in EXPIRIES for option in market.chain(name, PER_EXPIRY, expiry)]


def subscribe(contender):
    """Returns how many options."""
    names = map(market.underlying, range(contender.underlyings))
    contender.send("subscriptions", ((o["id"], o) for name in names for o in options_on(name)))
    contender.records_a_tick = len(EXPIRIES)
    return contender.underlyings * len(EXPIRIES) * PER_EXPIRY


def load(contender, address):
    options = subscribe(contender)
    ready, bare = [], []
    for _ in range(ROUNDS):
        for worker in contender.workers:
            worker.stop()
        bare.append(uvloop.run(read_bare(address, contender.topics["subscriptions"], options)))
        started = time.perf_counter()
        contender.workers = [worker := contender.process()]
        while not worker.events("ready"):
            assert worker.is_alive, worker.log
            time.sleep(0.05)
        ready.append(time.perf_counter() - started)
    loaded = contender.resident_megabytes()
    for _ in range(2):
        contender.work_through(contender.underlyings)
    assert worker.metric("options_subscribed") == options
    figures = (spread(values) for values in (ready, bare, ratios(ready, bare)))
    memory = f"{loaded:.0f} | {contender.resident_megabytes():.0f}"
    print(f"| {options:,} | {' | '.join(figures)} | {memory} |")


async def read_bare(address, topic, records):
    started = time.perf_counter()
    async with AIOKafkaConsumer(bootstrap_servers=address, auto_offset_reset="earliest") as reader:
        reader.assign([TopicPartition(topic, 0)])
        async with asyncio.timeout(300):
            while records:
                records -= sum(map(len, (await reader.getmany(timeout_ms=1000)).values()))
        return time.perf_counter() - started
