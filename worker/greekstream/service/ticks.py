"""This worker's share of the tick topic, as a member of the consumer group."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Collection
from time import monotonic

from aiokafka import ConsumerRebalanceListener, ConsumerRecord, TopicPartition, errors

from greekstream.kafka.cluster import Cluster
from greekstream.kafka.reader import Offsets
from greekstream.monitoring.metrics import Metrics
from greekstream.settings import Settings

log = logging.getLogger(__name__)

REBALANCE_TIMEOUT_SECONDS = 60
_POLL_MS = 25  # also how soon a change to the book, or a price held back, is published
_SYNC_SECONDS = 0.5


class Assignment:
    """The partitions of one generation of the group, and how far each has been read."""

    def __init__(self, partitions: Collection[TopicPartition]) -> None:
        self.partitions = sorted(partitions)
        self.is_revoked = False
        self.next_offset: dict[int, int] = {}  # after the last record given to the engine
        self._committed: dict[int, int] = {}

    def start_at(self, partition: int, offset: int, committed: int | None) -> None:
        self.next_offset[partition] = offset
        self._committed[partition] = -1 if committed is None else committed

    def take_uncommitted(self) -> Offsets:
        offsets = {
            place: self.next_offset[place.partition]
            for place in self.partitions
            if self.next_offset[place.partition] != self._committed[place.partition]
        }
        self._committed = dict(self.next_offset)
        return offsets


class TickConsumer(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, cluster: Cluster, settings: Settings, metrics: Metrics) -> None:
        self.assignment: Assignment | None = None
        self._settings, self._metrics = settings, metrics
        self._synced_at = 0.0
        self._consumer = cluster.consumer(
            group_id=settings.group_id,
            group_instance_id=settings.group_instance_id,
            session_timeout_ms=round(settings.session_timeout_seconds * 1000),
            # Heartbeats also bring the news of a rebalance, for which every worker stops.
            heartbeat_interval_ms=min(500, round(settings.session_timeout_seconds * 200)),
            rebalance_timeout_ms=REBALANCE_TIMEOUT_SECONDS * 1000,
            max_partition_fetch_bytes=256 * 1024,
            max_poll_records=50_000,
        )

    async def join(self, hand_over: Callable[[], Awaitable[None]]) -> None:
        """`hand_over` runs before each rebalance, and must not raise: aiokafka would hide it."""
        self._hand_over = hand_over
        await self._consumer.start()
        self._consumer.subscribe([self._settings.ticks_topic], listener=self)

    async def leave(self) -> None:
        await self._consumer.stop()

    async def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        if self.assignment is not None:
            self.assignment.is_revoked = True
            self.assignment = None
            await self._hand_over()

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        # Heartbeats wait for this method, so the main loop does the slow part, in `resume`.
        for place in assigned:
            self._consumer.seek(place, 0)  # or aiokafka looks for an offset of its own accord
        self._consumer.pause(*assigned)
        self.assignment = Assignment(assigned)

    async def next_assignment(self) -> Assignment:
        while self.assignment is None:
            await self._consumer.getmany(timeout_ms=_POLL_MS)  # raises the group's errors
        return self.assignment

    async def resume(self, assignment: Assignment) -> None:
        """Reads on from the committed offsets, which are final once former owners are fenced."""
        consumer, places = self._consumer, assignment.partitions
        async with asyncio.timeout(self._settings.request_timeout_seconds):
            committed = await asyncio.gather(*map(consumer.committed, places))
            new = [place for place, at in zip(places, committed, strict=True) if at is None]
            is_latest = self._settings.start_from == "latest"
            edges = await (consumer.end_offsets if is_latest else consumer.beginning_offsets)(new)
        for place, offset in zip(places, committed, strict=True):
            assignment.start_at(place.partition, edges.get(place, offset), offset)
            if not assignment.is_revoked:
                consumer.seek(place, assignment.next_offset[place.partition])
                consumer.resume(place)

    async def poll(self, assignment: Assignment) -> list[ConsumerRecord]:
        """The records of the poll before must all have been given to the engine."""
        if monotonic() - self._synced_at > _SYNC_SECONDS:
            # Transaction markers take up offsets, and yield no record to count them by.
            for place in assignment.partitions:
                assignment.next_offset[place.partition] = await self._consumer.position(place)
            self._synced_at = monotonic()
        try:
            fetched = await self._consumer.getmany(timeout_ms=_POLL_MS)
        except errors.OffsetOutOfRangeError as error:
            await self._skip_to_oldest(assignment, error.args[0])
            return []
        return [record for records in fetched.values() for record in records]

    def is_behind(self, assignment: Assignment) -> bool:
        """Whether the last fetch left records on the broker."""
        return not assignment.is_revoked and any(
            (self._consumer.last_stable_offset(place) or 0)
            > assignment.next_offset[place.partition]
            for place in assignment.partitions
        )

    async def commit(self, offsets: Offsets) -> None:
        if offsets:
            async with asyncio.timeout(self._settings.request_timeout_seconds):
                await self._consumer.commit(offsets)

    async def _skip_to_oldest(self, assignment: Assignment, missing: Offsets) -> None:
        oldest = await self._consumer.beginning_offsets(list(missing))
        for place, offset in missing.items():
            if assignment.is_revoked:
                return
            self._consumer.seek(place, oldest[place])
            assignment.next_offset[place.partition] = oldest[place]
            self._metrics.offset_resets.inc()
            log.warning(
                "the next tick is no longer on the broker; going on from the oldest that is",
                extra={"partition": place.partition, "wanted": offset, "oldest": oldest[place]},
            )
