"""Reads every partition of some topics, outside any consumer group."""

import asyncio
from collections.abc import AsyncIterator, Callable
from time import monotonic
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition

from greekstream.kafka.cluster import Cluster
from greekstream.kafka.internals.clients import look_up
from greekstream.kafka.topics import Topic

Offsets = dict[TopicPartition, int]
Commits = dict[TopicPartition, tuple[int, str]]  # with the metadata of each


class NewestByKey:
    """Orders a key's records across partitions, as clients hash keys in different ways."""

    def __init__(self) -> None:
        self._newest: dict[bytes | None, int] = {}

    def admits(self, record: ConsumerRecord) -> bool:
        stamp = record.timestamp << 20 | record.partition
        newest = self._newest.get(record.key, stamp)
        if stamp < newest and newest & 0xFFFFF != record.partition:
            return False
        self._newest[record.key] = stamp
        return True


class Reader:
    def __init__(
        self, cluster: Cluster, *topics: Topic, start: str = "earliest", **options: Any
    ) -> None:
        self.partitions = [place for topic in topics for place in topic.partitions]
        self._cluster, self._checked_at = cluster, 0.0
        self._timeout = cluster.settings.request_timeout_seconds
        self._consumer = cluster.consumer(
            auto_offset_reset=start, max_poll_records=1_000, **options
        )

    async def open(self, at: Offsets | None = None) -> None:
        async with asyncio.timeout(self._timeout):
            await self._consumer.start()
            self._consumer.assign(self.partitions)
            for place, offset in (at or {}).items():
                self._consumer.seek(place, offset)
            await self.positions()

    async def close(self) -> None:
        await self._consumer.stop()

    async def poll(self, timeout_ms: int = 50) -> list[ConsumerRecord]:
        fetched = await self._consumer.getmany(timeout_ms=timeout_ms)
        return [record for records in fetched.values() for record in records]

    async def positions(self) -> Offsets:
        return {place: await self._consumer.position(place) for place in self.partitions}

    async def ends(self) -> Offsets:
        ends: Offsets = await self._consumer.end_offsets(self.partitions)
        return ends

    async def ends_at_once(self) -> Offsets:
        """On a connection of its own. On the reader's, a request waits behind an empty fetch."""
        return await _ends(self._cluster, self.partitions, "read_committed")

    async def has_reached(self, ends: Offsets) -> bool:
        """By position, not by the last record: a topic may end in a transaction marker."""
        positions = await self.positions()
        return all(positions[place] >= end for place, end in ends.items())

    async def until_reached(self, ends: Offsets, unless: Callable[[], bool]) -> None:
        """For one task, while another polls. aiokafka has no event to wait on."""
        while not (unless() or await self.has_reached(ends)):  # noqa: ASYNC110
            await asyncio.sleep(0.01)

    async def to_the_end(self, ends: Offsets | None = None) -> AsyncIterator[list[ConsumerRecord]]:
        """All that the topics hold now, unless their ends are given."""
        ends = ends or await self.ends()
        while not await self.has_reached(ends):
            async with asyncio.timeout(self._timeout):
                while not (records := await self.poll()) and not await self.has_reached(ends):
                    pass
            yield records

    async def check_broker(self) -> None:
        """Raises if the broker is gone, which a poll takes for a quiet topic."""
        if monotonic() - self._checked_at > 1:
            await self.ends()
            self._checked_at = monotonic()

    async def rewind(self, records: int) -> None:
        """Steps each partition back from its position, as far as it has records."""
        oldest = await self._consumer.beginning_offsets(self.partitions)
        for place, position in (await self.positions()).items():
            self._consumer.seek(place, max(oldest[place], position - records))


async def high_watermarks(cluster: Cluster, partitions: list[TopicPartition]) -> Offsets:
    """Past open transactions too, behind which one that has committed may be waiting."""
    return await _ends(cluster, partitions, "read_uncommitted")


async def _ends(cluster: Cluster, partitions: list[TopicPartition], isolation: str) -> Offsets:
    async with asyncio.timeout(cluster.settings.request_timeout_seconds):
        async with cluster.consumer(isolation_level=isolation) as consumer:
            await look_up(consumer, partitions)
            ends: Offsets = await consumer.end_offsets(partitions)
    return ends
