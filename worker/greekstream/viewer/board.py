"""What the live board shows. Browsers ask for it, so nothing is ever queued for a slow one."""

import threading
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from time import time

from aiokafka import ConsumerRecord

from greekstream.pricing.terms import PUBLISHED_COLUMNS
from greekstream.registry.writers import Writers
from greekstream.times import SECOND, parse_time
from greekstream.viewer import STALE_SECONDS
from greekstream.viewer.latest import Chain, Latest
from greekstream.viewer.link import Link
from greekstream.viewer.risk_board import RiskBoard
from greekstream.viewer.shape import QUOTE, Record
from greekstream.viewer.spreads import fit_age, standing
from greekstream.viewer.terminal import choose

MOST_STRIKES = 500

_COLUMNS = ("volatility", *PUBLISHED_COLUMNS)


class Board:
    """Written by the one thread that reads Kafka, and read by those of HTTP."""

    def __init__(self, stale_seconds: float = STALE_SECONDS) -> None:
        self.latest = Latest()
        self.risk = RiskBoard(stale_seconds)
        self._stale_seconds = stale_seconds
        self._lock = threading.Lock()
        self._link = Link()

    def take(self, batch: Iterable[ConsumerRecord], writers: Writers | None = None) -> None:
        """Even an empty batch shows that the broker is there."""
        for record in batch:
            value, schema = writers.unframe(record.value) if writers else (record.value, None)
            with self._lock:
                self.latest.add(value, record.timestamp, schema=schema)
        self._link.hear()

    def lose_broker(self, cause: str) -> None:
        self._link.lose(cause)

    def view(self, underlying: str | None, expiry: str | None) -> Record:
        """One chain, and what else there is to choose. An expiry that has gone is replaced."""
        with self._lock:
            chains = self.latest.chains
            underlying = underlying or min(chains, default=None)
            expiries = chains.get(underlying or "", {})
            chain = expiries.get(expiry or "") or choose(self.latest, underlying, None)
            return {
                "kafka_problem": self._link.problem,
                "stale_seconds": self._stale_seconds,
                "unreadable": self.latest.unreadable,
                "underlyings": sorted(chains),
                "underlying": underlying,
                "expiries": [_term(expiries[when]) for when in sorted(expiries)],
                "chain": _describe(chain) if chain else None,
            }


def _term(chain: Chain) -> Record:
    names = ("expiry", "years", "forward", "volatility_source", "warnings")
    return {name: chain.heading.get(name) for name in names} | {
        "volatility": chain.money_volatility()
    }


def _describe(chain: Chain) -> Record:
    strikes, heading = chain.strikes(), chain.heading
    money = bisect_left(strikes, heading["spot"], key=lambda row: row.strike)
    first = max(min(money - MOST_STRIKES // 2, len(strikes) - MOST_STRIKES), 0)
    shown = strikes[first : first + MOST_STRIKES]
    # Ages are taken here: a browser's clock may be anything.
    return heading | {
        "published_age": max(time() - chain.published_ms / 1000, 0),
        "tick_age": max(time() - parse_time(heading["tick"]["time"]) / SECOND, 0),
        "fit_age": fit_age(heading),
        "columns": _columns([option for _, *sides in shown for option in sides if option]),
        "strikes": [
            {"strike": strike, "call": _cells(call, heading), "put": _cells(put, heading)}
            for strike, call, put in shown
        ],
        "strikes_left_out": len(strikes) - len(shown),
        "unpriced": Counter(chain.unpriced().values()),
    }


def _columns(options: list[Record]) -> list[str]:
    """A market price has columns only where no bid or ask says more."""
    present = {name for option in options for name in option}
    columns = [name for name in _COLUMNS if name in present]
    is_quoted = [(option.get("bid"), option.get("ask")) != (None, None) for option in options]
    if any(is_quoted):
        columns += ("bid", "ask")
    unquoted = (option for option, quoted in zip(options, is_quoted, strict=True) if not quoted)
    if any(option.get("market_price") is not None for option in unquoted):
        columns += ("market_price", "implied_volatility")
    return columns


def _cells(option: Record | None, heading: Record) -> Record | None:
    if option is None:
        return None
    cells = {key: option[key] for key in ("id", "exercise", *_COLUMNS, *QUOTE) if key in option}
    return cells | {"standing": standing(option, heading)}
