"""What the commands do with a cluster: write keyed records, read a table, tail the prices."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable
from typing import Any

from aiokafka import ConsumerRecord

from greekstream.kafka.cluster import Cluster
from greekstream.kafka.reader import NewestByKey, Reader
from greekstream.kafka.topics import Topic, open_topics, output_stream, output_table
from greekstream.settings import ClusterSettings

_BATCH_BYTES = 256 * 1024
_IN_FLIGHT = 8


class Writer:
    """Use as `async with`. Every record has been acknowledged when `write` returns."""

    def __init__(self, cluster: Cluster) -> None:
        self._timeout = cluster.settings.request_timeout_seconds
        self._producer = cluster.producer(max_batch_size=_BATCH_BYTES)

    async def __aenter__(self) -> "Writer":
        async with asyncio.timeout(self._timeout):
            await self._producer.start()
        return self

    async def __aexit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if error is None:
            await self._producer.stop()

    async def write(
        self,
        topic: Topic,
        records: Iterable[tuple[bytes, bytes | None]],
        progress: Callable[[int], None] = lambda done: None,
        *,
        only_partition: int | None = None,
    ) -> None:
        batches: dict[int, Any] = {}
        deliveries: deque[asyncio.Future[Any]] = deque()
        done = 0

        async def send(partition: int, leave_in_flight: int) -> None:
            nonlocal done
            batch = batches.pop(partition)
            async with asyncio.timeout(self._timeout):
                sent = await self._producer.send_batch(batch, topic.name, partition=partition)
                deliveries.append(sent)
                while len(deliveries) > leave_in_flight:
                    await deliveries.popleft()
            done += batch.record_count()
            progress(done)

        for key, value in records:
            partition = topic.partition_of(key) if only_partition is None else only_partition
            while True:
                if partition not in batches:
                    batches[partition] = self._producer.create_batch()
                if batches[partition].append(timestamp=None, key=key, value=value):
                    break
                await send(partition, _IN_FLIGHT)
        for partition in list(batches):
            await send(partition, _IN_FLIGHT if len(batches) > 1 else 0)


async def read_table(cluster: Cluster, topic: Topic) -> AsyncIterator[ConsumerRecord]:
    """A compacted topic's records, in the order in which a worker applies them."""
    reader = Reader(cluster, topic)
    await reader.open()
    order = NewestByKey() if topic.partition_count > 1 else None
    async for records in reader.to_the_end():
        for record in records:
            if order is None or order.admits(record):
                yield record
    await reader.close()


async def tail_prices(
    settings: ClusterSettings, history: int
) -> AsyncIterator[list[ConsumerRecord]]:
    """The last `history` records of each partition, and then all new ones.

    Yields at least every quarter second, and raises once the broker is silent for too long.
    """
    cluster = Cluster(settings)
    (topic,) = await open_topics(cluster, output_stream(settings.prices_topic, settings.partitions))
    reader = Reader(cluster, topic, start="latest")
    await reader.open()
    await reader.rewind(history)
    async for records in _from_here_on(reader):
        yield records


async def follow_table(settings: ClusterSettings, name: str) -> AsyncIterator[list[ConsumerRecord]]:
    """First the newest record of each key, in one list, and then new ones as `tail_prices` does."""
    cluster = Cluster(settings)
    (topic,) = await open_topics(cluster, output_table(name))
    reader = Reader(cluster, topic)
    await reader.open()
    newest = {record.key: record async for records in reader.to_the_end() for record in records}
    yield list(newest.values())
    async for records in _from_here_on(reader):
        yield records


async def _from_here_on(reader: Reader) -> AsyncIterator[list[ConsumerRecord]]:
    while True:
        records = await reader.poll(timeout_ms=250)
        yield records
        if not records:
            await reader.check_broker()
