import json

import pytest
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource, OffsetSpec

from tests.harness.oracle import rows
from tests.harness.stage import NOON, option
from tests.harness.waiting import until

pytestmark = pytest.mark.usefixtures("apache_kafka")


def transactional(stage, name):
    producer = Producer(stage.client | {"transactional.id": name})
    producer.init_transactions(60)
    return producer


def test_aborted_inputs_are_never_priced_and_a_trailing_marker_holds_nothing_up(stage):
    writer = transactional(stage, stage.name)

    def write(strike, rate, price, finish):
        writer.begin_transaction()
        for kind, key, value in (
            ("subscriptions", f"ACME-C{strike}", option(strike)),
            ("parameters", "*", {"rate": rate}),
            ("ticks", "ACME", {"symbol": "ACME", "price": price, "time": NOON}),
        ):
            writer.produce(stage.create(kind), json.dumps(value), key)
        writer.flush(60)
        finish(60)

    write(105, 0.05, 100.0, writer.commit_transaction)
    write(999, 0.99, 999.0, writer.abort_transaction)
    worker = stage.worker(conflate=False).ready()

    until(lambda: stage.committed() == 4)  # two ticks and their two markers
    stage.priced(spot=100)
    priced = [row for record in stage.prices() for row in rows(record)]
    assert [(row["strike"], row["rate"], row["spot"]) for row in priced] == [(105, 0.05, 100)]
    until(lambda: worker.metric("consumer_lag_records") == 0)
    assert worker.metric("reconnects_total") == 0


def leave_open(stage, name):
    producer = transactional(stage, name)
    producer.begin_transaction()
    producer.produce(stage.create("state"), b"{}", b"left open")
    producer.flush(60)
    return producer


def test_a_worker_that_waits_for_a_dead_owners_transaction_takes_its_partition_over(stage):
    ticks = stage.create("ticks")
    dead = [leave_open(stage, f"{stage.name}.{ticks}.{partition}") for partition in (0, 1)]
    group = {"group.id": stage.name, "partition.assignment.strategy": "roundrobin"}
    member = Consumer(stage.client | group | {"heartbeat.interval.ms": 100})
    member.subscribe([ticks])
    until(lambda: member.poll(0.05) or len(member.assignment()) == 2)
    worker = stage.worker(delivery="exactly-once")

    def has_aborted_one():
        member.poll(0.05)
        state = TopicPartition(stage.topics["state"], 0)
        return stage.admin.list_offsets({state: OffsetSpec.latest()})[state].result().offset > 2

    until(has_aborted_one)
    member.close()  # without having fenced the other
    assert worker.ready().metric("reconnects_total") == 0
    until(lambda: worker.metric("partitions_owned") == len(dead))


def test_a_hanging_transaction_is_named_and_the_worker_goes_on_when_it_ends(stage, caplog):
    hanging = leave_open(stage, "a stranger")
    worker = stage.worker(request_timeout_seconds=3)
    until(lambda: any("hanging" in getattr(each, "cause", "") for each in caplog.records))
    assert worker.metric("ready") == 0
    hanging.abort_transaction(60)
    worker.ready()


def test_a_fenced_worker_commits_nothing_and_prices_the_tick_once_when_it_is_back(stage):
    stage.subscribe(option())
    worker = stage.worker(rate=0.05, delivery="exactly-once", conflate=False).ready()
    stage.tick(100.0, partition=0)
    until(lambda: stage.committed() == 1)

    transactional(stage, f"{stage.name}.{stage.topics['ticks']}.0")  # as a new owner would
    stage.tick(101.0, partition=0)
    stage.tick(-1.0, partition=0)
    until(lambda: stage.committed() == 3)

    stage.priced(spot=101)
    assert worker.metric("reconnects_total") == 1
    assert [record["spot"] for record in stage.prices()] == [100, 101]
    assert len(until(stage.dead_letters)) == 1


@pytest.mark.parametrize("delivery", ["at-least-once", "exactly-once"])
def test_a_batch_refused_as_too_large_is_reported_and_sent_again_in_parts(stage, delivery, caplog):
    book = [option(strike) for strike in range(1, 501)]
    stage.subscribe(*book)
    worker = stage.worker(rate=0.05, delivery=delivery, conflate=False).ready()
    limit = ConfigEntry("max.message.bytes", "30000", incremental_operation=AlterConfigOpType.SET)
    topic = ConfigResource("topic", stage.topics["prices"], incremental_configs=[limit])
    stage.admin.incremental_alter_configs([topic])[topic].result()
    until(
        lambda: stage.admin.describe_configs([topic])[topic].result()[limit.name].value == "30000"
    )

    stage.tick(100.0)
    until(lambda: stage.committed() == 1)

    def priced_ids():
        return [row["id"] for record in stage.prices() for row in rows(record)]

    until(lambda: priced_ids() == [fields["id"] for fields in book])
    assert [record["part"] for record in stage.prices()] == [
        *range(1, stage.prices()[0]["parts"] + 1)
    ]
    assert worker.metric("delivery_failures_total", cause="too_large") == 1
    assert any("batches are now at most" in getattr(r, "cause", "") for r in caplog.records)
