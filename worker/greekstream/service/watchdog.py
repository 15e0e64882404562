"""Finds the failures that raise no error: a broker gone, a silent consumer, a frozen process."""

import asyncio
from collections.abc import Sequence
from time import monotonic

from aiokafka import TopicPartition, errors

from greekstream.kafka.cluster import Cluster
from greekstream.kafka.errors import ClusterError
from greekstream.kafka.reader import Offsets
from greekstream.kafka.topics import Topic
from greekstream.monitoring.health import Health
from greekstream.monitoring.metrics import Metrics
from greekstream.service.compacted.follower import Follower
from greekstream.service.main_loop import MainLoop
from greekstream.service.ticks import REBALANCE_TIMEOUT_SECONDS
from greekstream.settings import Settings

_PULSE_SECONDS = 0.1
_PROBE_SECONDS = 0.5
_UNREADY_AFTER_SECONDS = 2


class Watchdog:
    def __init__(
        self, settings: Settings, pipeline: MainLoop, metrics: Metrics, health: Health
    ) -> None:
        self._settings, self._pipeline = settings, pipeline
        self._metrics, self._health = metrics, health
        self._joined_at = monotonic()
        self._silence = 0.0
        self._waiting: dict[TopicPartition, tuple[int, float]] = {}

    async def keep_time(self) -> None:
        """Enforces the deadlines."""
        settings = self._settings
        while True:
            before = monotonic()
            await asyncio.sleep(_PULSE_SECONDS)
            now = monotonic()
            if now - before > settings.session_timeout_seconds:
                raise ClusterError(f"the process stood still for {now - before:.0f} s")
            self._pipeline.check()
            # Time in which pricing held the loop is not the broker's fault.
            self._silence += min(now - before, 1.5 * _PULSE_SECONDS)
            self._health.reaches_broker = self._silence < _UNREADY_AFTER_SECONDS
            if self._silence > settings.request_timeout_seconds:
                raise ClusterError(f"Kafka has not answered for {self._silence:.0f} s")
            if self._pipeline.adopted:
                self._joined_at = now
            elif (
                now - self._joined_at > REBALANCE_TIMEOUT_SECONDS + settings.request_timeout_seconds
            ):
                raise ClusterError("the consumer group did not settle")

    async def probe(self, cluster: Cluster, topics: Sequence[Topic], follower: Follower) -> None:
        """Asks, on a connection of its own, where the topics end; readers must get nearer."""
        consumer = cluster.consumer()
        await consumer.start()
        partitions = [place for topic in topics for place in topic.partitions]
        while True:
            try:
                ends = await consumer.end_offsets(partitions)
            except errors.KafkaTimeoutError:
                continue  # `keep_time` decides when to give up
            self._silence = 0.0
            for topic in topics:
                found = consumer.partitions_for_topic(topic.name)
                if found and len(found) != topic.partition_count:
                    raise ClusterError(f"topic {topic.name} now has {len(found)} partitions")
            self._expect_progress(await follower.state.positions(), ends)
            self._expect_progress(await follower.book.positions(), ends)
            self._measure_lag(ends)
            await asyncio.sleep(_PROBE_SECONDS)

    def _measure_lag(self, ends: Offsets) -> None:
        assignment = self._pipeline.adopted
        places = assignment.partitions if assignment else []
        positions = {p: assignment.next_offset[p.partition] for p in places if assignment}
        self._metrics.partitions.set(len(places))
        self._metrics.set_lag(
            {p.partition: max(ends.get(p, 0) - at, 0) for p, at in positions.items()}
        )
        # While the loop is at work on what it has, a partition may rightly stand still.
        self._expect_progress(positions, ends, excused_at=self._pipeline.busy_at)

    def _expect_progress(self, positions: Offsets, ends: Offsets, excused_at: float = 0) -> None:
        now = monotonic()
        for place, position in positions.items():
            last, since = self._waiting.get(place, (-1, now))
            if position != last or position >= ends.get(place, 0):
                since = now
            self._waiting[place] = (position, since)
            if now - max(since, excused_at) > self._settings.request_timeout_seconds:
                raise ClusterError(f"the consumer of {place.topic} has fallen silent")
