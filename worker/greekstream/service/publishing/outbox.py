"""Gathers records into batches for one producer, and follows each to its acknowledgement."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from time import monotonic, time
from typing import Any, NoReturn

from aiokafka import AIOKafkaProducer, errors

from greekstream.kafka.errors import BatchTooLarge, ClusterError, Misconfigured, explain
from greekstream.kafka.internals.joined_batch import Headers
from greekstream.kafka.reader import Commits
from greekstream.kafka.topics import Topic
from greekstream.monitoring.metrics import Metrics
from greekstream.times import SECOND

Record = tuple[bytes | None, bytes | None]

# What aiokafka raises, in place of the cause, once a transaction has failed in the background.
_NO_TRANSACTION = (errors.IllegalOperation, AssertionError)


class Batch:
    __slots__ = ("builder", "partition", "quotes", "ticks_sent", "topic")

    def __init__(self, builder: Any, topic: str, partition: int) -> None:
        self.builder, self.topic, self.partition = builder, topic, partition
        self.quotes = 0
        self.ticks_sent: list[int] = []


class Outbox:
    """Holds at most three batches a partition: one open, one queued and one in flight."""

    def __init__(
        self,
        producer: AIOKafkaProducer,
        builder_for: Callable[[bytes | None], Any],
        metrics: Metrics,
        timeout: float,
    ) -> None:
        self.producer, self._builder_for = producer, builder_for
        self.full: list[Batch] = []
        self._is_used = False
        self._metrics, self._timeout = metrics, timeout
        self._open: defaultdict[str, dict[int, Batch]] = defaultdict(dict)
        self._sent_at: dict[asyncio.Future[Any], float] = {}
        self._failure: ClusterError | None = None

    def add(self, topic: Topic, key: bytes | None, value: bytes | None, headers: Headers) -> None:
        self.extend(topic, ((key, value),), headers)

    def extend(self, topic: Topic, records: Iterable[Record], headers: Headers) -> Batch | None:
        """Returns the batch that took the last record. The caller sends what is `full` soon."""
        batches, batch = self._open[topic.name], None
        for key, value in records:
            partition = topic.partition_of(key)
            batch = batches.get(partition)
            if batch is not None:
                if batch.builder.append(timestamp=None, key=key, value=value, headers=headers):
                    continue
                self.full.append(batch)
            batch = batches[partition] = Batch(self._builder_for(value), topic.name, partition)
            batch.builder.append(timestamp=None, key=key, value=value, headers=headers)
            self._is_used = True
        return batch

    async def send_full(self) -> None:
        """Waits while a partition has a batch queued, so a slow broker slows its caller."""
        batches, self.full = self.full, []
        for batch in batches:
            self.check()
            try:
                delivery = await self.producer.send_batch(
                    batch.builder, batch.topic, partition=batch.partition
                )
            except _NO_TRANSACTION:
                await self._raise_the_cause()
            self._sent_at[delivery] = monotonic()
            delivery.add_done_callback(partial(self._settle, batch))

    async def send(self) -> None:
        for batches in self._open.values():
            self.full += batches.values()
        self._open.clear()
        await self.send_full()

    def unacknowledged(self) -> list[asyncio.Future[Any]]:
        return list(self._sent_at)

    async def acknowledged(self, deliveries: list[asyncio.Future[Any]]) -> None:
        """Raises if any batch has ever failed, which `flush()` and a transaction both hide."""
        if deliveries:
            await asyncio.wait(deliveries)  # the watchdog's `check` is its deadline
        self.check()

    async def drain(self) -> None:
        await self.send()
        await self.acknowledged(self.unacknowledged())

    async def commit_transaction(self, offsets: Commits, group_id: str) -> None:
        """And begins the next. Drain first: a transaction commits despite a rejected batch."""
        if not offsets and not self._is_used:
            return
        try:
            async with asyncio.timeout(self._timeout):
                if offsets:
                    await self.producer.send_offsets_to_transaction(offsets, group_id)
                await self.producer.commit_transaction()
                await self.producer.begin_transaction()
        except _NO_TRANSACTION:
            await self._raise_the_cause()
        self._is_used = False

    async def _raise_the_cause(self) -> NoReturn:
        await self.acknowledged(self.unacknowledged())  # the batches that fail with it say why
        raise ClusterError("the transaction has failed")

    def check(self) -> None:
        # An idempotent producer retries for ever, so the deadline has to be ours.
        oldest = next(iter(self._sent_at.values()), None)
        if oldest is not None and monotonic() - oldest > self._timeout:
            self._fail("timeout", ClusterError("Kafka did not acknowledge a batch in time"))
        if self._failure:
            raise self._failure

    def _settle(self, batch: Batch, delivery: asyncio.Future[Any]) -> None:
        del self._sent_at[delivery]
        error = ClusterError("cancelled") if delivery.cancelled() else delivery.exception()
        if error is not None:
            failure = explain(error)
            self._fail("too_large" if isinstance(failure, BatchTooLarge) else "refused", failure)
            return
        metrics, now = self._metrics, time()
        metrics.bytes.inc(batch.builder.size())
        if batch.quotes:
            metrics.quotes.inc(batch.quotes)
            metrics.last_publish.set(now)
        for sent in batch.ticks_sent:
            metrics.latency.observe(max(now - sent / SECOND, 0))

    def _fail(self, cause: str, failure: ClusterError) -> None:
        if self._failure is None:
            self._failure = failure
            self._metrics.delivery_failures.labels(cause).inc()
        elif isinstance(failure, Misconfigured):
            self._failure = failure  # one topic's missing ACL fails a transaction's others too
