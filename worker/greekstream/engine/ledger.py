"""What has been published for each underlying, and so what is due."""

from collections.abc import Iterable

OUTDATED = 0  # in place of a digest


class Entry:
    """One underlying's. `digests` and `awaits_pricing` are what a successor is told."""

    __slots__ = (
        "_quotes_shown_at",
        "awaits_pricing",
        "digests",
        "needs_review",
        "reported",
        "requoted",
        "tick_sent",
    )

    def __init__(self, digests: dict[int, int] | None = None, awaits_pricing: bool = False) -> None:
        self.digests = digests or {}  # by expiry, of the inputs last published
        self.awaits_pricing = awaits_pricing  # every chain is due
        self.needs_review = True  # the book or the parameters may have changed
        self.tick_sent: int | None = None  # the Kafka timestamp of a tick that awaits pricing
        self.requoted: dict[int, int] = {}  # when each chain with a new quote falls due
        self.reported: dict[int, set[str]] = {}  # the options that were published as expired
        self._quotes_shown_at: dict[int, int] = {}

    def quoted(self, expiry: int, interval: int, now: int) -> int:
        """Returns when the chain is due: at once, unless quotes of it were shown just now."""
        due_at = self.requoted[expiry] = min(self._quotes_shown_at.get(expiry, 0), now) + interval
        return due_at

    def show_quotes(self, expiries: Iterable[int], now: int) -> list[int]:
        """Those of the chains, which are about to be published, that have new quotes."""
        shown = [expiry for expiry in expiries if self.requoted.pop(expiry, None) is not None]
        self._quotes_shown_at.update(dict.fromkeys(shown, now))
        return shown

    def outdate(self, expiries: Iterable[int]) -> None:
        self.digests.update(dict.fromkeys(expiries, OUTDATED))

    def close(self, expiry: int) -> None:
        """For a chain that has expired or is gone."""
        self.requoted.pop(expiry, None)
        self._quotes_shown_at.pop(expiry, None)

    def digests_to_save(self, as_of: int) -> dict[int, int]:
        waiting = (expiry for expiry in self.requoted if expiry > as_of)
        return self.digests | dict.fromkeys(waiting, OUTDATED)


class Ledger(dict[str, Entry]):
    """By underlying. Asking for one opens its entry."""

    def __missing__(self, underlying: str) -> Entry:
        entry = self[underlying] = Entry()
        return entry
