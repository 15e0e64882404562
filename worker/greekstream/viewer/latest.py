"""The newest prices of each chain, from records of either layout and format."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from time import monotonic
from typing import NamedTuple

import numpy as np

from greekstream.messages.formats import RecordSchema, decode_prices
from greekstream.viewer.shape import HEADING, REMARKS, Record, check_shape

_GRACE_SECONDS = 2


class Strike(NamedTuple):
    """One line of a chain. An option is its fields; None where there is no such option."""

    strike: float
    call: Record | None
    put: Record | None


@dataclass
class Chain:
    """One underlying and expiry."""

    heading: Record = field(default_factory=dict)  # the fields that its options share
    published_ms: int = 0  # the Kafka timestamp of its newest record
    _parts: dict[int, Record] = field(default_factory=dict)
    _options: dict[str, Record] = field(default_factory=dict)
    _outdated_at: dict[str, float] = field(default_factory=dict)

    def update(self, record: Record, published_ms: int) -> None:
        if "options" in record:
            self._options, self._outdated_at = {}, {}
            self._parts = {n: part for n, part in self._parts.items() if n <= record["parts"]}
            self._parts[record["part"]] = record
            self.heading, self.published_ms = _heading(record), published_ms
        else:
            self._parts = {}
            self._update_option(record, published_ms)

    def _update_option(self, option: Record, published_ms: int) -> None:
        """Options are spread over partitions, so the records of two ticks arrive mixed."""
        tick, shown = option["tick"], self.heading.get("tick")
        if not shown or (published_ms, tick["offset"]) >= (self.published_ms, shown["offset"]):
            if tick != shown:
                self._options, now = dict(self._listed()), monotonic()
                self._outdated_at = {key: self._outdated_at.get(key, now) for key in self._options}
            self.heading, self.published_ms = _heading(option), published_ms
        self._options[option["id"]] = option
        if tick == self.heading["tick"]:
            self._outdated_at.pop(option["id"], None)
        else:
            self._outdated_at[option["id"]] = monotonic()

    def _listed(self) -> Iterator[tuple[str, Record]]:
        """In the option layout nothing marks an option's leaving, but that it is not repriced."""
        now = monotonic()
        for key, option in self._options.items():
            if now - self._outdated_at.get(key, now) < _GRACE_SECONDS:
                yield key, option

    @property
    def is_empty(self) -> bool:
        """Whether it has expired, or its last option has been unsubscribed."""
        listed = (part["options"]["id"] or part["unpriced"] for part in self._parts.values())
        return self.heading["years"] <= 0 or not (self._options or any(listed))

    def options(self) -> Iterator[Record]:
        for part in self._parts.values():
            quoted = {quote["id"]: quote for quote in _rows(part.get("implied", {}))}
            for quote in quoted.values():
                quote["quote_time"] = quote.pop("time", None)  # as the option layout has it
            for option in _rows(part["options"]):
                yield option | quoted.get(option["id"], {})
        yield from (option for _, option in self._listed() if "unpriced" not in option)

    def money_volatility(self) -> float | None:
        """At the forward, or else the spot: linear between the strikes on either side of it."""
        points = [(o["strike"], o["volatility"]) for _, o in self._listed() if "volatility" in o]
        for columns in (part["options"] for part in self._parts.values()):
            points += zip(columns["strike"], columns.get("volatility", ()), strict=False)
        if not points:
            return None
        strikes, volatilities = np.array(points, np.float64).T
        distinct, place = np.unique(strikes, return_inverse=True)
        means = np.bincount(place, volatilities) / np.bincount(place)
        return float(
            np.interp(self.heading.get("forward") or self.heading["spot"], distinct, means)
        )

    def unpriced(self) -> dict[str, str]:
        reasons = {key: o["unpriced"] for key, o in self._listed() if "unpriced" in o}
        for part in self._parts.values():
            reasons |= part["unpriced"]
        return reasons

    def strikes(self) -> list[Strike]:
        """Ascending. Options that share a strike and a type each get a line."""
        sides: dict[float, tuple[list[Record], list[Record]]] = {}
        for option in self.options():
            sides.setdefault(option["strike"], ([], []))[option["type"] == "put"].append(option)
        return [
            Strike(strike, call, put)
            for strike, (calls, puts) in sorted(sides.items())
            for call, put in zip_longest(calls, puts)
        ]


class Latest:
    def __init__(self) -> None:
        self.chains: dict[str, dict[str, Chain]] = {}  # by underlying, then expiry
        self.quotes = 0
        self.unreadable = 0

    def add(
        self,
        value: bytes | None,
        published_ms: int,
        only: str | None = None,
        schema: RecordSchema | None = None,
    ) -> list[Record]:
        """Takes one Kafka record, and returns its price records, of `only` that underlying."""
        try:
            records = [
                r for r in decode_prices(value or b"", schema) if only in (None, r["underlying"])
            ]
            for record in records:
                check_shape(record)
        except (ValueError, KeyError, TypeError, AttributeError):
            self.unreadable += 1
            return []
        for record in records:
            self._add(record, published_ms)
        return records

    def _add(self, record: Record, published_ms: int) -> None:
        underlying, expiry = record["underlying"], record["expiry"]
        chain = self.chains.get(underlying, {}).get(expiry) or Chain()
        chain.update(record, published_ms)
        self.quotes += len(record["options"]["id"]) if "options" in record else "strike" in record
        if not chain.is_empty:
            self.chains.setdefault(underlying, {})[expiry] = chain
        elif self.chains.get(underlying, {}).pop(expiry, None) and not self.chains[underlying]:
            del self.chains[underlying]


def _heading(record: Record) -> Record:
    return {name: record[name] for name in (*HEADING, *REMARKS) if name in record}


def _rows(columns: Record) -> Iterator[Record]:
    for values in zip(*columns.values(), strict=True):
        yield dict(zip(columns, values, strict=True))
