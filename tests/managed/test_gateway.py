"""Event Hubs hangs up on a large request, and gateways forget a connection that is idle."""

import time

import pytest

from tests.harness.oracle import rows
from tests.harness.stage import option
from tests.harness.waiting import until

pytestmark = pytest.mark.xdist_group("managed")

EVENT_HUBS_REQUEST_BYTES = 1_046_528


def price_a_large_book(stage, underlyings, strikes, **settings):
    book = [option(50 + n / 100, underlying=name) for name in underlyings for n in range(strikes)]
    stage.subscribe(*book)
    for name in underlyings:
        stage.tick(100.0, name)
    worker = stage.worker(partitions=6, **settings)
    until(lambda: worker.metric("quotes_published_total") >= len(book), 40)
    until(lambda: len({row["id"] for r in stage.prices() for row in rows(r)}) == len(book))
    return worker


@pytest.mark.parametrize("delivery", ["at-least-once", "exactly-once"])
def test_no_request_is_larger_than_event_hubs_takes(stage, gateway, delivery):
    gateway.max_request_bytes = EVENT_HUBS_REQUEST_BYTES
    worker = price_a_large_book(stage, "ABCDEFGH", 2_000, delivery=delivery)
    assert worker.metric("published_bytes_total") > 2 * EVENT_HUBS_REQUEST_BYTES
    assert (gateway.hang_ups, worker.metric("reconnects_total")) == (0, 0)


def test_a_lower_limit_that_shows_only_as_hanging_up_is_found(stage, gateway, caplog):
    gateway.max_request_bytes = 300_000
    price_a_large_book(stage, "AB", 3_000)
    causes = [getattr(record, "cause", "") for record in caplog.records]
    assert any("now at most 450000 bytes" in cause for cause in causes)


@pytest.mark.parametrize("delivery", ["at-least-once", "exactly-once"])
def test_no_connection_is_used_after_a_gateway_has_forgotten_it(
    stage, gateway, delivery, monkeypatch
):
    monkeypatch.setenv("GREEKSTREAM_CONNECTION_IDLE_SECONDS", "0.5")
    stage.subscribe(option())
    worker = stage.worker(delivery=delivery).ready()
    stage.tick(100.0)
    until(stage.committed)
    gateway.max_idle_seconds = 3
    time.sleep(gateway.max_idle_seconds + 0.1)  # the idleness under test
    stage.tick(101.0)
    until(lambda: stage.committed() == 2 or gateway.requests_after_idling)
    assert (gateway.requests_after_idling, worker.metric("reconnects_total")) == (0, 0)
    stage.priced(spot=101)
