"""Publishes each underlying's newest fit, apart from the prices.

A parameter record can ask for the first fit at any time, and may find no right to the topic. So
the topic is opened at the first record, by a producer of its own, and no failure here stops prices.
"""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

from aiokafka import AIOKafkaProducer

from greekstream.engine import Engine
from greekstream.kafka.errors import FAILURES, explain
from greekstream.kafka.topics import open_topics, output_table
from greekstream.messages.formats.records import record_encoder, record_headers
from greekstream.messages.surface import FittedExpiries
from greekstream.monitoring.logs import Throttle
from greekstream.registry.client import RegistryError
from greekstream.service.publishing.delivery import Destination

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_AT_ONCE = 24  # which keeps prices waiting for some 10 ms
_LONGEST_BACKOFF_SECONDS = 30


class SurfacePublisher:
    def __init__(
        self, engine: Engine, destination: Destination, prefix_of: Callable[[str, str], bytes]
    ) -> None:
        """`prefix_of` asks the registry for the framing of a topic's kind of record, and blocks."""
        self._engine, self._destination, self._prefix_of = engine, destination, prefix_of
        self._settings = destination.settings
        self._unsent: dict[str, tuple[int, FittedExpiries | None]] = {}
        self._producer: AIOKafkaProducer | None = None
        self._turn, self._warnings = asyncio.Lock(), Throttle(60)

    async def run(self) -> None:
        pause = _POLL_SECONDS
        while True:
            await asyncio.sleep(pause)
            is_sent = await self.publish(_AT_ONCE)
            pause = _POLL_SECONDS if is_sent else min(4 * pause, _LONGEST_BACKOFF_SECONDS)

    async def publish(self, most: int | None = None) -> bool:
        """Returns whether all that it took was sent."""
        async with self._turn:
            owned = self._engine.market.owned  # or a retry could follow a successor's record
            self._unsent = {name: held for name, held in self._unsent.items() if held[0] in owned}
            made = self._engine.refits.take_summaries(most)
            # While nothing is owned, no successor has begun.
            self._unsent |= {n: held for n, held in made.items() if held[0] in owned or not owned}
            if not self._unsent:
                return True
            try:
                async with asyncio.timeout(self._settings.request_timeout_seconds):
                    await self._send()
            except (*FAILURES, RegistryError) as error:
                await self._fail(error)
                return False
            self._unsent.clear()
            return True

    async def _send(self) -> None:
        producer, topic = self._producer or await self._open(), self._settings.surfaces_topic
        headers = record_headers(self._settings.format)
        deliveries = [
            await producer.send(
                topic, surface and self._encode(surface), underlying.encode(), headers=headers
            )
            for underlying, (_, surface) in self._unsent.items()
        ]
        await asyncio.gather(*deliveries)

    async def _open(self) -> AIOKafkaProducer:
        cluster, topic = self._destination.cluster, self._settings.surfaces_topic
        await open_topics(cluster, output_table(topic))
        prefix = await asyncio.to_thread(self._prefix_of, topic, "surface")
        self._encode = record_encoder(FittedExpiries, self._settings.format, prefix)
        self._producer = cluster.producer(self._destination.max_request_bytes)
        await self._producer.start()
        return self._producer

    async def _fail(self, error: Exception) -> None:
        self._destination.metrics.fits.unpublished.inc()
        if self._warnings.allows("unpublished"):
            facts = {"topic": self._settings.surfaces_topic, "cause": str(explain(error))}
            log.warning("surfaces are not published; prices go on", extra=facts)
        producer, self._producer = self._producer, None
        if producer:
            with suppress(*FAILURES):
                await asyncio.wait_for(producer.stop(), 1)
