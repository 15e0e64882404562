"""Membership of a consumer group, as the worker and `ingest` both have it."""

import asyncio
import logging
from collections.abc import Collection
from typing import Any

from aiokafka import ConsumerRebalanceListener, TopicPartition

from greekstream.kafka.cluster import Cluster
from greekstream.kafka.internals import clients
from greekstream.kafka.internals.light_records import lighten
from greekstream.kafka.reader import Offsets
from greekstream.settings import WorkerSettings

log = logging.getLogger(__name__)

REBALANCE_TIMEOUT_SECONDS = 60
# Heartbeats also bring the news of a rebalance, and all members stop until the last has heard.
_HEARTBEAT_MS = 200


class GroupMember(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(
        self, cluster: Cluster, settings: WorkerSettings, group_id: str, **options: Any
    ) -> None:
        self._is_static = settings.group_instance_id is not None
        self._consumer = cluster.consumer(
            group_id=group_id,
            group_instance_id=settings.group_instance_id,
            session_timeout_ms=round(settings.session_timeout_seconds * 1000),
            heartbeat_interval_ms=_HEARTBEAT_MS,
            rebalance_timeout_ms=REBALANCE_TIMEOUT_SECONDS * 1000,
            max_poll_records=50_000,
            **options,
        )

    async def join_group(self, topics: list[str], former_member_id: str) -> None:
        """Under its former id, or the group would wait out the session of that former self."""
        await self._consumer.start()
        lighten(self._consumer)
        if not self._is_static:
            clients.join_as(self._consumer, former_member_id)
        self._consumer.subscribe(topics, listener=self)

    async def leave_group(self, seconds: float, former_member_id: str) -> str:
        """Spares the group the session timeout, if the broker is there. Gives the member's id."""
        before = clients.member_id(self._consumer) or former_member_id
        await asyncio.wait([asyncio.create_task(self._consumer.stop())], timeout=seconds)
        return clients.member_id(self._consumer) or before

    def _hold(self, assigned: Collection[TopicPartition]) -> None:
        """Heartbeats wait for a listener, so finding where to start is left to the main loop."""
        for place in assigned:
            self._consumer.seek(place, 0)  # or aiokafka looks for an offset of its own accord
        self._consumer.pause(*assigned)

    async def _skip_to_oldest(self, missing: Offsets) -> Offsets:
        oldest: Offsets = await self._consumer.beginning_offsets(list(missing))
        skipped = {p: at for p, at in oldest.items() if p in self._consumer.assignment()}
        for place, offset in skipped.items():
            self._consumer.seek(place, offset)
            log.warning(
                "the next tick is no longer on the broker; going on from the oldest that is",
                extra={**place._asdict(), "wanted": missing[place], "oldest": offset},
            )
        return skipped
