"""Keeps the engine in step with the compacted topics: the state, and the inputs."""

import asyncio
import logging
from collections.abc import Callable

from aiokafka import ConsumerRecord

from greekstream.kafka.cluster import Cluster
from greekstream.kafka.errors import ClusterError
from greekstream.kafka.internals.joined_batch import Headers
from greekstream.kafka.loop import TimeSlice
from greekstream.kafka.reader import Reader, high_watermarks
from greekstream.messages.risk_state import RISK_PREFIX
from greekstream.messages.state import REJECTION, REJECTION_PREFIX
from greekstream.monitoring.logs import Throttle
from greekstream.service.compacted.instruments import INSTRUMENT_PREFIX, Instruments
from greekstream.service.compacted.replica import Replica
from greekstream.service.publishing.in_flight import REPUBLISH_PREFIX, InFlight
from greekstream.service.topic_plan import Topics

log = logging.getLogger(__name__)

# While a partition's records are being taken in, the next fetch may wait on the quiet ones.
_FETCH_BYTES = 8 << 20


class Follower:
    def __init__(
        self,
        cluster: Cluster,
        topics: Topics,
        replica: Replica,
        in_flight: InFlight,
        instruments: Instruments,
        own_headers: Headers,
    ) -> None:
        self.state = Reader(cluster, topics.state)
        self.inputs = Reader(cluster, *topics.inputs, max_partition_fetch_bytes=_FETCH_BYTES)
        self.replica, self.instruments = replica, instruments
        self._cluster, self._in_flight = cluster, in_flight
        self._own_headers = tuple(own_headers)
        self._warnings = Throttle()

    async def load(self, time_slice: TimeSlice) -> None:
        if self.replica.portfolios:
            self.replica.portfolios.forget_notes()
        read_so_far = self.replica.positions(self.inputs.partitions)
        await asyncio.gather(self.state.open(), self.inputs.open(read_so_far))
        # State first: its notes say which of the inputs' bad records have been dealt with.
        async for records in self.state.to_the_end(await self.state.ends_at_once()):
            self._restore(records)
            await time_slice.give_way()
        async for records in self.inputs.to_the_end(await self.inputs.ends_at_once()):
            self.replica.apply(records)
            await time_slice.give_way()

    async def follow_state(self) -> None:
        while True:
            self._restore(await self.state.poll())
            await asyncio.sleep(0)

    async def follow_inputs(self) -> None:
        while True:
            self.replica.apply(await self.inputs.poll(timeout_ms=1000))
            await asyncio.sleep(0)

    async def catch_up(self, is_revoked: Callable[[], bool]) -> None:
        """Waits for all that former owners have saved, and all the inputs that they had seen.

        A rebalance ends the wait: an open transaction may have become this worker's to abort.
        """
        state_ends, input_ends = await asyncio.gather(
            high_watermarks(self._cluster, self.state.partitions), self.inputs.ends_at_once()
        )
        try:
            async with asyncio.timeout(self._cluster.settings.request_timeout_seconds):
                await self.state.until_reached(state_ends, unless=is_revoked)
        except TimeoutError:
            raise ClusterError(
                f"cannot read {self.state.partitions[0].topic} to its end; "
                "if this lasts, a transaction is hanging in it"
            ) from None
        await self.inputs.until_reached(input_ends, unless=is_revoked)

    def _restore(self, records: list[ConsumerRecord]) -> None:
        for record in records:
            key, value = record.key or b"", record.value
            try:
                if key.startswith(REJECTION_PREFIX):
                    if value:
                        self.replica.rejections.noted(key, REJECTION.validate_json(value))
                elif record.headers == self._own_headers:
                    continue
                elif key.startswith(INSTRUMENT_PREFIX):
                    self.instruments.restore(key, value)
                elif key.startswith(REPUBLISH_PREFIX):
                    self._in_flight.restore(key, value)
                elif key.startswith(RISK_PREFIX):
                    if value and self.replica.portfolios:
                        self.replica.portfolios.restore(key, value)
                else:
                    self.replica.engine.restore(key, value)
            except ValueError:
                if self._warnings.allows("state"):
                    log.warning("skipped an unreadable state record", extra={"at": record.offset})
