"""What operators do to a running system: add partitions, reset offsets, start and stop workers."""

import aiokafka
import pytest
from confluent_kafka import ConsumerGroupTopicPartitions, TopicPartition
from confluent_kafka.admin import ConfigResource

from greekstream.kafka.errors import Misconfigured
from greekstream.kafka.internals import clients
from greekstream.kafka.loop import run_alone
from tests.harness.stage import NOON, option
from tests.harness.waiting import until

pytestmark = pytest.mark.usefixtures("apache_kafka")

each_guarantee = pytest.mark.parametrize("delivery", ["at-least-once", "exactly-once"])


def spots(stage):
    return [record["spot"] for record in stage.prices()]


def share_the_partitions(workers):
    return all(
        worker.metric("partitions_owned") == worker.metric("ready") == 1 for worker in workers
    )


@each_guarantee
def test_the_first_ticks_of_an_added_partition_are_priced_with_no_restart(stage, delivery):
    stage.subscribe(option())
    worker = stage.worker(rate=0.05, delivery=delivery, conflate=False, start_from="latest").ready()
    stage.tick(100.0, partition=0)
    stage.priced(spot=100)

    stage.grow("ticks", 3)
    for price in (101.0, 102.0):
        stage.tick(price, partition=2)
    until(lambda: spots(stage) == [100, 101, 102], 25)  # aiokafka's own metadata lasts 30 s
    assert worker.metric("reconnects_total") == 0


@pytest.mark.parametrize("group_instance_id", [None, "static"])
def test_a_partition_added_while_no_worker_runs_is_read_from_its_start(stage, group_instance_id):
    settings = {"rate": 0.05, "start_from": "latest", "group_instance_id": group_instance_id}
    stage.subscribe(option())
    stage.worker(**settings).ready().stop()
    stage.grow("ticks", 3)
    stage.tick(100.0, partition=2)
    stage.worker(**settings)
    until(lambda: spots(stage) == [100], 25)


def test_offsets_that_another_worker_has_just_committed_do_not_make_a_partition_look_added(stage):
    stage.subscribe(option())
    stage.worker(rate=0.05, start_from="latest").ready().stop()
    stage.tick(100.0, partition=1)
    # As in a new group whose other worker was quicker: partition 0 has an offset, and 1 none.
    stage.settings["group_id"] += "-new"
    run_alone(copy_offset(stage, 0, stage.settings["group_id"]))
    stage.worker(rate=0.05, start_from="latest", conflate=False).ready()
    stage.tick(101.0, partition=1)
    until(lambda: spots(stage) == [101])


async def copy_offset(stage, partition, new_group):
    place = aiokafka.TopicPartition(stage.topics["ticks"], partition)
    options = {
        "bootstrap_servers": stage.settings["bootstrap_servers"],
        "enable_auto_commit": False,
    }
    async with (
        aiokafka.AIOKafkaConsumer(group_id=stage.name, **options) as old,
        aiokafka.AIOKafkaConsumer(group_id=new_group, **options) as new,
    ):
        new.assign([place])
        await new.commit(await clients.committed(old, [place]))


def set_offsets(stage, places):
    group = ConsumerGroupTopicPartitions(stage.settings["group_id"], places)
    stage.admin.alter_consumer_group_offsets([group])[group.group_id].result()


@each_guarantee
def test_ticks_are_priced_again_after_the_groups_offsets_are_reset(stage, delivery, caplog):
    stage.subscribe(option())
    settings = {"rate": 0.05, "delivery": delivery, "conflate": False}
    worker = stage.worker(**settings).ready()
    for second, price in enumerate((100.0, 101.0, 102.0)):
        stage.tick(price, time=f"2025-06-16T12:00:0{second}Z", partition=0)
    stage.priced(spot=102)
    worker.stop()

    set_offsets(stage, [TopicPartition(stage.topics["ticks"], 0, 1)])
    worker = stage.worker(**settings).ready()
    until(lambda: spots(stage)[3:][-2:] == [101, 102], 20)
    assert worker.metric("ticks_total", outcome="redelivered") == 0
    assert "pricing them again" in caplog.text


def test_a_replay_after_a_reset_is_finished_by_the_next_worker(stage):
    stage.subscribe(option())
    prices = [100 + number / 1000 for number in range(3000)]
    ticks = [("ACME", {"symbol": "ACME", "price": price, "time": NOON}) for price in prices]
    stage.send("ticks", ticks, partition=0)
    settings = {"rate": 0.05, "delivery": "exactly-once"}
    worker = stage.worker(**settings)
    stage.priced(spot=prices[-1])
    worker.stop()
    before = len(stage.prices())

    set_offsets(stage, [TopicPartition(stage.topics["ticks"], 0, 0)])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("aiokafka.AIOKafkaConsumer.resume", lambda *_: None)  # so it reads none
        stage.worker(**settings).ready().stop()
    stage.worker(**settings, conflate=False)
    until(lambda: spots(stage)[before:] == prices, 20)


def test_workers_that_come_and_go_cleanly_publish_nothing_again(stage):
    stage.subscribe(option(underlying="LEFT"), option(underlying="RIGHT"))
    first = stage.worker(rate=0.05).ready()
    stage.tick(100.0, "LEFT", partition=0)
    stage.tick(200.0, "RIGHT", partition=1)
    until(lambda: len(stage.prices()) == 2)

    second = stage.worker(rate=0.05)
    until(lambda: share_the_partitions([first, second]))
    first.stop()
    until(lambda: second.metric("partitions_owned") * second.metric("ready") == 2)
    second.stop()
    assert [worker.metric("quotes_published_total") for worker in (first, second)] == [2, 0]


@pytest.mark.parametrize("policy", ["delete", "compact,delete"])
def test_an_input_topic_that_would_lose_options_is_refused_with_the_cure(stage, policy):
    topic = stage.create("subscriptions", cleanup_policy=policy)
    with pytest.raises(Misconfigured, match=f"--topic {topic} --add-config cleanup.policy=compact"):
        stage.worker().ready()
    stage.worker(require_compaction=False).ready()


def test_an_input_topic_that_keeps_all_for_ever_needs_no_compaction(stage, caplog):
    stage.create("subscriptions", cleanup_policy="delete", retention_ms=-1)
    stage.worker().ready()
    assert "cleanup.policy" not in caplog.text


def test_a_new_price_topic_is_bounded_in_size_and_age(stage):
    stage.worker().ready()
    topic = ConfigResource("topic", stage.topics["prices"])
    config = stage.admin.describe_configs([topic])[topic].result()
    assert config["retention.ms"].value == str(24 * 3600 * 1000)
    assert config["retention.bytes"].value == str(5 * 2**30)
