"""Portfolios that span every underlying and keep changing, and the check on their risk records."""

import json
import time
from collections import Counter, defaultdict
from itertools import count

from tests.harness.oracle import european, years_between
from tests.harness.stage import option

EXPIRY = "2031-03-21T20:00:00Z"  # no subscription's, so that those chains stay as subscribed
TRADED = [f"desk-{number}" for number in range(6)]
SWAPPED, SWAPPED_SHARES = "swapped", 100
WITH_PORTFOLIOS = {
    "risk": True,
    "risk_interval_seconds": 0.1,
    "scenario_interval_seconds": 0.3,
    "scenario_spot_moves": "-0.1,0.1",
    "risk_stale_seconds": 1e9,
}


class Traders:
    """No portfolio ever returns to earlier holdings, so no record rightly repeats."""

    def __init__(self, send, random, underlyings, quoted_options):
        self._send, self._random, self._underlyings = send, random, underlyings
        self._numbers, self._keys = count(1), defaultdict(list)
        for name in TRADED:
            for underlying in underlyings:
                self._open(name, underlying)
            for held in random.sample(quoted_options, 3):  # for good, and valued at their marks
                send("positions", f"{name}/{held['id']}", held | {"quantity": 2, "multiplier": 10})
        self._replace()

    def change(self):
        if self._random.random() < 0.3:
            self._replace()
            return
        name = self._random.choice(TRADED)
        closed = self._keys[name].pop(0)
        self._open(name, closed.split("/")[1].split("-")[0])
        self._send("positions", closed, None)

    def _open(self, name, underlying):
        number = next(self._numbers)
        held = {"underlying": underlying, "type": "stock"}
        if number % 3:
            held = option(95 + number % 10, ("call", "put")[number % 2], underlying, expiry=EXPIRY)
        size = {"quantity": self._random.choice([-1, 1]) * (1 + number / 1000), "multiplier": 10}
        self._write(name, held | size | {"id": f"{underlying}-{number}"})

    def _replace(self):
        """With the same number of shares in all, so that a half-swapped total shows."""
        mark = {"started": time.time_ns() // 1000, "partitions": 1}
        self._send("positions", f"/replace/0/{SWAPPED}", mark | {"done": False})
        for key in self._keys.pop(SWAPPED, ()):
            self._send("positions", key, None)
        for underlying in self._random.sample(self._underlyings, 4):
            time.sleep(0.01)
            held = {"underlying": underlying, "type": "stock", "quantity": SWAPPED_SHARES / 4}
            number = next(self._numbers)
            self._write(SWAPPED, held | {"id": f"{underlying}-{number}", "cost": number})
        self._send("positions", f"/replace/0/{SWAPPED}", mark | {"done": True})

    def _write(self, name, held):
        self._keys[name].append(f"{name}/{held['id']}")
        self._send("positions", self._keys[name][-1], held)


class RiskChecker:
    def __init__(self):
        self.published = Counter()
        self._positions, self._newest, self._half_swapped = {}, {}, []

    def position(self, message):
        if message.value() is None:
            del self._positions[message.key().decode()]
        elif not message.key().startswith(b"/"):
            self._positions[message.key().decode()] = json.loads(message.value())

    def record(self, message):
        record = json.loads(message.value())
        self._newest[record["portfolio"]] = record
        self.published[hash(message.value())] += 1
        if record["portfolio"] == SWAPPED and record["complete"]:
            shares = sum(row["delta"] for row in record["underlyings"].values())
            if shares != SWAPPED_SHARES:
                self._half_swapped.append(f"a half-swapped total had {shares} shares")

    def violations(self, market_of, volatility_of):
        """`market_of` gives an underlying's spot, time and rate, or None if it has not ticked."""
        yield from self._half_swapped
        for name in (*TRADED, SWAPPED):
            held = [p for key, p in self._positions.items() if key.startswith(f"{name}/")]
            markets = [(position, market_of(position["underlying"])) for position in held]
            priced = [(p, *market, volatility_of(p)) for p, market in markets if market]
            if (record := self._newest.get(name)) is None:
                yield f"{name} has no risk record"
                continue
            if set(record["excluded"]) != {p["id"] for p, market in markets if not market}:
                yield f"{name} is stale: it excludes {record['excluded']}"
            value, fallen = _total(priced, "price"), _total(priced, "price", 0.9, 0.05)
            for what, found, expected in (
                ("value", record["total"]["value"], value),
                ("vega", record["total"]["vega"], _total(priced, "vega")),
                ("scenario", record["scenarios"]["pnl"][2][0], fallen - value),
            ):
                if abs(found - expected) > 1e-6:
                    yield f"{name} has the {what} {found}, not {expected}"


def _total(priced, column, spot_factor=1.0, volatility_move=0.0):
    total = 0.0
    for held, spot, as_of, rate, volatility in priced:
        unit = {"price": spot * spot_factor, "vega": 0.0}
        if held["type"] != "stock":
            terms = (held["type"], spot * spot_factor, held["strike"])
            years = years_between(as_of, held["expiry"])
            unit = european(*terms, years, rate, volatility + volatility_move)
        total += unit[column] * held["quantity"] * held.get("multiplier", 1)
    return total
