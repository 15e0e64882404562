"""The newest record of each portfolio. Only those that are looked at are decoded."""

from collections.abc import Iterator

from aiokafka import ConsumerRecord

from greekstream.messages.formats.records import decode_record
from greekstream.messages.risk import PortfolioRisk
from greekstream.registry.writers import Writers


class LatestRisk:
    def __init__(self, writers: Writers | None = None) -> None:
        self._writers = writers
        self.published_ms: dict[str, int] = {}  # by portfolio
        self.unreadable = 0
        self._newest: dict[str, bytes | PortfolioRisk] = {}

    def add(self, message: ConsumerRecord) -> str:
        """Returns the portfolio's name."""
        name: str = (message.key or b"").decode(errors="replace")
        if message.value is None:
            self._drop(name)
        else:
            self._newest[name], self.published_ms[name] = message.value, message.timestamp
        return name

    def get(self, name: str) -> PortfolioRisk | None:
        if isinstance(newest := self._newest.get(name), bytes):
            try:
                payload = self._writers.unframe(newest) if self._writers else (newest, None)
                newest = self._newest[name] = decode_record(PortfolioRisk, *payload)
            except ValueError:
                self.unreadable += 1
                self._drop(name)
                return None
        return newest

    def __iter__(self) -> Iterator[PortfolioRisk]:
        return filter(None, map(self.get, sorted(self._newest)))

    def _drop(self, name: str) -> None:
        self._newest.pop(name, None)
        self.published_ms.pop(name, None)
