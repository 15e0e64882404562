import random

import pytest
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.record.memory_records import MemoryRecords

from greekstream.kafka.internals.joined_batch import JoinedBatch
from greekstream.kafka.internals.lz4_batch import Lz4Batch

NOISE = random.Random(1).randbytes(150_000)
TEXT = b'"type":"call",' * 10_000
BUILDERS = {
    "joined": lambda: JoinedBatch(900_000, is_transactional=True),
    "aiokafka's": lambda: BatchBuilder(900_000, 0, is_transactional=True),
}


def built(plain, values):
    batch = Lz4Batch(plain)
    for value in values:
        assert batch.append(timestamp=5, key=b"key", value=value, headers=[("a", b"b")])
    batch._set_producer_state(7, 3, 11)
    return bytes(batch._build())


@pytest.mark.parametrize("builder", BUILDERS)
@pytest.mark.parametrize("values", [[TEXT], [TEXT, NOISE, None, TEXT[:99]], [TEXT[:65_536]] * 3])
def test_a_compressed_batch_is_read_back_as_it_was(builder, values):
    data = built(BUILDERS[builder](), values)
    batch = MemoryRecords(data).next_batch()
    assert len(data) < sum(map(len, filter(None, values))) * 0.6
    assert batch.validate_crc()
    assert (batch.compression_type, batch.is_transactional, batch.producer_id) == (3, True, 7)
    assert [(r.key, r.value, r.headers) for r in batch] == [
        (b"key", v, [("a", b"b")]) for v in values
    ]


@pytest.mark.parametrize("builder", BUILDERS)
def test_a_batch_never_grows_past_the_limit_that_it_was_filled_to(builder):
    batch = MemoryRecords(built(BUILDERS[builder](), [NOISE])).next_batch()
    assert (batch.compression_type, [record.value for record in batch]) == (0, [NOISE])
