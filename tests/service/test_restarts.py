import pytest
from aiokafka import AIOKafkaConsumer
from confluent_kafka import TopicPartition

from tests.harness.oracle import assert_european, rows
from tests.harness.stage import NOON, option
from tests.harness.waiting import until

pytestmark = pytest.mark.usefixtures("apache_kafka")


@pytest.mark.parametrize("delivery", ["at-least-once", "exactly-once"])
def test_changes_made_while_the_worker_was_down_are_priced_with_no_new_tick(stage, delivery):
    stage.subscribe(option(105), option(110), option(50, underlying="STILL"))
    stage.set_parameters(rate=0.05)
    worker = stage.worker(delivery=delivery).ready()
    for symbol in ("ACME", "STILL", "LATER"):
        stage.tick(100.0, symbol)
    until(lambda: stage.committed() == 3)
    worker.stop()

    stage.set_parameters("ACME", rate=0.02)
    stage.send("subscriptions", [("ACME-C110", None)])
    stage.subscribe(option(90, "put", "LATER"))
    worker = stage.worker(delivery=delivery).ready()

    row = stage.priced(underlying="ACME", rate=0.02)
    assert (row["options"]["id"], row["as_of"]) == (["ACME-C105"], NOON)
    assert_european(row, spot=100, rate=0.02, volatility=0.2)
    assert_european(stage.priced(id="LATER-P90"), spot=100, rate=0.05, volatility=0.2)
    worker.stop()
    if delivery == "exactly-once":
        assert [record["underlying"] for record in stage.prices()].count("STILL") == 1


def test_a_restart_remembers_the_side_of_a_quote_and_the_time_of_the_last_tick(stage):
    stage.subscribe(option(105))
    worker = stage.worker(rate=0.05).ready()
    stage.send("ticks", [("ACME", {"symbol": "ACME", "bid": 99, "ask": 101, "time": NOON})])
    stage.priced(spot=100)
    worker.stop()

    worker = stage.worker(rate=0.05).ready()
    stage.tick(50.0, time="2025-06-16T11:59:59Z")
    stage.send("ticks", [("ACME", {"symbol": "ACME", "ask": 103, "time": NOON})])
    stage.priced(spot=101)
    assert worker.metric("ticks_total", outcome="out_of_order") == 1
    assert {record["spot"] for record in stage.prices()} == {100, 101}


def test_only_a_partitions_owner_publishes_and_its_successor_needs_no_new_tick(stage):
    stage.subscribe(option(underlying="LEFT"), option(underlying="RIGHT"))
    stage.set_parameters(rate=0.05)
    workers = [stage.worker(), stage.worker()]
    until(lambda: all(w.metric("partitions_owned") == w.metric("ready") == 1 for w in workers))
    stage.tick(100.0, "LEFT", partition=0)
    stage.tick(200.0, "RIGHT", partition=1)
    until(lambda: stage.committed() == 2)

    stage.set_parameters(rate=0.04)
    until(lambda: [worker.metric("quotes_published_total") for worker in workers] == [2, 2])
    workers[0].stop()
    stage.set_parameters(rate=0.03)
    assert stage.priced(underlying="LEFT", rate=0.03)["spot"] == 100
    assert stage.priced(underlying="RIGHT", rate=0.03)["spot"] == 200
    assert workers[0].metric("quotes_published_total") == 2


def test_a_static_member_keeps_its_partitions_over_a_restart(stage):
    def owners():
        (described,) = stage.admin.describe_consumer_groups([stage.name]).values()
        return {
            member.group_instance_id: [p.partition for p in member.assignment.topic_partitions]
            for member in described.result().members
        }

    def start(name):
        return stage.worker(rate=0.05, group_instance_id=name, session_timeout_seconds=120)

    stage.subscribe(option())
    workers = [start("stays"), start("restarts")]
    until(lambda: all(w.metric("partitions_owned") == w.metric("ready") == 1 for w in workers))
    before = owners()

    workers[1].stop()
    assert owners() == before
    stage.tick(100.0, partition=before["restarts"][0])
    start("restarts").ready()
    stage.priced(spot=100)
    assert owners() == before
    assert workers[0].metric("ticks_total") == 0


def test_ticks_deleted_while_the_worker_was_down_are_reported_and_the_rest_priced(stage, caplog):
    stage.subscribe(option())
    stage.worker(rate=0.05).ready().stop()
    for price in (101.0, 102.0, 103.0, 104.0):
        stage.tick(price, partition=0)
    (deleting,) = stage.admin.delete_records([TopicPartition(stage.topics["ticks"], 0, 2)]).values()
    deleting.result()

    worker = stage.worker(rate=0.05, conflate=False, start_from="latest")
    stage.priced(spot=104)
    assert [row["spot"] for record in stage.prices() for row in rows(record)] == [103, 104]
    assert worker.metric("offset_resets_total") == 1
    assert "no longer on the broker" in caplog.text


def test_the_newest_record_of_a_key_wins_whichever_partition_it_is_on(stage):
    stage.create("parameters", 2)
    for key, partitions in (("ACME", (0, 1)), ("OTHER", (1, 0))):
        stage.subscribe(option(underlying=key))
        stage.tick(100.0, key)
        for partition, rate, stamp in zip(partitions, (0.01, 0.02), (1_000, 2_000), strict=True):
            stage.send("parameters", [(key, {"rate": rate})], partition=partition, timestamp=stamp)
    stage.worker()
    assert [stage.priced(underlying=key)["rate"] for key in ("ACME", "OTHER")] == [0.02, 0.02]


def test_a_consumer_that_falls_silent_with_no_error_is_replaced(stage, monkeypatch, caplog):
    stage.subscribe(option())
    with monkeypatch.context() as patch:
        patch.setattr(AIOKafkaConsumer, "resume", lambda *_: None)  # so it never fetches
        worker = stage.worker(rate=0.05, request_timeout_seconds=3).ready()
    stage.tick(100.0)
    stage.priced(spot=100)
    assert worker.metric("reconnects_total") >= 1
    assert any("fallen silent" in getattr(record, "cause", "") for record in caplog.records)
