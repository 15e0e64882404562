"""What has been published for each underlying, and so what is due and when."""

from collections import OrderedDict
from collections.abc import Iterable, Iterator

from greekstream.engine.work import Jobs, Pacing
from greekstream.times import SECOND

OUTDATED = 0  # in place of a digest

# After publishing a change to the book, further changes gather for this long: the larger the
# book, the longer, so that loading n options costs time in proportion to n.
_CHANGE_PAUSE = SECOND // 20
_CHANGE_PAUSE_PER_OPTION = 50
_LONGEST_STRETCH = 3 * SECOND


class Entry:
    """One underlying's. `digests` and `awaits_pricing` are what a successor is told."""

    __slots__ = (
        "_quotes_shown_at", "awaits_pricing", "changed_at", "digests", "owed_since",
        "paused_until", "reported", "requoted", "tick_sent",
    )  # fmt: skip

    def __init__(self, digests: dict[int, int] | None = None, awaits_pricing: bool = False) -> None:
        self.digests = digests or {}  # by expiry, of the inputs last published
        self.awaits_pricing = awaits_pricing  # every chain is due
        self.tick_sent: int | None = None  # the Kafka timestamp of a tick that awaits pricing
        self.owed_since: int | None = None  # when the oldest such tick was due
        self.changed_at = self.paused_until = 0  # of the last round that no tick caused
        self.requoted: dict[int, int] = {}  # when each chain with a new quote falls due
        self.reported: dict[int, set[str]] = {}  # the options that were published as expired
        self._quotes_shown_at: dict[int, int] = {}

    def quoted(self, expiry: int, interval: int, now: int) -> int:
        """Returns when the chain is due: at once, unless quotes of it were shown just now."""
        due_at = self.requoted[expiry] = min(self._quotes_shown_at.get(expiry, 0), now) + interval
        return due_at

    def show_quotes(self, expiries: Iterable[int], now: int) -> bool:
        """Whether any of the chains, which are about to be published, has new quotes."""
        shown = [expiry for expiry in expiries if self.requoted.pop(expiry, None) is not None]
        self._quotes_shown_at.update(dict.fromkeys(shown, now))
        return bool(shown)

    def outdate(self, expiries: Iterable[int]) -> None:
        for expiry in expiries:
            self.digests[expiry] = OUTDATED

    def close(self, expiry: int) -> None:
        """For a chain that has expired or is gone."""
        self.requoted.pop(expiry, None)
        self._quotes_shown_at.pop(expiry, None)

    def digests_to_save(self, as_of: int) -> dict[int, int]:
        waiting = (expiry for expiry in self.requoted if expiry > as_of)
        return self.digests | dict.fromkeys(waiting, OUTDATED)


class Ledger(dict[str, Entry]):
    """By underlying. Asking for one opens its entry."""

    def __init__(self, pacing: Pacing, prices: Jobs) -> None:
        self.longest_wait = 0  # of a tick for its prices, since this was last cleared
        self._pacing, self.prices = pacing, prices
        self._published: OrderedDict[str, tuple[int, float]] = OrderedDict()  # when, at what spot

    def __missing__(self, underlying: str) -> Entry:
        entry = self[underlying] = Entry()
        return entry

    def spot_moved(self, underlying: str, spot: float, sent: int, now: int) -> bool:
        """Returns whether it takes the place of a tick that awaited pricing."""
        entry, pacing, due_at = self[underlying], self._pacing, now
        if (pacing.min_move or pacing.min_interval) and underlying in self._published:
            published_at, published_spot = self._published[underlying]
            is_small = abs(spot - published_spot) < pacing.min_move * abs(published_spot)
            due_at = min(published_at, now) + max(pacing.min_interval, pacing.max_hold * is_small)
        replaced, entry.tick_sent, entry.awaits_pricing = entry.tick_sent, sent, True
        entry.owed_since = entry.owed_since or max(due_at, now)
        self.prices.add(underlying, due_at, now)
        return replaced is not None

    def quoted(self, underlying: str, expiry: int, now: int, *, at_once: bool = False) -> None:
        interval = 0 if at_once else self.stretched(self._pacing.quote_interval, now)
        self.chain_due(underlying, self[underlying].quoted(expiry, interval, now), now)

    def stretched(self, interval: int, now: int) -> int:
        """Where prices are late, what quotes cause comes with every other round."""
        since = next(iter(self.prices.ready.values()), 0) or now  # 0 if no tick made it due
        return interval and max(interval, min(3 * (now - since) // 2, _LONGEST_STRETCH))

    def chain_due(self, underlying: str, due_at: int, now: int) -> None:
        if self._pacing.min_interval:
            latest = max(self._published.get(underlying, (0,))[0], self[underlying].changed_at)
            due_at = max(min(latest, now) + self._pacing.min_interval, due_at)
        self.prices.add(underlying, due_at, now)

    def inputs_changed(self, underlying: str) -> None:
        self.prices.add(underlying, self[underlying].paused_until, 0)

    def begin_round(self, underlying: str, spot: float, options: int, now: int) -> None:
        # Only a whole book restarts the clocks: one busy expiry must not keep the rest stale.
        entry = self[underlying]
        if entry.awaits_pricing or underlying not in self._published:
            self._published[underlying] = (now, spot)
            self._published.move_to_end(underlying)
        if entry.tick_sent is None:
            entry.changed_at = now
            entry.paused_until = now + _CHANGE_PAUSE + _CHANGE_PAUSE_PER_OPTION * options

    def end_round(self, underlying: str, now: int) -> None:
        entry = self[underlying]
        if entry.owed_since:
            self.longest_wait = max(self.longest_wait, now - entry.owed_since)
            entry.owed_since = now if entry.tick_sent else None

    def take_quiet(self, now: int) -> Iterator[str]:
        """The underlyings that have gone a whole refresh interval without a price."""
        interval = self._pacing.refresh_interval
        while interval and self._published:
            underlying = next(iter(self._published))
            if now - self._published[underlying][0] < interval:
                return
            del self._published[underlying]
            self.prices.add(underlying, now, now)
            yield underlying

    def forget(self, underlying: str) -> None:
        self.pop(underlying, None)
        self._published.pop(underlying, None)
