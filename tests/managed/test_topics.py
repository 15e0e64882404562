"""Topics under a policy, and on a broker that creates any topic that a client names."""

import pytest
from confluent_kafka.admin import ConfigResource

from greekstream.kafka.errors import Misconfigured
from tests.harness.stage import option
from tests.harness.waiting import until

pytestmark = pytest.mark.xdist_group("managed")


def own_config(stage, name):
    topic = ConfigResource("topic", name)
    entries = stage.admin.describe_configs([topic])[topic].result().values()
    return {entry.name: entry.value for entry in entries if not entry.is_default}


@pytest.mark.parametrize(
    ("refused", "kind", "kept"),
    [
        ("bytes", "state", {"cleanup.policy", "segment.ms"}),  # as by Confluent Cloud
        ("segment", "state", {"cleanup.policy"}),  # these two as by MSK Serverless
        ("lag", "subscriptions", {"cleanup.policy"}),
        ("bytes", "prices", {"retention.ms"}),
    ],
)
def test_a_topic_is_created_without_the_settings_that_a_policy_refuses(stage, refused, kind, kept):
    name = f"refuse-{refused}.{stage.name}"
    worker = stage.worker(**{f"{kind}_topic": name})
    until(lambda: worker.metric("ready") or worker.metric("reconnects_total"))
    assert worker.metric("reconnects_total") == 0
    assert own_config(stage, name).keys() - {"min.insync.replicas"} == kept


def test_a_policy_that_refuses_compaction_ends_the_worker_with_its_reason(stage):
    worker = stage.worker(subscriptions_topic=f"refuse-cleanup.{stage.name}")
    with pytest.raises(Misconfigured, match=r"cleanup\.policy may not be set here"):
        worker.running.result(20)


def delete(stage, kind, worker):
    """And waits until the worker has made it again."""
    name = stage.topics[kind]
    stage.admin.delete_topics([name])[name].result()
    until(lambda: worker.metric("reconnects_total"), 20)
    worker.ready()
    return name


def test_a_deleted_subscription_topic_is_reported_and_comes_back_compacted(stage, caplog):
    stage.subscribe(option(105))
    worker = stage.worker().ready()
    stage.tick(100.0)
    until(stage.committed)

    name = delete(stage, "subscriptions", worker)
    assert own_config(stage, name)["cleanup.policy"] == "compact"
    assert [r.topic for r in caplog.records if "was deleted" in r.message] == [name]
    stage.subscribe(option(110))
    assert stage.priced(strike=110, spot=100)["options"]["id"] == ["ACME-C110"]


@pytest.mark.parametrize("delivery", ["at-least-once", "exactly-once"])
def test_a_deleted_state_topic_comes_back_compacted_with_the_last_ticks(stage, delivery):
    stage.subscribe(option(105))
    worker = stage.worker(delivery=delivery).ready()
    stage.tick(100.0)
    until(stage.committed)

    assert own_config(stage, delete(stage, "state", worker))["cleanup.policy"] == "compact"
    worker.stop()
    stage.subscribe(option(110))
    stage.worker(delivery=delivery)
    stage.priced(strike=110, spot=100)


def test_the_first_ticks_of_a_tick_topic_that_was_made_again_are_priced(stage, monkeypatch):
    stage.subscribe(option())
    worker = stage.worker(start_from="latest").ready()
    stage.tick(100.0, partition=0)
    until(stage.committed)

    monkeypatch.setattr("random.uniform", lambda *_: 2)  # a backoff in which a tick comes
    stage.make_again("ticks")
    stage.tick(101.0, partition=0)
    stage.priced(spot=101)
    assert worker.metric("ticks_total", outcome="redelivered") == 0
