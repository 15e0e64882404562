"""Turns what the engine has priced, and what was rejected, into records in the outboxes."""

import dataclasses
import logging
from math import inf
from time import monotonic, perf_counter

from greekstream import times
from greekstream.kafka.loop import TimeSlice
from greekstream.messages.dead_letter import DeadLetter
from greekstream.messages.formats import open_encoder, price_headers
from greekstream.messages.state import encode_state
from greekstream.monitoring.logs import Throttle
from greekstream.monitoring.metrics import SOURCES
from greekstream.service.compacted.rejections import REPORTER
from greekstream.service.compacted.replica import Replica
from greekstream.service.publishing.delivery import Delivery, Destination, StateRecord
from greekstream.service.publishing.in_flight import InFlight
from greekstream.service.publishing.risk import RiskPublisher

log = logging.getLogger(__name__)

_NOTE_OVERHEAD = 2_048


class Publisher:
    def __init__(
        self,
        replica: Replica,
        in_flight: InFlight,
        delivery: Delivery,
        destination: Destination,
        time_slice: TimeSlice,
    ) -> None:
        settings, outputs = destination.settings, destination.topics.outputs
        self._engine, self._rejections = replica.engine, replica.rejections
        self._in_flight, self._delivery, self._time_slice = in_flight, delivery, time_slice
        self._metrics, self._max_bytes = destination.metrics, destination.max_batch_bytes
        self._prices = outputs[settings.prices_topic]
        self._dead_letters = outputs[settings.dead_letter_topic]
        self._encode = open_encoder(
            settings.format,
            settings.layout,
            settings.columns,
            digits=settings.significant_digits,
            precision=settings.precision,
            prefix=destination.prefixes.get(settings.prices_topic, b""),
            max_record_bytes=destination.max_batch_bytes,
        )
        self._headers = [*price_headers(settings.format), ("group", settings.group_id.encode())]
        # Backwards, as the position topic may share another's name while it is not in use.
        self._source_of = {getattr(settings, f"{kind}_topic"): kind for kind in SOURCES[::-1]}
        self.risk: RiskPublisher | None = None
        if replica.portfolios:
            self.risk = RiskPublisher(replica.portfolios, delivery, destination, time_slice)
        self._notes: list[StateRecord] = []
        self._warnings = Throttle()
        self._deadline = inf

    async def publish(self, seconds: float, *, flush: bool = False) -> None:
        """Prices and sends what is due, and with `flush` what is held back, for about so long."""
        if self._in_flight.has_news:
            self.grant_requests()
        await self.price(times.now(), monotonic() + seconds, flush=flush)
        if self._rejections and REPORTER in self._delivery.outbox_of:
            await self._report_rejections()
        await self._delivery.send()
        if self.risk:  # once the prices are on their way
            await self.risk.publish(flush=flush, gives_way=self._engine.owes_first_fits)
            await self._delivery.send()

    @property
    def has_work(self) -> bool:
        """Whether `publish` has left some undone, so that the loop should not wait for ticks."""
        return self.waiting > 0 or (self.risk is not None and self.risk.portfolios.is_busy)

    @property
    def waiting(self) -> int:
        return self._engine.waiting

    def grant_requests(self) -> None:
        self._notes += self._in_flight.grant(self._engine, self._delivery.outbox_of)

    async def price(self, now: int, deadline: float = inf, *, flush: bool = False) -> None:
        """Prices what is due. Only batches that have filled are sent."""
        time_slice, self._deadline = self._time_slice, deadline
        while True:
            started = perf_counter()
            for repricing in self._engine.reprice(now, flush=flush, until=self._should_pause):
                records = self._encode(repricing)
                self._metrics.pricing_time.observe(perf_counter() - started)
                outbox = self._delivery.outbox_of[repricing.owner]
                self._in_flight.published[repricing.page.underlying] = repricing.owner
                if batch := outbox.extend(self._prices, records, self._headers):
                    batch.quotes += int(repricing.page.starts[-1])
                    if repricing.tick_sent is not None:
                        batch.ticks_sent.append(repricing.tick_sent)
                if outbox.full:
                    await outbox.send_full()
                started = perf_counter()
            if not self._engine.waiting or monotonic() >= deadline:
                return
            if time_slice.is_over():
                await time_slice.give_way()

    def _should_pause(self) -> bool:
        return self._time_slice.is_over() or monotonic() >= self._deadline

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

    async def _report_rejections(self) -> None:
        for letter, key, note in self._rejections.take():
            await self.reject(letter, REPORTER)
            value = encode_state(note)
            if len(value) > self._max_bytes - _NOTE_OVERHEAD:
                value = encode_state(dataclasses.replace(note, previous=None))
            self._notes.append(StateRecord(REPORTER, key, value))

    def take_state(self) -> list[StateRecord]:
        """What has changed since the last commit. All that it speaks of is in the outboxes."""
        notes, self._notes = self._notes, []
        if self.risk:
            notes += map(StateRecord._make, self.risk.portfolios.take_state())
        return [*map(StateRecord._make, self._engine.take_state()), *notes]
