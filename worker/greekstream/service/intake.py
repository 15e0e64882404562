"""Gives the ticks in a poll's records to the engine, and finds what must become a dead letter."""

import logging
from typing import NamedTuple

import numpy as np
from aiokafka import ConsumerRecord
from numpy.typing import NDArray

from greekstream import times
from greekstream.engine import Engine, Outcome
from greekstream.messages.decoding import BadRecord
from greekstream.messages.tick_batch import TickBatch
from greekstream.messages.tick_batch.polls import PollDecoder, is_packed
from greekstream.messages.tick_batch.rules import timed
from greekstream.monitoring.logs import Throttle
from greekstream.monitoring.metrics import Metrics
from greekstream.registry.ticks import FramedTicks
from greekstream.service.compacted.instruments import Instruments
from greekstream.settings import Settings

log = logging.getLogger(__name__)


class Decoded(NamedTuple):
    ticks: TickBatch
    origins: NDArray[np.int64]  # for each record: its partition, offset and Kafka timestamp
    faults: dict[int, BadRecord]  # the first of each record that has any

    @property
    def next_offsets(self) -> dict[int, int]:
        """By partition. A poll has each one's records together."""
        partitions, offsets = self.origins[:, 0], self.origins[:, 1]
        lasts = np.flatnonzero(np.diff(partitions, append=-1))
        return dict(zip(partitions[lasts].tolist(), (offsets[lasts] + 1).tolist(), strict=True))


class Intake:
    def __init__(
        self,
        engine: Engine,
        settings: Settings,
        metrics: Metrics,
        framed: FramedTicks,
        instruments: Instruments,
    ) -> None:
        self._engine, self._metrics, self._instruments = engine, metrics, instruments
        unframe = framed.decode if settings.schema_registry_url else None
        self._decoder = PollDecoder(settings, framed.feed, unframe)
        self._max_skew_seconds = settings.max_clock_skew_seconds
        self._warnings = Throttle(60)

    def accept_lone(self, record: ConsumerRecord, now: int) -> bool:
        """A quiet worker's polls hold one tick each. False if it has to go the general way."""
        tick, sent = self._decoder.ordinary(record), record.timestamp * 1_000
        if tick is None or record.key is None or sent < times.EARLIEST:
            return False
        if max(tick.time or 0, sent) > now + self._max_skew_seconds * times.SECOND:
            return False
        self._engine.accept(tick, record.partition, record.offset, sent, now)
        return True

    def decode(self, records: list[ConsumerRecord]) -> Decoded:
        """Raises SchemaPending, having changed nothing."""
        ticks = self._decoder.decode(records)
        origins = np.empty((len(records), 3), np.int64)
        origins[:, 0] = [record.partition for record in records]
        origins[:, 1] = [record.offset for record in records]
        origins[:, 2] = [record.timestamp for record in records]
        stamps = origins[:, 2]
        checked = timed(ticks, stamps, self._max_skew_seconds)
        if len(checked) == len(ticks):
            checked = ticks  # the engine tells a tick's own time from its record's
        origins[:, 2] = np.where(stamps > 0, np.minimum(stamps, 2**52) * 1_000, times.now())
        self._engine.outcomes[Outcome.REJECTED] += len(checked.faults)
        decoded = Decoded(checked, origins, dict(reversed(checked.faults)))
        self._note_the_odd(records, decoded)
        return decoded

    def accept(self, decoded: Decoded, now: int) -> None:
        for record, fault in self._engine.accept_batch(decoded.ticks, decoded.origins, now):
            self._reject(decoded, record, fault)

    def accept_one(self, decoded: Decoded, row: int, now: int) -> None:
        record = decoded.ticks.record.item(row)
        partition, offset, sent = decoded.origins[record].tolist()
        try:
            self._engine.accept(decoded.ticks.tick(row), partition, offset, sent, now)
        except BadRecord as fault:
            self._reject(decoded, record, fault)

    def end_poll(self) -> None:
        self._engine.evict_idle()

    def _reject(self, decoded: Decoded, record: int, fault: BadRecord) -> None:
        self._engine.outcomes[Outcome.REJECTED] += 1
        decoded.faults.setdefault(record, fault)

    def _note_the_odd(self, records: list[ConsumerRecord], decoded: Decoded) -> None:
        """Records that hold no tick, and those with no key."""
        is_silent = np.ones(len(records), np.bool_)
        is_silent[decoded.ticks.record] = is_silent[list(decoded.faults)] = False
        for partition in decoded.origins[is_silent, 0].tolist():
            self._engine.outcomes[Outcome.CONTROL] += 1
            self._instruments.note(partition)
        unkeyed = [
            record
            for number, record in enumerate(records)
            if record.key is None and not (is_silent[number] or is_packed(record.headers))
        ]
        if unkeyed:
            self._metrics.unkeyed_ticks.inc(len(unkeyed))
            if self._warnings.allows("unkeyed"):
                log.warning(
                    "a tick has no key, so one underlying may span partitions and be priced out of "
                    "order; key ticks by underlying, or read the topic with `greekstream ingest`",
                    extra={"partition": unkeyed[0].partition, "offset": unkeyed[0].offset},
                )
