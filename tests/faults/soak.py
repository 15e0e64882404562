"""`make soak`: many faults on three brokers, at default timeouts, under each guarantee."""

import argparse
import random
import sys
import time
from collections import Counter
from statistics import median

import psutil

from tests.faults.group import GROUP_FAULTS
from tests.faults.rig import (
    BROKER_FAULTS,
    FAILOVER_SECONDS,
    Rig,
    again_if_spoilt,
    proxied_kafka,
)
from tools.kernels import compiling_kernels

MODES = [
    {"delivery": delivery, "conflate": conflate}
    for delivery in ("at-least-once", "exactly-once")
    for conflate in (False, True)
]
# A broker takes the longest to start again, so workers fail more often.
FAULTS = (*GROUP_FAULTS * 13, *BROKER_FAULTS, Rig.stall_network)
MOST_GROWTH = 0.05


def soak(rounds, seed):
    """Raises at a violation. Returns what else was amiss."""
    shuffle, done, started = random.Random(seed).sample, Counter(), time.monotonic()
    with compiling_kernels():
        print("Compiling the kernels, so that no worker does in the midst of a fault", flush=True)
    with proxied_kafka(3) as cluster, Rig(cluster, seed, MODES) as rig:
        rig.start()
        survivors = [psutil.Process(group.workers[0].process.pid) for group in rig.groups]
        megabytes = [[] for _ in survivors]
        for fault in (fault for _ in range(rounds) for fault in shuffle(FAULTS, len(FAULTS))):
            rig.suffer(fault)
            # Each group has a worker or a topic of its own to lose, but they share the cluster.
            done[fault.__name__] += len(MODES) if fault in GROUP_FAULTS else 1
            for sizes, survivor in zip(megabytes, survivors, strict=True):
                sizes.append(survivor.memory_info().rss / 1e6)
            elapsed, now = time.monotonic() - started, [round(sizes[-1]) for sizes in megabytes]
            print(f"  {elapsed:4.0f} s {done.total():3} {fault.__name__}: {now} MB", flush=True)
        print(f"No violation after {done.total()} faults in {elapsed:.0f} s: {dict(done)}")
        amiss = [_report(*each) for each in zip(MODES, rig.groups, megabytes, strict=True)]
    print("With a broker frozen:", *rig.failovers, sep="\n  ")
    if any(failover.is_late for failover in rig.failovers):
        amiss.append(f"a failover took more than {FAILOVER_SECONDS} s")
    return "; ".join(filter(None, amiss))


def _report(mode, group, megabytes):
    early, late = (
        median(megabytes[: len(megabytes) // 3]),
        median(megabytes[-len(megabytes) // 3 :]),
    )
    checker, restarts = group.checker, group.workers[0].metric("reconnects_total")
    print(
        f"{mode}: {checker.ticks_read:,} ticks, {checker.records_read:,} price records, "
        f"{checker.duplicates:,} repeated; the survivor started again {restarts:.0f} times, "
        f"and went from {early:.0f} MB to {late:.0f} MB"
    )
    return late > early * (1 + MOST_GROWTH) and f"memory grew by more than {MOST_GROWTH:.0%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=1, help="of 212 faults each")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    sys.exit(again_if_spoilt(lambda: soak(arguments.rounds, arguments.seed)) or 0)
