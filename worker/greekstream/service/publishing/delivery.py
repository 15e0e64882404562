"""The two guarantees. Each makes prices durable, then state, and only then offsets."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterable
from typing import Any, NamedTuple

from greekstream.kafka.cluster import Cluster
from greekstream.kafka.internals.joined_batch import Headers, JoinedBatch, is_worth_joining
from greekstream.kafka.internals.lz4_batch import Lz4Batch
from greekstream.kafka.reader import Commits
from greekstream.monitoring.metrics import Metrics
from greekstream.service.publishing.outbox import Outbox
from greekstream.service.topic_plan import Topics
from greekstream.settings import Settings


class StateRecord(NamedTuple):
    owner: int  # the tick partition that it belongs to
    key: bytes
    value: bytes | None


class Destination(NamedTuple):
    """What both guarantees need to write."""

    cluster: Cluster
    settings: Settings
    metrics: Metrics
    topics: Topics
    max_batch_bytes: int
    max_request_bytes: int
    state_headers: Headers
    prefixes: dict[str, bytes]  # a registry's framing, for the topics that have one

    async def open_outbox(self, **options: Any) -> Outbox:
        compression, size = self.settings.compression, self.max_batch_bytes
        left_to_aiokafka = None if compression in ("none", "lz4") else compression
        producer = self.cluster.producer(
            self.max_request_bytes,
            compression_type=left_to_aiokafka,
            max_batch_size=size,
            **options,
        )
        is_transactional = "transactional_id" in options

        def builder_for(first_value: bytes | None) -> Any:
            if left_to_aiokafka is None and is_worth_joining(first_value):
                builder = JoinedBatch(size, is_transactional=is_transactional)
            else:
                builder = producer.create_batch()
            return Lz4Batch(builder) if compression == "lz4" else builder

        timeout = self.settings.request_timeout_seconds
        async with asyncio.timeout(timeout):
            await producer.start()
        return Outbox(producer, builder_for, self.metrics, timeout)

    async def save(self, outbox: Outbox, state: Iterable[StateRecord]) -> None:
        for _, key, value in state:
            outbox.add(self.topics.state, key, value, self.state_headers)
        await outbox.drain()


class Delivery(ABC):
    default_interval_seconds: float
    can_fence: bool  # or a former owner's prices may land after its successor's

    def __init__(self, destination: Destination) -> None:
        self.outbox_of: dict[int, Outbox] = {}
        self.outboxes: list[Outbox] = []
        self._destination = destination
        self._committing: asyncio.Task[None] | None = None

    @abstractmethod
    async def open(self, requests: list[StateRecord]) -> None:
        """Before joining. `requests` are for what the last session had in flight."""

    @abstractmethod
    async def adopt(self, partitions: list[int]) -> None:
        """Gets ready to publish for these tick partitions."""

    @abstractmethod
    async def commit(self, state: list[StateRecord], offsets: Commits) -> None:
        """Commits all that was added to the outboxes, perhaps in the background. Settle first."""

    @property
    def is_committing(self) -> bool:
        return self._committing is not None and not self._committing.done()

    async def settle(self) -> None:
        """Returns once the last commit has finished."""
        if self._committing:
            await self._committing

    async def send(self) -> None:
        for outbox in self.outboxes:
            await outbox.send()

    def check(self) -> None:
        for outbox in self.outboxes:
            outbox.check()


class AtLeastOnce(Delivery):
    """Commits in the background, so that pricing never waits for the round trips."""

    default_interval_seconds = 1.0
    can_fence = False

    def __init__(
        self, destination: Destination, commit_offsets: Callable[[Commits], Awaitable[None]]
    ) -> None:
        super().__init__(destination)
        self._commit_offsets = commit_offsets

    async def open(self, requests: list[StateRecord]) -> None:
        # State has a producer of its own, as it is written while prices are being added.
        self._state = await self._destination.open_outbox()
        self.outboxes = [await self._destination.open_outbox()]
        await self._destination.save(self._state, requests)

    async def adopt(self, partitions: list[int]) -> None:
        self.outbox_of = dict.fromkeys(partitions, self.outboxes[0])

    async def commit(self, state: list[StateRecord], offsets: Commits) -> None:
        await self.send()
        prices = self.outboxes[0].unacknowledged()
        self._committing = asyncio.create_task(self._commit_after(prices, state, offsets))

    async def _commit_after(
        self, prices: list[asyncio.Future[Any]], state: list[StateRecord], offsets: Commits
    ) -> None:
        await self.outboxes[0].acknowledged(prices)
        await self._destination.save(self._state, state)
        # Only now: a crash before this line repeats prices, and loses none.
        await self._commit_offsets(offsets)

    def check(self) -> None:
        super().check()
        if self.outboxes:
            self._state.check()
        if self._committing and self._committing.done():
            self._committing.result()


class ExactlyOnce(Delivery):
    """A transactional producer for each tick partition.

    aiokafka's transactional commits carry no group generation. So it is a transactional id
    that follows the partition which fences the former owner.
    """

    default_interval_seconds = 0.1
    can_fence = True

    async def open(self, requests: list[StateRecord]) -> None:
        """What was in flight is aborted when its partition is fenced."""

    async def adopt(self, partitions: list[int]) -> None:
        await self._close_producers()
        self.outboxes = list(await asyncio.gather(*map(self._fence, partitions)))
        self.outbox_of = dict(zip(partitions, self.outboxes, strict=True))

    async def _fence(self, partition: int) -> Outbox:
        settings = self._destination.settings
        outbox = await self._destination.open_outbox(
            transactional_id=f"{settings.group_id}.{settings.ticks_topic}.{partition}",
            transaction_timeout_ms=max(60_000, round(settings.request_timeout_seconds * 2000)),
        )
        await outbox.producer.begin_transaction()
        return outbox

    async def commit(self, state: list[StateRecord], offsets: Commits) -> None:
        await asyncio.gather(*(self._commit(owner, state, offsets) for owner in self.outbox_of))

    async def _commit(self, owner: int, state: list[StateRecord], offsets: Commits) -> None:
        outbox = self.outbox_of[owner]
        await self._destination.save(outbox, (record for record in state if record.owner == owner))
        offset = {place: at for place, at in offsets.items() if place.partition == owner}
        await outbox.commit_transaction(offset, self._destination.settings.group_id)

    async def _close_producers(self) -> None:
        outboxes, self.outboxes, self.outbox_of = self.outboxes, [], {}
        async with asyncio.timeout(self._destination.settings.request_timeout_seconds):
            await asyncio.gather(*(outbox.producer.stop() for outbox in outboxes))
