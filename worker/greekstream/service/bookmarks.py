"""What a worker writes beside each offset that it commits, for the partition's next owner.

An offset with no bookmark was set by an operator, or by a version that wrote none.
"""

from collections.abc import Mapping
from typing import NamedTuple

import orjson
from aiokafka import OffsetAndMetadata, TopicPartition


class Bookmark(NamedTuple):
    worker: str
    topic_id: str  # a commit can outlive its topic, or land on one of the same name
    first_partitions: int  # how many the topic had when the group began; later ones were added
    is_handed_over: bool = False  # all that this worker published has been acknowledged
    # This worker took over from one that failed, whose last batch may still be on its way.
    follows_a_failure: bool = False
    replays_until: int = 0  # after a reset: the state topic has seen the ticks before this one

    def encode(self) -> str:
        return orjson.dumps(self._asdict()).decode()


def read_bookmark(committed: OffsetAndMetadata | None) -> Bookmark | None:
    try:
        fields = orjson.loads(committed.metadata if committed else "")
        return Bookmark(**{name: fields[name] for name in Bookmark._fields})
    except (ValueError, KeyError, TypeError):
        return None


def is_of_another_topic(committed: OffsetAndMetadata, topic_id: str) -> bool:
    bookmark = read_bookmark(committed)
    return bool(bookmark and bookmark.topic_id and topic_id and bookmark.topic_id != topic_id)


def first_partitions(committed: Mapping[TopicPartition, OffsetAndMetadata], count: int) -> int:
    """The lack of an offset does not show that a partition is new: its owner may be starting."""
    if bookmarks := [*filter(None, map(read_bookmark, committed.values()))]:
        return min(bookmark.first_partitions for bookmark in bookmarks)
    return max((place.partition + 1 for place in committed), default=count)
