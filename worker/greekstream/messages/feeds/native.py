"""The native format as a feed."""

from collections.abc import Mapping, Sequence
from typing import Any

from greekstream.messages.decoding import BadRecord
from greekstream.messages.tick import Tick, TickRecord, decode_native, read_native, renamed


class NativeFeed:
    fields = frozenset(TickRecord.__annotations__)
    kind_fields = frozenset[str]()

    def __init__(self, aliases: Mapping[str, str]) -> None:
        self._aliases = aliases

    def __call__(self, value: bytes) -> Sequence[Tick | BadRecord]:
        ticks = decode_native(value)
        return renamed(ticks, self._aliases) if self._aliases else ticks

    def read(self, record: Any) -> Sequence[Tick | BadRecord]:
        ticks = read_native(record)
        return renamed(ticks, self._aliases) if self._aliases else ticks
