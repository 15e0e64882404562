"""The worker on a real broker and a real registry, fed by confluent-kafka's serializers."""

import json
from datetime import UTC, datetime
from decimal import Decimal

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from greekstream.registry.framing import frame_of
from tests.harness.oracle import rows
from tests.harness.stage import NOON, option
from tests.harness.waiting import until
from tests.registry.writing import Protos, logical, record

pytestmark = [pytest.mark.xdist_group("registry"), pytest.mark.usefixtures("apache_kafka")]

AT_NOON = datetime(2025, 6, 16, 12, tzinfo=UTC)
TIME = logical("long", "timestamp-millis")
JSON_SCHEMA = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "T", "type": "object"}


class Feed:
    """A producer of ticks, which reaches the registry whatever becomes of the worker's proxy."""

    def __init__(self, stage, url):
        self.client, self._stage = SchemaRegistryClient({"url": url}), stage

    def send(self, serializer, *values, partition=0):
        context = SerializationContext(self._stage.topics["ticks"], MessageField.VALUE)
        records = [("key", serializer(value, context)) for value in values]
        self._stage.send("ticks", records, partition=partition)

    def avro(self, name, **fields):
        return AvroSerializer(self.client, json.dumps(record(name, **fields)))

    def protobuf(self, message):
        return ProtobufSerializer(type(message), self.client)


@pytest.fixture
def feed(stage, apicurio):
    stage.subscribe(option(), option(underlying="BETA"))
    stage.settings |= {"rate": 0.05, "conflate": False}
    return Feed(stage, apicurio)


def spots(stage, underlying="ACME"):
    found = (row for prices in stage.prices() for row in rows(prices))
    return [row["spot"] for row in found if row["underlying"] == underlying]


def trades(*prices, symbol="ACME"):
    return [{"symbol": symbol, "price": price, "time": AT_NOON} for price in prices]


def test_ticks_of_every_format_and_version_are_priced_in_their_order(stage, feed, apicurio):
    worker = stage.worker(schema_registry_url=apicurio).ready()
    decimal = logical("bytes", "decimal", precision=9, scale=2)
    first = feed.avro("T", symbol="string", price="double", time=TIME)
    second = feed.avro("T", time=["null", TIME], price=["null", decimal], symbol="string")
    text = """syntax = "proto3"; import "google/protobuf/timestamp.proto"; message Other {}
        message T { double bid = 1; string symbol = 2; double price = 3;
                    google.protobuf.Timestamp time = 4; }"""
    message = Protos(text)["T"](**trades(104)[0])
    as_text = feed.client.register_schema(f"{stage.name}-text", Schema(text, "PROTOBUF"))

    stage.tick(100, partition=0)
    feed.send(first, *trades(101))
    feed.send(second, *trades(Decimal("102.25")))
    feed.send(first, *trades(103))
    feed.send(feed.protobuf(message), message)
    message.price = 105
    feed.send(lambda value, _: frame_of(as_text) + b"\2\2" + value.SerializeToString(), message)
    as_json = JSONSerializer(json.dumps(JSON_SCHEMA), feed.client)
    feed.send(as_json, {"symbol": "ACME", "price": 106, "time": NOON})

    stage.priced(spot=106)
    assert spots(stage) == [100, 101, 102.25, 103, 104, 105, 106]
    assert {prices["as_of"] for prices in stage.prices()} == {NOON}
    assert worker.metric("schema_lookups_total", outcome="found") == 5


def test_references_are_followed_through_a_mapping(stage, feed, apicurio):
    level, subject = record("book.Level", px="double"), f"{stage.name}-level"
    feed.client.register_schema(subject, Schema(json.dumps(level), "AVRO"))
    text = json.dumps(record("Trade", s="string", last="book.Level"))
    schema = Schema(text, "AVRO", [SchemaReference("book.Level", subject, 1)])
    feed.send(AvroSerializer(feed.client, schema), {"s": "ACME", "last": {"px": 101.0}})
    protos = Protos(
        'syntax = "proto3"; import "level.proto"; message T { string s = 1; book.Level last = 2; }',
        level='syntax = "proto3"; package book; message Level { double px = 1; }',
    )
    message = protos["T"](s="ACME", last={"px": 102})
    feed.send(feed.protobuf(message), message)

    stage.worker(schema_registry_url=apicurio, feed_mapping="symbol=s,price=last.px")
    stage.priced(spot=102)
    assert spots(stage) == [101, 102]


