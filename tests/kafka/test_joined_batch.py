import random

import pytest
from aiokafka.producer.message_accumulator import BatchBuilder

from greekstream.kafka.internals.joined_batch import JoinedBatch

HEADERS = ([], [("content-type", b"application/json"), ("é", b"")], [("error", b"x" * 200)])


def record(draw):
    def blob(sizes):
        size = draw.choice(sizes)
        return None if size is None else draw.randbytes(size)

    return {
        "timestamp": 1_750_000_000_000 + draw.randint(-70_000, 70_000),  # a clock can step back
        "key": blob([None, 0, 4, 63, 64]),
        "value": blob([None, 0, 8_191, 8_192, draw.randint(1, 40_000)]),
        "headers": draw.choice(HEADERS),
    }


@pytest.mark.parametrize("is_transactional", [False, True])
@pytest.mark.parametrize("count", [1, 2, 64, 65, 200])
def test_its_bytes_are_those_of_aiokafkas_builder(count, is_transactional):
    draw = random.Random(count)
    ours = JoinedBatch(10**7, is_transactional=is_transactional)
    theirs = BatchBuilder(10**7, 0, is_transactional=is_transactional)
    for fields in (record(draw) for _ in range(count)):
        assert ours.append(**fields)
        assert theirs.append(**fields)
    for builder in (ours, theirs):
        builder._set_producer_state(2**40, 7, 123_456)
    assert ours._build() == theirs._build()
    assert ours._build() == theirs._build()  # as for a retry
    assert (ours.size(), ours.record_count(), ours.closed()) == (theirs.size(), count, True)


def test_it_has_each_method_that_aiokafka_may_call():
    methods = {name for name, member in vars(BatchBuilder).items() if callable(member)}
    assert methods - {"_serialize"} <= vars(JoinedBatch).keys()


def test_a_batch_closes_at_its_limit_but_takes_any_first_record():
    fields = {"timestamp": None, "key": b"ACME", "value": bytes(10_000), "headers": []}
    for limit, fitting in ((100, 1), (35_000, 3)):
        batch = JoinedBatch(limit, is_transactional=False)
        assert [batch.append(**fields) for _ in range(fitting + 1)] == [True] * fitting + [False]
        assert not batch.append(**fields | {"value": b""})  # or it would overtake the one refused
        assert batch.record_count() == fitting
    assert len(batch._build()) <= 35_000
