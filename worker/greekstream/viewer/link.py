"""Whether a reader still hears from Kafka."""

from time import monotonic

_SILENT_SECONDS = 3


class Link:
    def __init__(self) -> None:
        self._heard_at: float | None = None
        self._failure: str | None = None

    def hear(self) -> None:
        self._heard_at, self._failure = monotonic(), None

    def lose(self, cause: str) -> None:
        self._failure = cause

    @property
    def problem(self) -> str | None:
        # A request to a broker that has gone takes far longer than this to fail.
        silence = 0 if self._heard_at is None else monotonic() - self._heard_at
        quiet = f"no answer for {silence:.0f} s" if silence > _SILENT_SECONDS else None
        return self._failure or quiet
