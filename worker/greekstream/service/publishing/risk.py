"""Gives portfolios their share of the main loop, and puts their records in the outboxes."""

from collections.abc import Iterator
from time import monotonic

from greekstream import times
from greekstream.engine.portfolios import Portfolios, RiskRecord
from greekstream.kafka.loop import TimeSlice
from greekstream.messages.formats.records import record_headers
from greekstream.messages.formats.risk_writer import RiskWriter
from greekstream.service.publishing.delivery import Delivery, Destination

_LEAST_SECONDS = 0.002
_FLUSH_SECONDS = 0.5  # the group waits for it, and the next owner does what is left


class RiskPublisher:
    def __init__(
        self,
        portfolios: Portfolios,
        delivery: Delivery,
        destination: Destination,
        time_slice: TimeSlice,
    ) -> None:
        settings = destination.settings
        self.portfolios = portfolios
        self._delivery, self._destination, self._time_slice = delivery, destination, time_slice
        self._topic = destination.topics.outputs[settings.risk_topic]
        prefix = destination.prefixes.get(self._topic.name, b"")
        portfolios.writer = RiskWriter(portfolios.max_record_bytes, settings.format, prefix)
        self._headers = [*record_headers(settings.format), ("group", settings.group_id.encode())]
        self._paused_at = 0.0

    def take_over(self, partitions: list[int], among: int, replaced_topics: set[str]) -> None:
        # With no fence, a former owner's record may have come after its last note.
        is_in_doubt = not self._delivery.can_fence or self._topic.name in replaced_topics
        self.portfolios.own(partitions, among, republish=is_in_doubt)

    async def publish(self, *, flush: bool, gives_way: bool) -> None:
        """While it has work, it takes as long as the rest of the loop did since its last turn.

        It `gives_way` to first fits, without which its totals would be incomplete anyway.
        """
        started = monotonic()
        if flush:
            await self._send(self.portfolios.flush(times.now()), started + _FLUSH_SECONDS)
            return
        owed = started - self._paused_at if self.portfolios.is_busy and not gives_way else 0.0
        await self._send(self.portfolios.work(times.now()), started + max(owed, _LEAST_SECONDS))
        self._paused_at = monotonic()

    async def _send(self, work: Iterator[RiskRecord | None], deadline: float) -> None:
        for record in work:
            if record:
                outbox = self._delivery.outbox_of[record.owner]
                outbox.add(self._topic, record.portfolio.encode(), record.json, self._headers)
                self._destination.metrics.risk.records.inc()
                if outbox.full:
                    await outbox.send_full()
            if monotonic() >= deadline:
                break
            if self._time_slice.is_over():
                await self._time_slice.give_way()
