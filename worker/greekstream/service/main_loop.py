"""The main loop: ticks in, prices out, and only then the commit."""

import asyncio
import logging
from time import monotonic

from aiokafka import ConsumerRecord

from greekstream import times
from greekstream.engine import Engine
from greekstream.kafka.loop import Breath
from greekstream.monitoring.health import Health
from greekstream.service.compacted.follower import Follower
from greekstream.service.compacted.rejections import dead_letter
from greekstream.service.intake import Intake
from greekstream.service.publishing.delivery import Delivery
from greekstream.service.publishing.publisher import Publisher
from greekstream.service.ticks import Assignment, TickConsumer
from greekstream.settings import Settings

log = logging.getLogger(__name__)

# With a backlog, conflation reads on for up to this many times what pricing last took. Reading
# is the cheap part, and what lets old ticks be skipped; the limit keeps prices coming.
_READING_PER_PRICING = 10
_LEAST_READING_SECONDS = 0.1


class MainLoop:
    def __init__(
        self,
        settings: Settings,
        engine: Engine,
        ticks: TickConsumer,
        intake: Intake,
        follower: Follower,
        publisher: Publisher,
        delivery: Delivery,
        breath: Breath,
        health: Health,
    ) -> None:
        self.adopted: Assignment | None = None
        self._engine, self._ticks, self._intake, self._follower = engine, ticks, intake, follower
        self._publisher, self._delivery = publisher, delivery
        self._breath, self._health = breath, health
        self._conflates = settings.conflate
        self._interval = settings.commit_interval_seconds or delivery.default_interval_seconds
        self._turn = asyncio.Lock()  # a hand-over waits for the step that is under way
        self._failure: Exception | None = None
        self._is_stopping = False
        self._price_by = self._commit_at = self._had_records_at = 0.0

    @property
    def busy_at(self) -> float:
        """When the loop last had ticks in hand, or other work that kept it from polling."""
        return monotonic() if self._turn.locked() else self._had_records_at

    async def run(self) -> None:
        await self._ticks.join(self._hand_over_to_the_group)
        try:
            while not self._is_stopping:
                assignment = await self._ticks.next_assignment()
                self.check()
                await self._adopt(assignment)
                while not assignment.is_revoked:
                    await self._step(assignment)
        except BaseException:
            self.adopted = None  # a step that was cut short must never be committed
            raise

    async def _step(self, assignment: Assignment) -> None:
        records = await self._ticks.poll(assignment)
        async with self._turn:
            if assignment.is_revoked:
                return
            self._breath.taken()
            if records:
                await self._consume(records, assignment)
                self._had_records_at = monotonic()
            if (
                self._conflates
                and monotonic() < self._price_by
                and self._ticks.is_behind(assignment)
            ):
                return
            started = monotonic()
            await self._publish()
            spent = monotonic() - started
            self._price_by = monotonic() + max(_READING_PER_PRICING * spent, _LEAST_READING_SECONDS)
            await self._commit_if_due(assignment)

    async def _consume(self, records: list[ConsumerRecord], assignment: Assignment) -> None:
        intake, publisher, breath = self._intake, self._publisher, self._breath
        now = times.now()
        for record in records:
            first_fault = None
            for tick in intake.decode(record):
                if fault := intake.accept(tick, record, now):
                    first_fault = first_fault or fault
                elif not self._conflates:
                    await publisher.price(now)
            if first_fault:
                await publisher.reject(dead_letter(record, first_fault), record.partition)
            assignment.next_offset[record.partition] = record.offset + 1
            if breath.is_due():
                await breath.take()
                now = times.now()
                if not self._conflates:
                    await self._commit_if_due(assignment)
            if assignment.is_revoked:
                return  # the next owner reads the rest
        self._engine.evict_idle()

    async def _publish(self, *, flush: bool = False) -> None:
        await self._publisher.price(times.now(), flush=flush)
        if self._follower.rejections:
            await self._publisher.report(self._follower.rejections)
        await self._delivery.send()

    async def _commit_if_due(self, assignment: Assignment) -> None:
        if monotonic() >= self._commit_at and not self._delivery.is_committing:
            await self._commit(assignment)

    async def _commit(self, assignment: Assignment) -> None:
        await self._delivery.commit(self._publisher.take_state(), assignment.take_uncommitted())
        self._commit_at = monotonic() + self._interval

    async def _adopt(self, assignment: Assignment) -> None:
        partitions = [place.partition for place in assignment.partitions]
        # In this order, so that what a former owner saved and committed is final when it is read.
        await self._delivery.adopt(partitions)
        await self._follower.catch_up(lambda: assignment.is_revoked)
        await self._ticks.resume(assignment)
        async with self._turn:
            if assignment.is_revoked or self._is_stopping:
                assignment.is_revoked = True
                return
            self._engine.own(partitions, republish=partitions if self._delivery.republishes else ())
            self.adopted, self._had_records_at = assignment, monotonic()
            # A new group's starting point must outlive a crash, or `latest` would move on.
            await self._commit(assignment)
            await self._delivery.settle()
            self._health.has_joined = True
            log.info("ready", extra={"partitions": partitions, "options": len(self._engine.book)})

    async def stop(self) -> None:
        self._is_stopping = True
        await self._hand_over()
        self.check()

    async def _hand_over(self) -> None:
        """Prices what is held back and commits, so that the next owner repeats nothing."""
        if self.adopted:
            self.adopted.is_revoked = True
        async with self._turn:
            self._health.has_joined = False
            assignment, self.adopted = self.adopted, None
            if assignment is None:
                return
            await self._publish(flush=True)
            await self._commit(assignment)
            await self._delivery.settle()
            self._engine.own(())

    async def _hand_over_to_the_group(self) -> None:
        try:
            await self._hand_over()
        except Exception as error:
            self._failure = error

    def check(self) -> None:
        """Raises what has gone wrong out of the main loop's sight."""
        if self._failure:
            raise self._failure
        self._delivery.check()
