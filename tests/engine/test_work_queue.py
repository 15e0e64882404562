"""The queue alone, with jobs that take a known time on a clock of the test's own."""

from collections import defaultdict
from itertools import pairwise

import pytest

from greekstream.engine.work import Stage, WorkQueue
from greekstream.times import SECOND

SLICE, POLL = 2_000, 50_000  # microseconds
SLICES_A_REFIT = 10


def play(underlyings, seconds=60, poll=POLL):
    """Each poll makes every price and every refit due. Returns when each job ended."""
    queue, ended, now = WorkQueue(), defaultdict(list), 0

    def work(stage, symbol):
        nonlocal now
        for _ in range(SLICES_A_REFIT - 1 if stage is Stage.FIT else 0):
            now += SLICE
            yield
        now += SLICE
        ended[stage, symbol].append(now)
        return [symbol] if stage is Stage.PRICES else None

    while (began := now) < seconds * SECOND:
        for symbol in range(underlyings):
            queue.prices.add(symbol, now, now)
            queue.refits.add(symbol, now, now)
        list(queue.run(now, False, lambda began=began: now >= began + poll, work, pytest.fail))
    return ended


def longest_wait(ended, stage, underlyings, seconds=60):
    times = ([0, *ended[stage, symbol], seconds * SECOND] for symbol in range(underlyings))
    return max(later - earlier for each in times for earlier, later in pairwise(each)) / SECOND


def test_a_tick_before_every_slice_does_not_starve_its_own_refit():
    ended = play(1, poll=1)
    assert longest_wait(ended, Stage.FIT, 1) <= 0.05
    assert longest_wait(ended, Stage.PRICES, 1) <= 0.01


def test_refits_get_what_prices_can_spare():
    """Prices alone would take 0.4 s, and the refits alone 4 s."""
    ended = play(200)
    assert longest_wait(ended, Stage.PRICES, 200) <= 1.5
    assert longest_wait(ended, Stage.FIT, 200) <= 7


def test_where_prices_alone_are_too_much_neither_starves():
    """They would take 2 s. Fits may then be 24 times as late as prices."""
    ended = play(1_000, 200)
    assert longest_wait(ended, Stage.PRICES, 1_000, 200) <= 4
    assert longest_wait(ended, Stage.FIT, 1_000, 200) <= 24 * 3
