"""Produce requests of a bounded size, whose batches reach the socket uncopied.

aiokafka puts the batches of all of a broker's partitions in one request, however large, and
copies them eight times as it encodes it. Here they go in several requests, back to back.
"""

import asyncio
import struct
from collections.abc import Iterator
from typing import Any

from aiokafka import errors
from aiokafka.conn import AIOKafkaConnection
from aiokafka.protocol.produce import ProduceRequest
from aiokafka.protocol.types import Int32, String

_Entry = tuple[str, int, bytes]  # topic, partition and batch

_TEXT = String("utf-8")
_ACKS_TIMEOUT_AND_TOPICS = struct.Struct(">hii")
_TOPIC_OVERHEAD = 300  # the longest name, and a few numbers


def batch_bytes(request: ProduceRequest) -> int:
    return sum(len(batch) for _, batches in request._topics for _, batch in batches)


async def produce(connection: AIOKafkaConnection, request: ProduceRequest, max_bytes: int) -> Any:
    """One response for all the batches. If any request fails, aiokafka sends them all again."""
    if connection._writer is None or connection._writer.is_closing():
        raise errors.KafkaConnectionError(f"no connection to {connection.host}:{connection.port}")
    entries = [(topic, *entry) for topic, batches in request._topics for entry in batches]
    replies = [_write(connection, request, part) for part in _split(entries, max_bytes)]
    async with asyncio.timeout(connection._request_timeout):
        first, *others = await asyncio.gather(*replies)
    for other in others:
        first.topics += other.topics
    return first


def _split(entries: list[_Entry], max_bytes: int) -> Iterator[list[_Entry]]:
    part: list[_Entry] = []
    size = 0
    for entry in entries:
        if part and size + len(entry[2]) > max_bytes:
            yield part
            part, size = [], 0
        part.append(entry)
        size += len(entry[2]) + _TOPIC_OVERHEAD
    yield part


def _write(
    connection: AIOKafkaConnection, request: ProduceRequest, entries: list[_Entry]
) -> asyncio.Future[Any]:
    """Versions 3 to 7, which are those with batches of format 2, share this layout."""
    version, number = request.prepare(connection._versions), connection._next_correlation_id()
    by_topic: dict[str, list[_Entry]] = {}
    for entry in entries:
        by_topic.setdefault(entry[0], []).append(entry)
    pieces = [
        version.build_request_header(number, connection._client_id).encode(),
        _TEXT.encode(version.transactional_id),
        _ACKS_TIMEOUT_AND_TOPICS.pack(version.required_acks, version.timeout, len(by_topic)),
    ]
    for topic, batches in by_topic.items():
        pieces.append(_TEXT.encode(topic) + Int32.encode(len(batches)))
        for _, partition, batch in batches:
            pieces += (Int32.encode(partition) + Int32.encode(len(batch)), batch)
    connection._writer.writelines([Int32.encode(sum(map(len, pieces))), *pieces])
    reply = asyncio.get_running_loop().create_future()
    connection._requests.append((number, version, reply))
    return reply
