"""Tick partitions that stand still until the registry has said what their next record is."""

from collections.abc import Iterable
from time import monotonic

from aiokafka import ConsumerRecord

from greekstream.monitoring.health import Health
from greekstream.registry.framing import id_in
from greekstream.registry.ticks import FramedTicks
from greekstream.service.ticks import Assignment, TickConsumer

_UNREADY_AFTER_SECONDS = 2  # or at the first failure


class SchemaWaits:
    """The records stay on the broker, to be read again, so nothing can commit past them."""

    def __init__(self, ticks: TickConsumer, framed: FramedTicks, health: Health) -> None:
        self._ticks, self._framed, self._health = ticks, framed, health
        self._waits: dict[int, tuple[bytes, float]] = {}  # a partition's frame, and since when

    def begin(
        self,
        assignment: Assignment,
        record: ConsumerRecord,
        frame: bytes,
        batch: Iterable[ConsumerRecord],
    ) -> None:
        self._ticks.pause_at(assignment, record)
        self._waits[record.partition] = frame, monotonic()
        self._framed.foresee(
            (later.value or b"", later.headers)
            for later in batch
            if later.partition == record.partition and later.offset > record.offset
        )

    def end_settled(self, assignment: Assignment) -> None:
        schemas, overdue = self._framed.schemas, []
        for partition in list(assignment.paused):
            frame, since = self._waits[partition]
            if schemas.is_settled(frame):
                self._ticks.unpause(assignment, partition)
            elif (cause := schemas.failure(frame)) or monotonic() > since + _UNREADY_AFTER_SECONDS:
                cause = cause or "the schema registry has not answered yet"
                overdue.append(f"partition {partition} waits for schema {id_in(frame)}: {cause}")
        self._health.schema_waits = overdue
