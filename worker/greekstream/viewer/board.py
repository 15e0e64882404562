"""What the live board shows. Browsers ask for it, so nothing is ever queued for a slow one."""

import threading
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from time import monotonic, time

from aiokafka import ConsumerRecord

from greekstream.pricing.terms import ALL_COLUMNS
from greekstream.registry.writers import Writers
from greekstream.times import SECOND, parse_time
from greekstream.viewer import STALE_SECONDS
from greekstream.viewer.latest import Chain, Latest
from greekstream.viewer.shape import Record
from greekstream.viewer.terminal import choose

MOST_STRIKES = 500

_COLUMNS = ("volatility", *ALL_COLUMNS, "market_price", "implied_volatility")
_SILENT_SECONDS = 3


class Board:
    """Written by the one thread that reads Kafka, and read by those of HTTP."""

    def __init__(self, stale_seconds: float = STALE_SECONDS) -> None:
        self.latest = Latest()
        self._stale_seconds = stale_seconds
        self._lock = threading.Lock()
        self._heard_at: float | None = None
        self._failure: str | None = None

    def take(self, batch: Iterable[ConsumerRecord], writers: Writers | None = None) -> None:
        """Even an empty batch shows that the broker is there."""
        for record in batch:
            value, schema = writers.unframe(record.value) if writers else (record.value, None)
            with self._lock:
                self.latest.add(value, record.timestamp, schema=schema)
        self._heard_at, self._failure = monotonic(), None

    def lose_broker(self, cause: str) -> None:
        self._failure = cause

    def view(self, underlying: str | None, expiry: str | None) -> Record:
        """One chain, and what else there is to choose. An expiry that has gone is replaced."""
        with self._lock:
            chains = self.latest.chains
            underlying = underlying or min(chains, default=None)
            expiries = chains.get(underlying or "", {})
            chain = expiries.get(expiry or "") or choose(self.latest, underlying, None)
            return {
                "kafka_problem": self._kafka_problem(),
                "stale_seconds": self._stale_seconds,
                "unreadable": self.latest.unreadable,
                "underlyings": sorted(chains),
                "underlying": underlying,
                "expiries": [
                    {"expiry": when, "years": expiries[when].heading["years"]}
                    for when in sorted(expiries)
                ],
                "chain": _describe(chain) if chain else None,
            }

    def _kafka_problem(self) -> str | None:
        # A request to a broker that has gone takes far longer than this to fail.
        silence = 0 if self._heard_at is None else monotonic() - self._heard_at
        quiet = f"no answer for {silence:.0f} s" if silence > _SILENT_SECONDS else None
        return self._failure or quiet


def _describe(chain: Chain) -> Record:
    strikes, heading = chain.strikes(), chain.heading
    money = bisect_left(strikes, heading["spot"], key=lambda row: row.strike)
    first = max(min(money - MOST_STRIKES // 2, len(strikes) - MOST_STRIKES), 0)
    shown = strikes[first : first + MOST_STRIKES]
    present = {name for _, *sides in shown for option in sides for name in option or ()}
    # Ages are taken here: a browser's clock may be anything.
    return heading | {
        "published_age": max(time() - chain.published_ms / 1000, 0),
        "tick_age": max(time() - parse_time(heading["tick"]["time"]) / SECOND, 0),
        "columns": [name for name in _COLUMNS if name in present],
        "strikes": [
            {"strike": strike, "call": _cells(call), "put": _cells(put)}
            for strike, call, put in shown
        ],
        "strikes_left_out": len(strikes) - len(shown),
        "unpriced": Counter(chain.unpriced().values()),
    }


def _cells(option: Record | None) -> Record | None:
    return option and {key: option[key] for key in ("id", "exercise", *_COLUMNS) if key in option}
