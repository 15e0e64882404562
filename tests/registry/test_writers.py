import asyncio
import io
import json

import fastavro
import pytest

from greekstream.messages.formats import decode_prices, record_schema
from greekstream.registry.framing import frame_of
from greekstream.registry.writers import Writers
from greekstream.settings import RegistrySettings
from tests.registry.servers import table
from tests.registry.writing import avro_bytes
from tests.viewer.records import Pricer

OURS = json.loads(record_schema("avro", "chain").text)
LATER = OURS | {"fields": [{"name": "desk", "type": "string", "default": ""}, *OURS["fields"]]}


@pytest.fixture
def chain():
    """As this version writes it in Avro, with no frame."""
    pricer = Pricer(encoding="avro")
    pricer.list(100)
    (record,) = pricer.tick(101)
    return record.value[10:]


def read(value, url):
    writers = Writers(RegistrySettings(schema_registry_url=url))
    asyncio.run(writers.fetch([None, b"{}", value]))
    return decode_prices(*writers.unframe(value))


def test_avro_of_a_later_version_is_read_by_its_writers_schema(serve, chain):
    registry = serve(table({"/schemas/ids/9": (200, {"schema": json.dumps(LATER)})}))
    fields = fastavro.schemaless_reader(io.BytesIO(chain), OURS, None)
    later = frame_of(9) + avro_bytes(LATER, fields | {"desk": "exotics"})
    assert read(later, registry.url) == decode_prices(frame_of(1) + chain)


def test_this_versions_records_are_shown_while_the_registry_is_away(serve, chain):
    registry = serve(table({}))
    registry.kill()
    assert read(frame_of(1) + chain, registry.url)[0]["spot"] == 101
