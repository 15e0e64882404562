import pytest

from tests.faults.market import UNDERLYINGS
from tests.faults.rig import FAULTS, Rig, again_if_kafka_fails, proxied_kafka
from tests.harness.waiting import until

pytestmark = [pytest.mark.slow, pytest.mark.timeout(600)]


@pytest.mark.parametrize("delivery", ["at-least-once", "exactly-once"])
def test_the_promise_holds_after_every_kind_of_fault(local_kafka, delivery):
    def trial():
        with proxied_kafka() as cluster, Rig(*cluster, 7, delivery=delivery, conflate=False) as rig:
            rig.start(0, 1)
            for fault in FAULTS:
                rig.suffer(fault)
            assert rig.checker.violations() == []
            assert rig.checker.ticks_read > 500

    again_if_kafka_fails(trial)


@pytest.fixture(scope="module")
def cluster(local_kafka):
    with proxied_kafka() as cluster:
        yield cluster


def die_with_prices_undelivered(rig):
    """Returns the offsets that the worker committed meanwhile. A sound worker takes over."""
    rig.start(0)
    proxy, worker = rig.proxies[0], rig.workers.pop(0)
    proxy.swallows_writes = True
    for underlying in UNDERLYINGS:
        rig.market.spot(underlying)
    rig.market.flush()
    until(lambda: worker.metric("delivery_failures_total", cause="timeout"))
    worker.kill()
    proxy.swallows_writes = False
    committed = rig.stage.committed()
    successor = rig.stage.worker(conflate=False).ready()
    until(lambda: rig.stage.committed() == len(UNDERLYINGS))
    successor.stop()
    return committed


@pytest.mark.xdist_group("proxied")
def test_offsets_are_not_committed_when_delivery_fails(cluster):
    with Rig(*cluster, 1, conflate=False) as rig:
        assert die_with_prices_undelivered(rig) == 0
        until(lambda: not rig.checker.violations() and rig.checker.ticks_read == len(UNDERLYINGS))


@pytest.mark.xdist_group("proxied")
def test_the_checker_catches_a_worker_that_commits_before_delivery(cluster):
    with Rig(*cluster, 1, "tests.faults.commits_early", conflate=False) as rig:
        committed = die_with_prices_undelivered(rig)
        assert committed > 0
        priced = 2 * (len(UNDERLYINGS) - committed)
        until(lambda: rig.checker.violations() and rig.checker.ticks_read == len(UNDERLYINGS))
        until(lambda: rig.checker.violations() and rig.checker.records_read >= priced)
        violations = "\n".join(rig.checker.violations())
        assert f"{committed} ticks were never priced" in violations
        assert "is stale" in violations


@pytest.mark.xdist_group("proxied")
def test_an_outage_shows_in_readyz_and_cannot_hold_up_a_shutdown(cluster):
    settings = {"request_timeout_seconds": 100, "shutdown_timeout_seconds": 1}
    with Rig(*cluster, 1, **settings) as rig:
        rig.start(0)
        proxy, worker = rig.proxies[0], rig.workers[0]
        proxy.swallows_writes, swallowed = True, proxy.swallowed
        rig.market.spot(UNDERLYINGS[0])
        until(lambda: proxy.swallowed > swallowed)
        proxy.is_stalled = True
        try:
            until(lambda: worker.get("/readyz") == (503, "no answer from Kafka\n"))
            assert worker.get("/healthz")[0] == 200
            assert worker.stop() == 1
        finally:
            proxy.is_stalled = proxy.swallows_writes = False
        assert "shutdown_timeout_seconds passed" in worker.log.splitlines()[-1]
        assert rig.stage.committed() == 0


@pytest.mark.xdist_group("proxied")
def test_a_broker_that_takes_no_prices_stops_the_reading_of_ticks(cluster):
    settings = {"conflate": False, "max_batch_bytes": 20_000, "stall_timeout_seconds": 2}
    with Rig(*cluster, 1, request_timeout_seconds=100, **settings) as rig:
        rig.start(0)
        proxy, worker = rig.proxies[0], rig.workers[0]
        proxy.swallows_writes = True
        try:
            for _ in range(5_000):
                rig.market.spot(UNDERLYINGS[0])
            rig.market.flush()
            # The broker answers all else, so the worker could be working: it is not live.
            until(lambda: worker.get("/healthz")[0] == 503)
            until(lambda: worker.metric("consumer_lag_records") > 4_900)
            assert worker.metric("ticks_total") < 100
        finally:
            proxy.swallows_writes = False
