"""The symbols of a feed's instrument ids, kept in the state topic.

Databento names an instrument once a session. Without this, the worker that reads the next ticks
after a restart or a rebalance would not know whose they are.
"""

from greekstream.messages.feeds.databento import DatabentoFeed
from greekstream.messages.tick import Feed
from greekstream.service.publishing.delivery import StateRecord

INSTRUMENT_PREFIX = b"instrument:"


class Instruments:
    def __init__(self, feed: Feed) -> None:
        self._feed = feed if isinstance(feed, DatabentoFeed) else None
        self._unsaved: list[StateRecord] = []

    def note(self, partition: int) -> None:
        """After a record of this partition that held no tick, and so may have been a mapping."""
        while self._feed and self._feed.unsaved:
            instrument, symbol = self._feed.unsaved.popitem()
            key = INSTRUMENT_PREFIX + instrument.encode()
            self._unsaved.append(StateRecord(partition, key, symbol.encode()))

    def take_state(self) -> list[StateRecord]:
        unsaved, self._unsaved = self._unsaved, []
        return unsaved

    def restore(self, key: bytes, value: bytes | None) -> None:
        if self._feed and value:
            self._feed.name(key.removeprefix(INSTRUMENT_PREFIX).decode(), value.decode())
