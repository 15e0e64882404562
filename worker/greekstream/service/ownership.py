"""Taking tick partitions over, committing what was done with them, and handing them over."""

import asyncio
import logging
from time import monotonic

from greekstream.engine import Engine
from greekstream.monitoring.health import Health
from greekstream.service.bookmarks import Bookmark
from greekstream.service.compacted.follower import Follower
from greekstream.service.memory import Memory
from greekstream.service.publishing.delivery import Delivery
from greekstream.service.publishing.publisher import Publisher
from greekstream.service.ticks import Assignment, Start, TickConsumer
from greekstream.settings import Settings

log = logging.getLogger(__name__)

_FLUSH_SECONDS = 3  # the group waits for it, and the state tells the next owner what is left


class Ownership:
    def __init__(
        self,
        settings: Settings,
        memory: Memory,
        ticks: TickConsumer,
        follower: Follower,
        publisher: Publisher,
        delivery: Delivery,
        health: Health,
    ) -> None:
        self.assignment: Assignment | None = None  # once it has been taken over
        self.turn = asyncio.Lock()  # a hand-over waits for the step that is under way
        self._memory, self._ticks, self._follower = memory, ticks, follower
        self._publisher, self._delivery, self._health = publisher, delivery, health
        self._engine: Engine = follower.replica.engine
        self._interval = settings.commit_interval_seconds or delivery.default_interval_seconds
        self._state_topic = settings.own_state_topic
        self._commit_at = 0.0
        self._failure: Exception | None = None
        self._is_stopping = False

    async def join(self) -> None:
        requests = [] if self._delivery.can_fence else self._memory.in_flight.requests()
        await self._delivery.open(requests)
        await self._ticks.join(self._hand_over_to_the_group)

    async def take_over(self) -> Assignment | None:
        """The group's next assignment, which may be revoked already. None once stopping."""
        if self._is_stopping:
            return None
        assignment = await self._ticks.next_assignment()
        self.check()
        # In this order, so that what a former owner saved and committed is final when it is read.
        await self._delivery.adopt(assignment.numbers)
        await self._follower.catch_up(lambda: assignment.is_revoked)
        starts = await self._ticks.resume(assignment)
        async with self.turn:
            assignment.is_revoked |= self._is_stopping
            if not assignment.is_revoked:
                await self._own(assignment, starts)
        return assignment

    async def _own(self, assignment: Assignment, starts: list[Start]) -> None:
        in_doubt = [start.partition for start in starts if self._may_be_stale(start)]
        self._engine.own(assignment.numbers, republish=in_doubt)
        if risk := self._publisher.risk:
            risk.take_over(assignment.numbers, assignment.among, self._memory.replaced_topics)
        for start in starts:
            assignment.bookmarks[start.partition] = Bookmark(
                self._memory.name,
                self._ticks.topic_id,
                start.first_partitions,
                follows_a_failure=start.was_committed and self._was_abandoned(start),
                replays_until=self._replay_if_reset(start),
            )
        self._publisher.grant_requests()
        self.assignment = assignment
        # Before any price: the bookmarks say who publishes, and a new group's starting point must
        # outlive a crash, or `latest` would move on.
        await self._commit(assignment)
        await self._delivery.settle()
        self._memory.replaced_topics.clear()
        self._health.has_joined = True
        facts = {"partitions": assignment.numbers, "options": len(self._engine.book)}
        log.info("ready", extra=facts)

    def _was_abandoned(self, start: Start) -> bool:
        """By another worker: what this one had in flight, it knows by name."""
        former = start.bookmark
        return former is None or not (former.is_handed_over or former.worker == self._memory.name)

    def _may_be_stale(self, start: Start) -> bool:
        """Whether the newest prices on the topic may not be those that the state speaks of."""
        if self._state_topic in self._memory.replaced_topics:
            return True
        is_suspect = start.bookmark is not None and start.bookmark.follows_a_failure
        return not self._delivery.can_fence and (is_suspect or self._was_abandoned(start))

    def _replay_if_reset(self, start: Start) -> int:
        """Or the engine would skip, as redelivered, the ticks that an operator has asked for."""
        former = start.bookmark
        if former and self._state_topic not in self._memory.replaced_topics:
            if start.offset >= former.replays_until:
                return 0
            self._engine.rewind(start.partition, start.offset)
            return former.replays_until
        if not self._engine.rewind(start.partition, start.offset):
            return 0
        log.warning(
            "the group's offset is behind ticks that were priced; pricing them again",
            extra={"partition": start.partition, "offset": start.offset},
        )
        return start.end

    async def commit_if_due(self, assignment: Assignment) -> None:
        if monotonic() >= self._commit_at and not self._delivery.is_committing:
            await self._commit(assignment)

    async def _commit(self, assignment: Assignment) -> None:
        await self._delivery.settle()
        self._memory.in_flight.commit_begins()
        state = self._publisher.take_state() + self._follower.instruments.take_state()
        await self._delivery.commit(state, assignment.take_uncommitted())
        self._commit_at = monotonic() + self._interval

    async def stop(self) -> None:
        self._is_stopping = True
        await self._hand_over()
        self.check()

    async def _hand_over(self) -> None:
        """Prices what is held back and commits, so that the next owner repeats nothing."""
        if self.assignment:
            self.assignment.is_revoked = True
        async with self.turn:
            self._health.has_joined = False
            assignment, self.assignment = self.assignment, None
            if assignment is None:
                return
            await self._publisher.publish(_FLUSH_SECONDS, flush=True)
            if not self._delivery.can_fence:
                assignment.mark_handed_over()
            await self._commit(assignment)
            await self._delivery.settle()
            self._memory.in_flight.commit_ended()
            self._engine.own(())
            if self._publisher.risk:
                self._publisher.risk.portfolios.own((), 1)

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
