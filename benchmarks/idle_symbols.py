"""What the ticks of symbols with no options cost, as on a whole exchange's feed."""

from benchmarks import market
from benchmarks.contender import Contender, spread

SYMBOLS, TICKS, ROUNDS = 10_000, 200_000, 3


def main(address):
    with Contender(address, underlyings=SYMBOLS, conflate=True) as ours:
        ours.workers = [worker := ours.process().ready()]
        costs = []
        for _ in range(ROUNDS):
            cpu = ours.send_backlog(ours.take_ticks(TICKS))
            ours.until_committed()
            costs.append((ours.cpu_seconds() - cpu) / TICKS * 1e6)
        assert worker.metric("ticks_total", outcome="no_subscribers") == ROUNDS * TICKS
        resident = ours.resident_megabytes()
    print(f"\n{SYMBOLS:,} symbols with no options, on {market.PARTITIONS} partitions")
    print(f"CPU µs a tick, from a backlog: {spread(costs)}; {resident:.0f} MB resident")
