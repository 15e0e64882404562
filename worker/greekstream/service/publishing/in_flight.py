"""The underlyings whose prices were on their way when a worker failed.

At least once cannot fence, so those prices may have landed after newer ones. The worker therefore
leaves a request for each in the state topic, once its old connections are gone. The underlying's
owner publishes it again, and then deletes the request.
"""

from collections.abc import Container

from greekstream.engine import Engine
from greekstream.service.publishing.delivery import StateRecord

REPUBLISH_PREFIX = b"republish:"


class InFlight:
    """It outlives a session. Each underlying is held with its tick partition."""

    def __init__(self) -> None:
        self.published: dict[str, int] = {}  # since the last commit began
        self._committing: dict[str, int] = {}
        self._requested: dict[str, int] = {}
        self.has_news = False

    def commit_begins(self) -> None:
        """And the one before it has ended."""
        self._committing, self.published = self.published, {}

    def commit_ended(self) -> None:
        self._committing = {}

    def requests(self) -> list[StateRecord]:
        """For what the last session left unconfirmed. They stand until the next commit begins."""
        self._committing |= self.published
        self._requested |= self._committing
        self.published = {}
        return [
            StateRecord(owner, _key(underlying), str(owner).encode())
            for underlying, owner in self._committing.items()
        ]

    def restore(self, key: bytes, value: bytes | None) -> None:
        underlying = key.removeprefix(REPUBLISH_PREFIX).decode()
        if value is None:
            self._requested.pop(underlying, None)
        else:
            self._requested[underlying], self.has_news = int(value), True

    def grant(self, engine: Engine, owned: Container[int]) -> list[StateRecord]:
        """Makes due what is requested of this worker. Returns the tombstones."""
        self.has_news = False
        engine.republish(self._requested)
        ours = [name for name, owner in self._requested.items() if owner in owned]
        return [StateRecord(self._requested.pop(name), _key(name), None) for name in ours]


def _key(underlying: str) -> bytes:
    return REPUBLISH_PREFIX + underlying.encode()
