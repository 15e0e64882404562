"""Turns what the engine has priced, and what was rejected, into records in the outboxes."""

import dataclasses
import logging
from time import perf_counter

from greekstream.engine import Engine
from greekstream.kafka.loop import Breath
from greekstream.kafka.topics import Topic
from greekstream.messages.dead_letter import DeadLetter
from greekstream.messages.formats import open_encoder, price_headers
from greekstream.messages.state import encode_state
from greekstream.monitoring.logs import Throttle
from greekstream.monitoring.metrics import SOURCES
from greekstream.service.compacted.rejections import REPORTER, Rejections
from greekstream.service.publishing.delivery import Delivery, Destination, StateRecord

log = logging.getLogger(__name__)

_NOTE_OVERHEAD = 2_048


class Publisher:
    def __init__(
        self,
        engine: Engine,
        delivery: Delivery,
        destination: Destination,
        topics: tuple[Topic, Topic],
        breath: Breath,
    ) -> None:
        settings = destination.settings
        self._engine, self._delivery, self._breath = engine, delivery, breath
        self._metrics, self._max_bytes = destination.metrics, destination.max_batch_bytes
        self._prices, self._dead_letters = topics
        self._encode = open_encoder(settings.format, settings.layout, settings.columns)
        self._headers = price_headers(settings.format)
        self._source_of = {getattr(settings, f"{source}_topic"): source for source in SOURCES}
        self._notes: list[StateRecord] = []
        self._warnings = Throttle()

    async def price(self, now: int, *, flush: bool = False) -> None:
        """Prices what is due. Only batches that have filled are sent."""
        started = perf_counter()
        for repricing in self._engine.reprice(now, flush=flush):
            records = self._encode(repricing)
            self._metrics.pricing_time.observe(perf_counter() - started)
            outbox = self._delivery.outbox_of[repricing.owner]
            if batch := outbox.extend(self._prices, records, self._headers):
                for chain in repricing.chains:
                    batch.quotes += len(chain.listing.ids)
                if repricing.tick_sent is not None:
                    batch.ticks_sent.append(repricing.tick_sent)
            if outbox.full:
                await outbox.send_full()
            if self._breath.is_due():
                await self._breath.take()
            started = perf_counter()

    async def reject(self, letter: DeadLetter, owner: int) -> None:
        outbox = self._delivery.outbox_of[owner]
        outbox.add(self._dead_letters, *letter.encode(self._max_bytes))
        source = self._source_of[letter.topic]
        self._metrics.dead_letters.labels(source, letter.reason).inc()
        if self._warnings.allows((source, letter.reason)):
            facts = {name: getattr(letter, name) for name in ("topic", "partition", "offset")}
            log.warning(
                "dead letter", extra={**facts, "reason": letter.reason, "error": letter.error}
            )
        await outbox.send_full()

    async def report(self, rejections: Rejections) -> None:
        if REPORTER not in self._delivery.outbox_of:
            return
        for letter, key, note in rejections.take():
            await self.reject(letter, REPORTER)
            value = encode_state(note)
            if len(value) > self._max_bytes - _NOTE_OVERHEAD:
                value = encode_state(dataclasses.replace(note, previous=None))
            self._notes.append(StateRecord(REPORTER, key, value))

    def take_state(self) -> list[StateRecord]:
        """What has changed since the last commit. All that it speaks of is in the outboxes."""
        state, self._notes = self._notes, []
        return [*state, *map(StateRecord._make, self._engine.take_state())]