@pytest.mark.parametrize("delivery", ["at-least-once", "exactly-once"])
def test_killing_the_registry_loses_no_tick(stage, feed, proxy, delivery):
    stated = {"schema_registry_url": proxy.url, "request_timeout_seconds": 3}
    worker = stage.worker(**stated, delivery=delivery).ready()
    known = feed.avro("Known", symbol="string", price="double", time=TIME)
    new = feed.avro("New", price="double", symbol="string", time=TIME)
    feed.send(known, *trades(100))
    stage.priced(spot=100)

    proxy.kill()
    feed.send(known, *trades(101))
    feed.send(new, *trades(102, 103))
    feed.send(known, *trades(104))
    until(lambda: worker.metric("partitions_awaiting_schema") == 1)
    assert "no answer from the schema registry" in worker.worker.health.why_not_ready
    feed.send(known, *trades(50, symbol="BETA"), partition=1)
    stage.priced(spot=50)
    # For longer than the watchdog lets a partition stand still.
    until(lambda: worker.metric("schema_lookups_total", outcome="failed") > 4)
    assert (spots(stage), stage.committed()) == ([100, 101], 3)

    proxy.restore()
    stage.priced(spot=104)
    until(lambda: stage.committed() == 6 and worker.metric("ready") == 1)
    assert spots(stage) == [100, 101, 102, 103, 104]
    assert (worker.metric("reconnects_total"), stage.dead_letters()) == (0, [])


def test_a_registry_that_hangs_holds_up_no_rebalance_and_no_shutdown(stage, feed, proxy):
    stated = {"schema_registry_url": proxy.url, "schema_registry_timeout_seconds": 100}
    first = stage.worker(**stated).ready()
    proxy.freeze()
    serializer = feed.avro("Late", symbol="string", price="double", time=TIME)
    feed.send(serializer, *trades(101, 102))
    feed.send(serializer, *trades(51, symbol="BETA"), partition=1)
    until(lambda: first.metric("partitions_awaiting_schema") == 2)

    second = stage.worker(**stated)
    until(lambda: second.metric("partitions_awaiting_schema") == 1, 30)
    first.stop()
    until(lambda: second.metric("partitions_awaiting_schema") == 2, 30)
    assert (stage.prices(), stage.committed()) == ([], 0)

    proxy.restore()
    until(lambda: (spots(stage), spots(stage, "BETA")) == ([101, 102], [51]))


def test_a_flood_of_bad_records_is_dead_letters_and_few_requests(stage, feed, proxy):
    serializer = feed.avro("Good", symbol="string", price="double", time=TIME)
    unknown = [frame_of(10_000 + number // 2) + b"?" for number in range(2_000)]
    stage.send("ticks", [("key", value) for value in unknown], partition=0)
    feed.send(lambda value, context: serializer(value, context)[:-3], *trades(99))
    feed.send(serializer, *trades(100))

    stage.worker(schema_registry_url=proxy.url)
    stage.priced(spot=100)
    until(lambda: len(stage.dead_letters()) == 2_001)
    reasons = [letter["reason"] for letter in stage.dead_letters()]
    assert reasons == [*["unknown_schema"] * 2_000, "invalid_payload"]
    assert len(proxy.requests) < 100


def test_a_framed_tick_with_no_registry_names_the_setting(stage):
    stage.send("ticks", [("key", frame_of(1) + b"?")])
    stage.worker()
    assert "schema_registry_url" in until(stage.dead_letters)[0]["error"]
