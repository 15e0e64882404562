"""Round robin, which also tells each member how many partitions the group has shared out.

A topic can grow within a generation, so members that counted for themselves would disagree.
"""

from typing import Any

from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor


class CountingAssignor(RoundRobinPartitionAssignor):  # type: ignore[misc]
    """It keeps the name of aiokafka's own, so that the two can be in one group."""

    partition_count: int | None = None  # None under a leader that does not say

    def assign(self, cluster: Any, members: Any) -> Any:
        shares = super().assign(cluster, members)
        count = sum(len(share.partitions()) for share in shares.values())
        for share in shares.values():
            share.user_data = b"%d" % count
        return shares

    def on_assignment(self, assignment: Any) -> None:
        self.partition_count = int(assignment.user_data or 0) or None
