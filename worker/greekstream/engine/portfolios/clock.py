"""The time by which spots go stale and options expire."""

from greekstream.engine.market.spot import Moment


def newest_tick(moment: Moment) -> int:
    """Not `as_of`, which a refresh moves to the worker's own clock."""
    return max([moment.origin[2], *(forward.origin[2] for forward in moment.forwards.values())])


class MarketClock:
    """The newest tick's time, and then as much as has passed since that tick was seen.

    So a delayed or replayed feed is never stale for being late, and one that stops soon is.
    """

    def __init__(self) -> None:
        self.newest = self.seen_at = 0

    def witness(self, time: int, seen_at: int) -> None:
        if (time, -seen_at) > (self.newest, -self.seen_at):
            self.newest, self.seen_at = time, seen_at

    def read(self, now: int) -> int:
        """Zero until there has been a tick."""
        return self.newest and self.newest + max(now - self.seen_at, 0)
