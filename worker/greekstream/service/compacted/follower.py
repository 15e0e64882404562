"""Keeps the engine in step with the compacted topics: state, subscriptions and parameters."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

from aiokafka import ConsumerRecord

from greekstream.engine import Engine
from greekstream.kafka.cluster import Cluster
from greekstream.kafka.errors import ClusterError
from greekstream.kafka.internals.joined_batch import Headers
from greekstream.kafka.loop import Breath
from greekstream.kafka.reader import NewestByKey, Reader, high_watermarks
from greekstream.kafka.topics import Topic
from greekstream.messages.decoding import BadRecord, Reason, decode_key
from greekstream.messages.parameters import decode_parameters, encode_parameters
from greekstream.messages.state import REJECTION, REJECTION_PREFIX
from greekstream.messages.subscription import decode_subscription, encode_subscription
from greekstream.monitoring.logs import Throttle
from greekstream.service.compacted.rejections import Rejections
from greekstream.settings import Settings

log = logging.getLogger(__name__)


class Follower:
    def __init__(
        self,
        cluster: Cluster,
        settings: Settings,
        engine: Engine,
        topics: tuple[Topic, Topic, Topic],
        own_headers: Headers,
        on_progress: Callable[[], None],
    ) -> None:
        state, subscriptions, parameters = topics
        self.rejections = Rejections()
        self.state = Reader(cluster, state)
        self.book = Reader(cluster, subscriptions, parameters)
        self._cluster, self._engine, self._breath = cluster, engine, Breath(on_progress)
        self._subscriptions, self._expiry_time = subscriptions.name, settings.expiry_time_of_day
        self._orders = {t.name: NewestByKey() for t in topics[1:] if t.partition_count > 1}
        self._own_headers = tuple(own_headers)
        self._warnings = Throttle()

    async def load(self) -> None:
        await asyncio.gather(self.state.open(), self.book.open())
        # State first: its notes say which of the book's bad records have been dealt with.
        async for records in self.state.to_the_end():
            self._restore(records)
            await self._breath.take()
        async for records in self.book.to_the_end():
            self._apply(records)
            await self._breath.take()

    async def follow_state(self) -> None:
        while True:
            self._restore(await self.state.poll())
            await asyncio.sleep(0)

    async def follow_book(self) -> None:
        while True:
            self._apply(await self.book.poll(timeout_ms=1000))
            await asyncio.sleep(0)

    async def catch_up(self, is_revoked: Callable[[], bool]) -> None:
        """Waits for all that former owners have saved, and all the book that they had seen.

        A rebalance ends the wait: an open transaction may have become this worker's to abort.
        """
        state_ends, book_ends = await asyncio.gather(
            high_watermarks(self._cluster, self.state.partitions), self.book.ends()
        )
        try:
            async with asyncio.timeout(self._cluster.settings.request_timeout_seconds):
                await self.state.until_reached(state_ends, unless=is_revoked)
        except TimeoutError:
            raise ClusterError(
                f"cannot read {self.state.partitions[0].topic} to its end; "
                "if this lasts, a transaction is hanging in it"
            ) from None
        await self.book.until_reached(book_ends, unless=is_revoked)

    def _restore(self, records: list[ConsumerRecord]) -> None:
        for record in records:
            if record.headers == self._own_headers:
                continue
            key, value = record.key or b"", record.value
            try:
                if not key.startswith(REJECTION_PREFIX):
                    self._engine.restore(key, value)
                elif value:
                    self.rejections.noted(key, REJECTION.validate_json(value))
            except ValueError:
                if self._warnings.allows("state"):
                    log.warning("skipped an unreadable state record", extra={"at": record.offset})

    def _apply(self, records: list[ConsumerRecord]) -> None:
        for record in records:
            order = self._orders.get(record.topic)
            if order and not order.admits(record):
                continue
            try:
                self._set(record, record.value)
            except BadRecord as fault:
                if saved := self.rejections.saved_value(record):
                    with suppress(BadRecord):  # it was good under other settings
                        self._set(record, saved)
                self.rejections.reject(record, fault, self._value_in_force(record))

    def _set(self, record: ConsumerRecord, value: bytes | None) -> None:
        engine, key = self._engine, decode_key(record.key)
        if value is not None:
            if record.topic == self._subscriptions:
                engine.subscribe(decode_subscription(key, value, self._expiry_time))
            else:
                engine.set_parameters(*decode_parameters(key, value))
        elif key is None:
            raise BadRecord(Reason.INVALID_KEY, "key: a tombstone needs one")
        elif record.topic == self._subscriptions:
            engine.unsubscribe(key)
        else:
            engine.set_parameters(key, None)

    def _value_in_force(self, record: ConsumerRecord) -> bytes | None:
        key = (record.key or b"").decode(errors="surrogateescape")
        if record.topic == self._subscriptions:
            option = self._engine.book.get(key)
            return encode_subscription(option) if option else None
        parameters = self._engine.parameters.get(key)
        return encode_parameters(parameters) if parameters else None
