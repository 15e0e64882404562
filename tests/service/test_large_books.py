import json
from itertools import count

import pytest

from tests.harness.stage import option
from tests.harness.waiting import until

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("apache_kafka")]


def sizes(message):
    record = json.loads(message.value())
    return record["part"], record["parts"], len(record["options"]["id"])


def test_subscribing_many_options_does_not_publish_the_chain_for_each(stage):
    stage.worker(rate=0.05).ready()
    prices, ticks = count(100), 20
    for start in range(0, 20_000, 20_000 // ticks):
        stage.tick(next(prices))
        stage.subscribe(*(option(1 + n / 100) for n in range(start, start + 20_000 // ticks)))

    def size_of_the_last_whole_chain():
        parts = stage.log("prices", sizes)
        if parts and parts[-1][0] == parts[-1][1]:
            return sum(size for _, _, size in parts[-parts[-1][1] :])
        return None

    until(lambda: size_of_the_last_whole_chain() == 20_000)
    assert sum(part == 1 for part, _, _ in stage.log("prices")) < 10 * ticks


@pytest.mark.long
def test_a_chain_that_takes_longer_than_the_session_starves_no_heartbeat_or_scrape(stage):
    stage.subscribe(*(option(50 + n / 100, "put", exercise="american") for n in range(6_000)))
    stage.set_parameters("ACME", rate=0.05, dividends=[{"ex_date": "2026-01-05", "amount": 1}])
    worker = stage.process(session_timeout_seconds=3, conflate=False, layout="option").ready()
    for price in range(1_000):
        stage.tick(100.0 + price / 100)

    def has_worked_for_two_sessions():
        assert worker.get("/readyz")[0] == worker.get("/healthz")[0] == 200, worker.log
        return worker.metric("pricing_duration_seconds_sum") > 6

    until(has_worked_for_two_sessions, 120)
    assert worker.metric("ticks_total") < 1_000  # so it was never idle
    assert len(worker.events("ready")) == 1
    assert worker.metric("reconnects_total") == 0
