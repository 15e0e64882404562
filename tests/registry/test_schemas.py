from uuid import uuid4

import pytest

from greekstream.messages.decoding import BadRecord
from greekstream.registry import schemas as module
from greekstream.registry.client import Client
from greekstream.registry.framing import frame_of
from greekstream.registry.schemas import SchemaPending, Schemas
from greekstream.settings import RegistrySettings
from tests.harness.waiting import until
from tests.registry.servers import table


def holding(text, *references):
    listed = [{"name": name, "subject": name, "version": 1} for name in references]
    return 200, {"id": 1, "schema": text, "references": listed}


@pytest.fixture
def replies():
    return {
        "/schemas/ids/1": holding("one"),
        "/subjects": (200, ["ticks-value"]),
        "/subjects/ticks-value/versions": (200, [1]),
        "/subjects/ticks-value/versions/1": holding("one"),
    }


@pytest.fixture
def registry(serve, replies):
    return serve(table(replies))


@pytest.fixture
def schemas(registry):
    client = Client(RegistrySettings(schema_registry_url=registry.url))
    schemas = Schemas(client, lambda schema, references: [*references, schema.text])
    yield schemas
    schemas.close()


def outcome(schemas, key):
    frame = frame_of(key) if isinstance(key, int) else key
    try:
        return schemas.get(frame)
    except BadRecord as fault:
        return fault.reason
    except SchemaPending:
        return None


def settled(schemas, key):
    return until(lambda: outcome(schemas, key))


def test_a_schema_is_fetched_once_and_outlives_the_registry(schemas, registry):
    assert settled(schemas, 1) == ["one"]
    registry.kill()
    assert (outcome(schemas, 1), len(registry.requests)) == (["one"], 1)


def test_a_schema_is_pending_for_as_long_as_the_registry_is_away(schemas, registry):
    registry.kill()
    assert outcome(schemas, 1) is None
    assert "no answer from the schema registry" in until(lambda: schemas.failure(frame_of(1)))
    assert outcome(schemas, 1) is None
    registry.restore()
    assert settled(schemas, 1) == ["one"]


def test_a_schema_that_keeps_failing_does_not_hold_up_another(schemas, replies):
    replies["/schemas/ids/2"] = (403, {"error_code": 40301, "message": "denied"})
    assert outcome(schemas, 2) is None
    assert (settled(schemas, 1), outcome(schemas, 2)) == (["one"], None)


def test_a_guid_names_a_schema_as_an_id_does(schemas, replies):
    guid = uuid4()
    replies[f"/schemas/guids/{guid}"] = holding("by guid")
    assert settled(schemas, b"\1" + guid.bytes) == ["by guid"]


def test_references_come_once_each_and_the_deepest_first(schemas, replies):
    replies["/schemas/ids/2"] = holding("root", "a/left", "right")
    replies["/subjects/a%2Fleft/versions/1"] = holding("", "shared")
    replies["/subjects/right/versions/1"] = holding("", "shared", "right")
    replies["/subjects/shared/versions/1"] = holding("")
    assert settled(schemas, 2) == ["shared", "a/left", "right", "root"]
    replies["/schemas/ids/3"] = holding("root", "lost")
    assert settled(schemas, 3) == "invalid_schema"


def test_a_flood_of_one_unknown_id_is_one_request(schemas, registry):
    assert {settled(schemas, 7) for _ in range(1_000)} == {"unknown_schema"}
    assert outcome(schemas, 2**31) == "unknown_schema"
    assert len(registry.requests) == 1


def test_an_id_that_was_unknown_may_come_to_exist(schemas, replies, monkeypatch):
    monkeypatch.setattr(module, "_FIRST_REFUSAL_SECONDS", 0.05)
    assert settled(schemas, 2) == "unknown_schema"
    replies["/schemas/ids/2"] = holding("two")
    until(lambda: outcome(schemas, 2) == ["two"])


def test_a_flood_of_different_ids_is_settled_by_one_listing(schemas, registry):
    ids = range(5_000, 0, -1)
    schemas.want([frame_of(each) for each in ids])
    assert [settled(schemas, each) for each in ids] == [*["unknown_schema"] * 4_999, ["one"]]
    assert len(registry.requests) == 4


def test_a_listing_that_hides_subjects_refuses_nothing(schemas, replies):
    replies |= {f"/schemas/ids/{each}": holding("hidden") for each in range(2, 20)}
    assert settled(schemas, 2) == ["hidden"]
    schemas.want([frame_of(each) for each in range(3, 20)])
    assert [settled(schemas, each) for each in range(3, 20)] == [["hidden"]] * 17
