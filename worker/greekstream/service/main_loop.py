"""The main loop: read ticks, reprice the options, publish the prices, and only then commit."""

from time import monotonic

from aiokafka import ConsumerRecord

from greekstream import times
from greekstream.kafka.loop import TimeSlice
from greekstream.registry.schemas import SchemaPending
from greekstream.service.compacted.rejections import dead_letter
from greekstream.service.intake import Intake
from greekstream.service.ownership import Ownership
from greekstream.service.publishing.publisher import Publisher
from greekstream.service.schema_waits import SchemaWaits
from greekstream.service.ticks import Assignment, TickConsumer
from greekstream.settings import Settings

# With a backlog, conflation reads on for up to this many times what pricing last took. Reading
# is the cheap part, and what lets old ticks be skipped; the limit keeps prices coming.
_READING_PER_PRICING = 10
_LEAST_READING_SECONDS = 0.1
# Pricing stops for new ticks once each waiting underlying can have had a turn. Sooner would only
# make batches small, since a newcomer waits behind them anyway.
_SECONDS_EACH, _LONGEST_SECONDS = 0.0007, 0.1


class MainLoop:
    def __init__(
        self,
        settings: Settings,
        ticks: TickConsumer,
        intake: Intake,
        schema_waits: SchemaWaits,
        publisher: Publisher,
        ownership: Ownership,
        time_slice: TimeSlice,
    ) -> None:
        self._ticks, self._intake, self._publisher = ticks, intake, publisher
        self._ownership, self._time_slice = ownership, time_slice
        self._schema_waits = schema_waits
        self._conflates = settings.conflate
        self._price_by = self._had_records_at = 0.0

    async def run(self) -> None:
        await self._ownership.join()
        try:
            while assignment := await self._ownership.take_over():
                self._had_records_at = monotonic()
                while not assignment.is_revoked:
                    await self._step(assignment)
        except BaseException:
            self._ownership.assignment = None  # a step that was cut short must never be committed
            raise

    async def _step(self, assignment: Assignment) -> None:
        self._schema_waits.end_settled(assignment)
        records = await self._ticks.poll(assignment, wait=not self._publisher.has_work)
        async with self._ownership.turn:
            if assignment.is_revoked:
                return
            await self._read(records, assignment)
            is_behind = self._conflates and self._ticks.is_behind(assignment)
            if not is_behind or monotonic() >= self._price_by:
                await self._reprice_and_publish(is_behind)
                await self._ownership.commit_if_due(assignment)

    async def _read(self, records: list[ConsumerRecord], assignment: Assignment) -> None:
        """Gives the ticks to the engine. With `conflate` off, each is priced before the next."""
        intake, publisher, time_slice = self._intake, self._publisher, self._time_slice
        time_slice.begin()
        if not records:
            return
        now = times.now()
        for record in records:
            if record.partition in assignment.paused:
                continue
            try:
                ticks = intake.decode(record)
            except SchemaPending as pending:
                self._schema_waits.begin(assignment, record, pending.frame, records)
                continue
            first_fault = None
            for tick in ticks:
                if fault := intake.accept(tick, record, now):
                    first_fault = first_fault or fault
                elif not self._conflates:
                    await publisher.price(now)
            if first_fault:
                await publisher.reject(dead_letter(record, first_fault), record.partition)
            assignment.next_offset[record.partition] = record.offset + 1
            if time_slice.is_over():
                await time_slice.give_way()
                now = times.now()
                if not self._conflates:
                    await self._ownership.commit_if_due(assignment)
            if assignment.is_revoked:
                return  # the next owner reads the rest
        intake.end_batch()
        self._had_records_at = monotonic()

    async def _reprice_and_publish(self, is_behind: bool) -> None:
        started = monotonic()
        seconds = _LONGEST_SECONDS if is_behind else _SECONDS_EACH * max(self._publisher.waiting, 1)
        await self._publisher.publish(min(seconds, _LONGEST_SECONDS))
        spent = monotonic() - started
        self._price_by = monotonic() + max(_READING_PER_PRICING * spent, _LEAST_READING_SECONDS)

    @property
    def busy_at(self) -> float:
        """When the loop last had ticks in hand, or other work that kept it from polling."""
        return monotonic() if self._ownership.turn.locked() else self._had_records_at
