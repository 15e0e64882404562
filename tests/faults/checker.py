"""Reads every topic back through confluent-kafka, and lists each breach of the promise."""

import json
from collections import Counter

from tests.faults.portfolios import RiskChecker
from tests.harness.oracle import european, implied_volatility, rows, years_between


class Checker:
    def __init__(self, stage, *, every_tick, exactly_once, has_portfolios=False):
        self.ticks_read = self.records_read = 0
        self._every_tick, self._exactly_once = every_tick, exactly_once
        self.options, self._rates, self._last_ticks, self._newest = {}, {}, {}, {}
        self._quotes, self._times = {}, {}
        self.late = 0  # records that came after those of a later tick
        self.priced_from = {}  # by underlying, the offset of the tick last priced
        self._good_ticks, self._bad_ticks = set(), set()
        self._priced, self._published, self._dead_letters = set(), Counter(), Counter()
        readers = {
            "ticks": self._tick,
            "subscriptions": self._subscription,
            "parameters": self._parameters,
            "prices": self._price,
            "dead_letter": self._dead_letter,
        }
        self.risk = RiskChecker() if has_portfolios else None
        if self.risk:
            readers |= {"positions": self.risk.position, "risk": self.risk.record}
        self._logs = {kind: stage.read_afresh(kind, take) for kind, take in readers.items()}

    def add_tick_partition(self, number):
        self._logs["ticks"].add(number)

    def read_prices(self):
        self._logs["prices"].read().clear()

    def _tick(self, message):
        self.ticks_read += 1
        tick, place = json.loads(message.value()), (message.partition(), message.offset())
        underlying = message.key().decode()
        if "bid" in tick:
            self._quotes[tick["symbol"]] = (tick, self._last_ticks[underlying][1]["price"])
            self._times[underlying] = tick["time"]
        elif tick["price"] > 0:
            self._times[underlying] = tick["time"]
            self._good_ticks.add(place)
            self._last_ticks[tick["symbol"]] = (place, tick)
        else:
            self._bad_ticks.add(place)

    def _subscription(self, message):
        if message.value() is None:
            del self.options[message.key().decode()]
        else:
            self.options[message.key().decode()] = json.loads(message.value())

    def _parameters(self, message):
        self._rates[message.key().decode()] = json.loads(message.value())["rate"]

    def _price(self, message):
        self.records_read += 1
        record = json.loads(message.value())
        self.late += record["tick"]["offset"] < self.priced_from.get(record["underlying"], 0)
        self.priced_from[record["underlying"]] = record["tick"]["offset"]
        self._newest[record["underlying"], record["expiry"]] = record
        self._priced.add((record["tick"]["partition"], record["tick"]["offset"], record["expiry"]))
        # The market never returns to an earlier rate or book, so no record rightly repeats.
        self._published[hash(message.value())] += 1

    def _dead_letter(self, message):
        headers = dict(message.headers())
        self._dead_letters[int(headers["source-partition"]), int(headers["source-offset"])] += 1

    @property
    def marks(self):
        return len(self._quotes)

    @property
    def duplicates(self):
        counts = (*self._published.values(), *self._dead_letters.values())
        counts += tuple(self.risk.published.values()) if self.risk else ()
        return sum(counts) - len(counts)

    def violations(self):
        for log in self._logs.values():
            log.read().clear()
        found = list(self._stale_chains())
        if self.risk:
            found += self.risk.violations(self._market_of, self._volatility_of)
        if self._every_tick:
            expiries = {option["expiry"] for option in self.options.values()}
            lost = [t for t in self._good_ticks for e in expiries if (*t, e) not in self._priced]
            self._good_ticks = set(lost)
            found += [f"{len(set(lost))} ticks were never priced, as {lost[0]}"] if lost else []
        if unreported := self._bad_ticks - self._dead_letters.keys():
            found.append(f"bad ticks have no dead letter: {sorted(unreported)}")
        if self._exactly_once and self.duplicates:
            prices = self._published.total() - len(self._published)
            found.append(f"{self.duplicates} records were published twice, {prices} of them prices")
        return found

    def _market_of(self, underlying):
        if underlying not in self._last_ticks:
            return None
        rate = self._rates.get(underlying, self._rates["*"])
        return self._last_ticks[underlying][1]["price"], self._times[underlying], rate

    def _volatility_of(self, held):
        if held["id"] in self._quotes:
            return self._mark(held, self._rates[held["underlying"]])
        return held.get("volatility")

    def _stale_chains(self):
        chains = {}
        for option in self.options.values():
            chains.setdefault((option["underlying"], option["expiry"]), {})[option["id"]] = option
        for (underlying, expiry), options in chains.items():
            if underlying not in self._last_ticks:
                continue
            place, tick = self._last_ticks[underlying]
            record = self._newest.get((underlying, expiry))
            origin = record and (record["tick"]["partition"], record["tick"]["offset"])
            if origin != place:
                yield f"{underlying} {expiry} is stale: priced from tick {origin}, not {place}"
            elif set(record["options"]["id"]) != options.keys():
                yield f"{underlying} {expiry} is stale: it lists {record['options']['id']}"
            else:
                yield from self._wrong_prices(record, options, tick)

    def _wrong_prices(self, record, options, tick):
        rate = self._rates.get(tick["symbol"], self._rates["*"])
        marks = {name: self._mark(options[name], rate) for name in options.keys() & self._quotes}
        yield from _wrong_marks(record, marks)
        # A quote moves its own chain's time on, and that of the others when they are next due.
        quote_times = (self._quotes[name][0]["time"] for name in marks)
        earliest, as_of = max(tick["time"], *quote_times, ""), record["as_of"]
        latest = self._times[tick["symbol"]]
        if years_between(earliest, as_of) < 0 or years_between(as_of, latest) < 0:
            yield f"{tick['symbol']} is priced as of {as_of}, not from {earliest} to {latest}"
        years = years_between(as_of, record["expiry"])
        for row in rows(record):
            option = options[row["id"]]
            terms = (option["type"], tick["price"], option["strike"], years)
            volatility = marks.get(row["id"], option["volatility"])
            expected = european(*terms, rate, volatility)["price"]
            if abs(row["price"] - expected) > 1e-9:
                yield f"{row['id']} is {row['price']}, not {expected}"

    def _mark(self, option, rate):
        quote, spot = self._quotes[option["id"]]
        years, mid = (
            years_between(quote["time"], option["expiry"]),
            (quote["bid"] + quote["ask"]) / 2,
        )
        return implied_volatility(option["type"], spot, option["strike"], years, rate, mid)


def _wrong_marks(record, marks):
    implied = record.get("implied", {"id": [], "implied_volatility": []})
    published = dict(zip(implied["id"], implied["implied_volatility"], strict=True))
    for name in marks.keys() | published.keys():
        if abs((published.get(name) or 0) - marks.get(name, 1)) > 1e-10:
            yield f"{name} is marked at {published.get(name)}, not {marks.get(name)}"
