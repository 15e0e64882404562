"""A consumer's records as structs, which cost less to make and free than aiokafka's dataclass."""

from collections import OrderedDict
from collections.abc import Iterator
from typing import Any

import msgspec
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.consumer.fetcher import FetchResult, PartitionRecords

from greekstream.kafka.internals.joined_batch import Headers


class _Record(msgspec.Struct, gc=False):
    """The fields of a `ConsumerRecord` that anything here reads."""

    topic: str
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: Headers


class _PartitionRecords(PartitionRecords):  # type: ignore[misc]
    def __iter__(self) -> Iterator[_Record]:
        return self._records_iterator  # type: ignore[no-any-return]

    def _consumer_record(self, place: TopicPartition, raw: Any) -> _Record:
        topic, partition = place
        return _Record(
            topic, partition, raw.offset, raw.timestamp, raw.key, raw.value, tuple(raw.headers)
        )


class _Fetched(OrderedDict[TopicPartition, Any]):
    def __setitem__(self, place: TopicPartition, fetched: Any) -> None:
        if type(fetched) is FetchResult:
            fetched._partition_records.__class__ = _PartitionRecords
        super().__setitem__(place, fetched)


def lighten(consumer: AIOKafkaConsumer) -> None:
    """After `start`, and before it has partitions. Other consumers are left as they are."""
    consumer._fetcher._records = _Fetched()
