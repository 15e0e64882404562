"""The worker's framed records, as confluent-kafka's deserializers and our commands read them."""

import json
from datetime import datetime

import pytest
from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.schema_registry.protobuf import ProtobufDeserializer
from confluent_kafka.serialization import MessageField, SerializationContext

from greekstream.errors import UserError
from greekstream.messages.formats import record_schema
from greekstream.registry.client import Client
from greekstream.registry.framing import frame_of
from greekstream.registry.subjects import prefix_for
from greekstream.settings import RegistrationSettings
from tests.harness.contract import SCHEMAS
from tests.harness.stage import Stage, option
from tests.harness.waiting import until
from tests.messages.formats.readers import plain, protoc_class
from tests.registry.writing import record

pytestmark = [pytest.mark.xdist_group("registry"), pytest.mark.usefixtures("apache_kafka")]

RECORDS = {"chain": "chain-prices", "option": "option-price"}


def first_records(stage, **settings):
    """Of the price and the risk topic."""
    stage.subscribe(option())
    stage.send("positions", [("desk/ACME", {"quantity": 3, "cost": 90})])
    stage.tick(100, partition=0)
    worker = stage.worker(rate=0.05, risk=True, **settings)
    values = [until(lambda kind=kind: stage.log(kind))[0].value() for kind in ("prices", "risk")]
    worker.stop()
    return values


def deserialized(client, topic, value, format_name, name):
    context = SerializationContext(topic, MessageField.VALUE)
    if format_name == "protobuf":
        return plain(ProtobufDeserializer(protoc_class(name))(value, context))
    return AvroDeserializer(client)(value, context)


def assert_holds(found, expected):
    """A format with a schema has every field, where JSON leaves some out."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_holds(found[name], value)
    else:
        assert found == (datetime.fromisoformat(expected) if type(found) is datetime else expected)


@pytest.mark.parametrize(
    ("format_name", "layout"), [("protobuf", "chain"), ("avro", "chain"), ("avro", "option")]
)
def test_framed_records_have_the_values_that_json_gives(
    stage, broker, apicurio, format_name, layout
):
    with Stage(broker.address) as twin:
        as_json = first_records(twin, layout=layout, schema_registry_url=apicurio)
    framed = first_records(stage, layout=layout, format=format_name, schema_registry_url=apicurio)

    client = SchemaRegistryClient({"url": apicurio})
    names = {"prices": RECORDS[layout], "risk": "portfolio-risk"}
    for (kind, name), value, expected in zip(names.items(), framed, as_json, strict=True):
        topic = stage.names[kind]
        assert value[:5] == frame_of(client.get_latest_version(f"{topic}-value").schema_id)
        assert_holds(deserialized(client, topic, value, format_name, name), json.loads(expected))

    if layout == "chain":
        stated = {"schema_registry_url": apicurio} if format_name == "avro" else {}
        watched = stage.command("watch", "--json", "--seconds", 0.5, **stated).stdout
        assert_holds(json.loads(watched), json.loads(as_json[0]))
        shown = stage.command("risk", "--json", "--once", **stated).stdout
        assert json.loads(shown)["total"]["value"] == 300


def test_an_incompatible_schema_ends_the_start_with_the_registrys_reason(stage, apicurio):
    client, subject = SchemaRegistryClient({"url": apicurio}), f"{stage.topics['prices']}-value"
    client.register_schema(subject, Schema(json.dumps(record("Theirs", n="int")), "AVRO"))
    client.set_compatibility(subject, "BACKWARD")
    for format_name, reason in (("avro", "Incompatible"), ("protobuf", "Syntax error")):
        with pytest.raises(UserError, match=f"refuses greekstream.ChainPrices .*{reason}"):
            stage.worker(format=format_name, schema_registry_url=apicurio).ready()


@pytest.mark.parametrize(
    ("format_name", "file", "strategy", "subject"),
    [
        ("avro", "chain-prices.avsc", "topic", "{}-value"),
        ("protobuf", "chain_prices.proto", "topic-record", "{}-greekstream.ChainPrices"),
        ("avro", "chain-prices.avsc", "record", "greekstream.ChainPrices"),
    ],
)
def test_a_file_that_a_pipeline_registered_is_found_and_none_is_registered(
    stage, apicurio, format_name, file, strategy, subject
):
    settings = RegistrationSettings(
        schema_registry_url=apicurio,
        schema_registry_auto_register=False,
        schema_registry_subject_strategy=strategy,
    )
    asked = (Client(settings), settings, stage.name, record_schema(format_name, "chain"))
    with pytest.raises(UserError, match="register its file from schemas/"):
        prefix_for(*asked)
    text = (SCHEMAS / file).read_text("utf-8").strip()
    respaced = json.dumps(json.loads(text)) if format_name == "avro" else text
    schema_id = SchemaRegistryClient({"url": apicurio}).register_schema(
        subject.format(stage.name), Schema(respaced, format_name.upper())
    )
    assert prefix_for(*asked)[:5] == frame_of(schema_id)


def test_a_worker_that_needs_ids_waits_for_them_and_can_be_stopped_meanwhile(stage, proxy):
    proxy.kill()
    stated = {"format": "avro", "schema_registry_url": proxy.url}
    stopped, waiting = stage.worker(**stated), stage.worker(**stated)
    until(lambda: "no answer from the schema registry" in stopped.worker.health.why_not_ready)
    stopped.stop()
    proxy.restore()
    waiting.ready()


def test_a_refused_login_ends_the_start_with_one_line(stage, serve):
    registry = serve(lambda *request: (401, {}))
    result = stage.command("run", schema_registry_url=registry.url, schema_registry_token="hunter2")
    assert result.returncode == 1
    assert "refused the login" in result.stderr.splitlines()[-1]
    assert "hunter2" not in result.stderr
    assert "Traceback" not in result.stderr
