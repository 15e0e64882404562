"""The market in one underlying, and a view of it that later ticks leave alone."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from greekstream.engine.market.fits import Fits
from greekstream.messages.state import Forward, HeldTick, Jump, Origin
from greekstream.times import format_time, to_datetime


@dataclass(slots=True)
class Spot:
    """The fields are described where they are stored, in `messages.state.Quote`."""

    seen: int
    partition: int
    offset: int
    sent: int = 0
    bid: float | None = None
    ask: float | None = None
    price: float | None = None
    origin: Origin = (0, 0, 0)
    as_of: int = 0
    normal_spread: float | None = None
    wide_since: int | None = None
    jump: Jump | None = None
    held: HeldTick | None = None
    forwards: dict[str, Forward] = field(default_factory=dict)  # replaced, never changed

    @property
    def is_known(self) -> bool:
        return self.price is not None or bool(self.forwards)

    def moment(self, fits: Fits | None = None) -> "Moment":
        has_jumped = self.jump is not None and self.held is None
        return Moment(self.price, self.origin, self.as_of, has_jumped, self.forwards, fits)


class Level(NamedTuple):
    """What an option is priced on: the spot, or a forward."""

    price: float
    origin: Origin
    has_jumped: bool


class Moment(NamedTuple):
    price: float | None
    origin: Origin
    as_of: int
    has_jumped: bool
    forwards: dict[str, Forward]
    fits: Fits | None = None

    def stated_forward(self, expiry: int, zone: ZoneInfo) -> Forward | None:
        """The newer of those for this instant and for its day."""
        if not self.forwards:
            return None
        stated = filter(None, map(self.forwards.get, _names(expiry, zone)))
        return max(stated, key=lambda forward: forward.origin[2], default=None)

    def forward(self, stated: Forward, *, is_normal: bool) -> Level:
        """A forward moves with the spot that it came beside, if any."""
        if stated.spot is None or self.price is None:
            return Level(stated.price, stated.origin, stated.jump is not None)
        if is_normal or stated.spot <= 0:
            price = stated.price + (self.price - stated.spot)
        else:
            price = stated.price * (self.price / stated.spot)
        origin = max(stated.origin, self.origin, key=lambda origin: origin[::-1])
        return Level(price, origin, self.has_jumped or stated.jump is not None)

    def offer(self) -> object:
        """Changes when another expiry can be priced, or one is to be priced on something else."""
        fitted = self.fits and self.fits.cover
        if not self.forwards:
            return fitted
        return fitted, self.price is None, {n: f.spot is None for n, f in self.forwards.items()}


@lru_cache(maxsize=4_096)
def _names(expiry: int, zone: ZoneInfo) -> tuple[str, str]:
    return format_time(expiry), to_datetime(expiry).astimezone(zone).date().isoformat()
