"""The main loop: read ticks, reprice the options, publish the prices, and only then commit."""

from time import monotonic

from aiokafka import ConsumerRecord

from greekstream import times
from greekstream.kafka.loop import TimeSlice
from greekstream.messages.dead_letter import DeadLetter
from greekstream.registry.schemas import SchemaPending
from greekstream.service.intake import Decoded, Intake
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
_SECONDS_EACH, _LONGEST_SECONDS = 0.0007, 0.06
_FEW, _RECORDS_AT_ONCE = 8, 1_000  # so that what decoding makes of them stays in the cache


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
        self._time_slice.begin()
        first = await self._read_few(records, assignment) if len(records) <= _FEW else 0
        for start in range(first, len(records), _RECORDS_AT_ONCE):
            some, decoded = self._decode(records, start, assignment)
            if self._conflates:
                self._intake.accept(decoded, times.now())
                for number, fault in sorted(decoded.faults.items()):
                    await self._publisher.reject(
                        DeadLetter.of(some[number], fault), some[number].partition
                    )
                assignment.next_offset.update(decoded.next_offsets)
            else:
                await self._price_each(some, decoded, assignment)
            if self._time_slice.is_over():
                await self._time_slice.give_way()
            if assignment.is_revoked:
                return  # the next owner reads the rest
        if records:
            self._intake.end_poll()
            self._had_records_at = monotonic()

    async def _read_few(self, records: list[ConsumerRecord], assignment: Assignment) -> int:
        """One by one, which for so few is quicker than columns. Returns how many it took."""
        now = times.now()
        for taken, record in enumerate(records):
            if record.partition in assignment.paused or not self._intake.accept_lone(record, now):
                return taken
            if not self._conflates:
                await self._publisher.price(now)
            assignment.next_offset[record.partition] = record.offset + 1
        return len(records)

    def _decode(
        self, records: list[ConsumerRecord], start: int, assignment: Assignment
    ) -> tuple[list[ConsumerRecord], Decoded]:
        """A partition stops short of a record whose schema is not known yet."""
        some = records[start : start + _RECORDS_AT_ONCE]
        if assignment.paused:
            some = [record for record in some if record.partition not in assignment.paused]
        while True:
            try:
                return some, self._intake.decode(some)
            except SchemaPending as pending:
                first, rest = some[pending.record], some[pending.record :]
                self._schema_waits.begin(assignment, first, pending.frame, records)
                some = some[: pending.record] + [r for r in rest if r.partition != first.partition]

    async def _price_each(
        self, records: list[ConsumerRecord], decoded: Decoded, assignment: Assignment
    ) -> None:
        """With `conflate` off, each tick is priced before the next is taken."""
        now, row, of_record = times.now(), 0, [*decoded.ticks.record.tolist(), None]
        for number, record in enumerate(records):
            while of_record[row] == number:
                self._intake.accept_one(decoded, row, now)
                await self._publisher.price(now)
                row += 1
            if fault := decoded.faults.get(number):
                await self._publisher.reject(DeadLetter.of(record, fault), record.partition)
            assignment.next_offset[record.partition] = record.offset + 1
            if self._time_slice.is_over():
                await self._time_slice.give_way()
                now = times.now()
                await self._ownership.commit_if_due(assignment)
            if assignment.is_revoked:
                return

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
