"""What each setting that bears on speed costs, and what a second worker adds."""

from contextlib import ExitStack

from benchmarks import market
from benchmarks.contender import Contender, ratios, spread
from benchmarks.throughput import race

TICKS, ROUNDS = 7_200, 3
CHOICES = {
    "defaults": {},
    "two workers": {},
    "`max_batch_bytes=100000`": {"max_batch_bytes": 100_000},
    "`compression=snappy`": {"compression": "snappy"},
    "`compression=lz4`": {"compression": "lz4"},
    "`compression=zstd`": {"compression": "zstd"},
    "`significant_digits=6`": {"significant_digits": 6},
    "`delivery=exactly-once`": {"delivery": "exactly-once"},
    "`format=arrow`": {"format": "arrow"},
    "`format=avro`": {"format": "avro"},
    "`format=protobuf`": {"format": "protobuf"},
    "`format=protobuf`, `precision=single`": {"format": "protobuf", "precision": "single"},
}


def main(address):
    with ExitStack() as stack:
        contenders = {
            name: stack.enter_context(Contender(address, **settings)).start(
                workers=2 if name == "two workers" else 1
            )
            for name, settings in CHOICES.items()
        }
        cpu, wall = race(contenders, TICKS, ROUNDS)
        sizes = {name: bytes_a_quote(contender) for name, contender in contenders.items()}
    print(f"\nSettings, layout chain: {TICKS:,} ticks of {market.CHAIN} options, {ROUNDS} rounds")
    print("| | Quotes a CPU-second, against the defaults | A wall-clock second | Bytes a quote |")
    for name in CHOICES:
        figures = (spread(ratios(rates[name], rates["defaults"]), 2) for rates in (cpu, wall))
        print(f"| {name} | {' | '.join(figures)} | {sizes[name]:.0f} |")


def bytes_a_quote(contender):
    sent, quotes = (
        sum(worker.metric(f"{name}_total") for worker in contender.workers)
        for name in ("published_bytes", "quotes_published")
    )
    return sent / quotes
