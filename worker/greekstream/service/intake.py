"""Gives the ticks in a record to the engine, and finds what must become a dead letter."""

import logging
from collections.abc import Sequence

from aiokafka import ConsumerRecord

from greekstream.engine import Engine, Outcome
from greekstream.messages.decoding import BadRecord, Reason
from greekstream.messages.tick import Tick
from greekstream.monitoring.logs import Throttle
from greekstream.monitoring.metrics import Metrics
from greekstream.registry.ticks import FramedTicks
from greekstream.service.compacted.instruments import Instruments
from greekstream.settings import Settings
from greekstream.times import EARLIEST, SECOND, format_time

log = logging.getLogger(__name__)


class Intake:
    def __init__(
        self,
        engine: Engine,
        settings: Settings,
        metrics: Metrics,
        framed: FramedTicks,
        instruments: Instruments,
    ) -> None:
        self._engine, self._metrics = engine, metrics
        self._feed, self._instruments = framed.feed, instruments
        self._decode_framed = framed.decode if settings.schema_registry_url else None
        self._max_skew = round(settings.max_clock_skew_seconds * SECOND)
        self._warnings = Throttle(60)

    def decode(self, record: ConsumerRecord) -> Sequence[Tick | BadRecord]:
        """Raises SchemaPending, having changed nothing."""
        value, decode_framed = record.value or b"", self._decode_framed
        try:
            ticks = decode_framed(value, record.headers) if decode_framed else self._feed(value)
        except BadRecord as fault:
            ticks = (fault if decode_framed else _with_advice(fault, value),)
        if not ticks:
            self._engine.outcomes[Outcome.CONTROL] += 1
            self._instruments.note(record.partition)
        elif record.key is None:
            self._metrics.unkeyed_ticks.inc()
            if self._warnings.allows("unkeyed"):
                log.warning(
                    "a tick has no key; key ticks by underlying, or one underlying may span "
                    "partitions, and its prices come out of order",
                    extra={"partition": record.partition, "offset": record.offset},
                )
        return ticks

    def accept(self, tick: Tick | BadRecord, record: ConsumerRecord, now: int) -> BadRecord | None:
        """Returns the fault of a tick that cannot be used."""
        try:
            if isinstance(tick, BadRecord):
                raise tick
            sent = record.timestamp * 1000 if record.timestamp > 0 else now
            if sent < EARLIEST and tick.time is None:
                problem = f"the Kafka timestamp, {record.timestamp} ms, is before 1980"
                raise BadRecord(Reason.INVALID_VALUE, f"time: there is none, and {problem}")
            if (tick.time or sent) > now + self._max_skew:
                raise _from_the_future(tick, sent)
            self._engine.accept(tick, record.partition, record.offset, sent, now)
        except BadRecord as fault:
            self._engine.outcomes[Outcome.REJECTED] += 1
            return fault
        return None

    def end_batch(self) -> None:
        self._engine.evict_idle()


def _with_advice(fault: BadRecord, value: bytes) -> BadRecord:
    if fault.reason is Reason.INVALID_JSON and value.startswith(b"\0"):
        return BadRecord(fault.reason, f"{fault}; if it has a schema's id, set schema_registry_url")
    return fault


def _from_the_future(tick: Tick, sent: int) -> BadRecord:
    what = format_time(tick.time) if tick.time else f"the Kafka timestamp, {sent // 1000},"
    return BadRecord(
        Reason.FUTURE_TIME, f"time: {what} is further ahead than max_clock_skew_seconds allows"
    )
