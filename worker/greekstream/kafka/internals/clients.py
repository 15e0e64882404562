"""Mends what aiokafka's producers and consumers do wrong, and reaches what they do not offer."""

from collections.abc import Iterable
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, OffsetAndMetadata, TopicPartition, errors
from aiokafka.client import AIOKafkaClient
from aiokafka.conn import AIOKafkaConnection
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.produce import ProduceRequest
from aiokafka.protocol.transaction import TxnOffsetCommitRequest
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord

from greekstream.kafka.internals.produce import batch_bytes, produce
from greekstream.kafka.sockets import Sockets
from greekstream.settings import MIN_BATCH_BYTES

_HANG_UPS_THAT_REFUSE = 5


class _Connection(AIOKafkaConnection):  # type: ignore[misc]
    max_request_bytes: int

    def send(self, request: Any, expect_response: bool = True) -> Any:
        if isinstance(request, ProduceRequest):
            return Sockets.of(self._loop).until_failover(
                produce(self, request, self.max_request_bytes)
            )
        if isinstance(request, TxnOffsetCommitRequest):
            return Sockets.of(self._loop).until_failover(super().send(request))
        if isinstance(request, MetadataRequest):
            # Or a topic that was deleted comes back at once, with the broker's defaults.
            request._allow_auto_topic_creation = False
        return super().send(request, expect_response)


class _Client(AIOKafkaClient):  # type: ignore[misc]
    max_request_bytes: int
    hang_ups: dict[int, int]

    async def _get_conn(self, node_id: int, **options: Any) -> Any:
        if connection := await super()._get_conn(node_id, **options):
            connection.__class__, connection.max_request_bytes = _Connection, self.max_request_bytes
        return connection

    async def send(self, node_id: int, request: Any, **options: Any) -> Any:
        """A broker refuses a request for its size by hanging up, connection after connection."""
        if not isinstance(request, ProduceRequest):
            return await super().send(node_id, request, **options)
        hang_ups = self.hang_ups.pop(node_id, 0) + 1
        try:
            return await super().send(node_id, request, **options)
        except errors.KafkaConnectionError:
            if batch_bytes(request) > MIN_BATCH_BYTES:
                if hang_ups >= _HANG_UPS_THAT_REFUSE:
                    raise errors.MessageSizeTooLargeError from None
                self.hang_ups[node_id] = hang_ups
            raise

    async def coordinator_lookup(self, kind: int, key: str) -> Any:
        try:
            return await super().coordinator_lookup(kind, key)
        except errors.KafkaConnectionError:
            raise errors.NodeNotReadyError from None  # which a producer retries, and survives


def mend(client: AIOKafkaProducer | AIOKafkaConsumer, max_request_bytes: int) -> Any:
    inner = client.client if isinstance(client, AIOKafkaProducer) else client._client
    inner.__class__, inner.max_request_bytes, inner.hang_ups = _Client, max_request_bytes, {}
    return client


def _contains_abort_marker(self: PartitionRecords, batch: Any) -> bool:
    """aiokafka raises at a control batch with no record, which compaction can leave for good."""
    record = next(batch, None)
    return record is not None and ControlRecord.parse(record.key) == ABORT_MARKER


PartitionRecords._contains_abort_marker = _contains_abort_marker


async def committed(
    consumer: AIOKafkaConsumer, partitions: Iterable[TopicPartition]
) -> dict[TopicPartition, OffsetAndMetadata]:
    """With their metadata, and in one request. A partition that has none is left out."""
    return dict(await consumer._coordinator.fetch_committed_offsets(list(partitions)))


async def look_up(consumer: AIOKafkaConsumer, partitions: Iterable[TopicPartition]) -> None:
    """Their leaders. Or a first request about them fails, and is tried again only after a pause."""
    await consumer._client.set_topics({place.topic for place in partitions})


def member_id(consumer: AIOKafkaConsumer) -> str:
    return str(consumer._coordinator.member_id) if consumer._coordinator else ""


def join_as(consumer: AIOKafkaConsumer, former_member_id: str) -> None:
    """Between `start` and `subscribe`. A group that has forgotten that id gives a new one."""
    consumer._coordinator.member_id = former_member_id


async def rejoin(consumer: AIOKafkaConsumer) -> None:
    """With fresh metadata. The group rebalances if this member is its leader."""
    await consumer._client.force_metadata_update()
    consumer._coordinator.request_rejoin()
