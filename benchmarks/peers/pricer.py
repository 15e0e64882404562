"""The peers' pricer: NumPy and SciPy over all of an underlying's chains, giving our fields."""

import math
import os
from datetime import UTC, datetime
from importlib import import_module

import numpy as np
import orjson

from benchmarks import market
from benchmarks.kernel import with_numpy

COLUMNS = ("price", "delta", "gamma", "vega", "theta", "rho")
HEADERS = {"content-type": "application/json", "schema-version": "1"}
_YEAR_MS = 365 * 86_400_000


def setting(name, default=None):
    return os.environ.get(f"GREEKSTREAM_{name.upper()}", default)


def dumps(record):
    return orjson.dumps(record, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z)


def rounded(values, digits):
    table = np.array(values)
    scale = 10.0 ** (digits - 1 - np.floor(np.log10(np.maximum(np.abs(table), 1e-280))))
    return np.rint(table * scale) / scale


class Underlying:
    def __init__(self, name):
        self.expiries = market.expiries(int(setting("expiries")))
        size = int(setting("chain_size"))
        self.terms = [
            {key: [o[key] for o in options] for key in ("id", "type", "strike", "volatility")}
            for options in (list(market.chain(name, size, expiry)) for expiry in self.expiries)
        ]
        self._digits = int(setting("significant_digits", 0))
        self._expiry_ms = [datetime.fromisoformat(e).timestamp() * 1000 for e in self.expiries]
        self._size = size
        types, self._strike, self._volatility = (
            np.concatenate([terms[key] for terms in self.terms])
            for key in ("type", "strike", "volatility")
        )
        self._side = np.where(types == "call", 1.0, -1.0)

    def price(self, tick):
        """Each chain's years, forward and columns, from one pass of NumPy."""
        spot, years = tick["price"], [(ms - tick["time"]) / _YEAR_MS for ms in self._expiry_ms]
        values = with_numpy(
            self._side,
            spot,
            self._strike,
            years[0] if len(years) == 1 else np.repeat(years, self._size),
            market.RATE,
            self._volatility,
            market.DIVIDEND_YIELD,
        )
        if self._digits:
            values = rounded(values, self._digits)
        for number, term in enumerate(years):
            forward = spot * math.exp((market.RATE - market.DIVIDEND_YIELD) * term)
            own = slice(number * self._size, (number + 1) * self._size)
            yield term, forward, values if len(years) == 1 else [each[own] for each in values]

    def _chains(self, tick, partition, offset):
        time = datetime.fromtimestamp(tick["time"] / 1000, UTC).isoformat()
        chains = zip(self.expiries, self.terms, self.price(tick), strict=True)
        for expiry, terms, (years, forward, values) in chains:
            fields = {
                "underlying": tick["symbol"],
                "expiry": expiry,
                "as_of": time,
                "model": "black-scholes",
                "spot": tick["price"],
                "forward": forward,
                "years": years,
                "rate": market.RATE,
                "dividend_yield": market.DIVIDEND_YIELD,
                "tick": {"partition": partition, "offset": offset, "time": time},
            }
            yield fields, terms, values

    def chain_records(self, tick, partition, offset):
        records = []
        for fields, terms, values in self._chains(tick, partition, offset):
            options = terms | dict(zip(COLUMNS, values, strict=True))
            records.append(fields | {"part": 1, "parts": 1, "options": options, "unpriced": {}})
        return records

    def option_records(self, tick, partition, offset):
        records = []
        for fields, terms, values in self._chains(tick, partition, offset):
            fields["exercise"] = "european"
            names = (*terms, *COLUMNS)
            rows = zip(*terms.values(), *(column.tolist() for column in values), strict=True)
            records += [dict(zip(names, row, strict=True), **fields) for row in rows]
        return records


class ProtobufUnderlying(Underlying):
    """Keeps one of protoc's messages for each chain, and sets only what a tick changes."""

    def __init__(self, name):
        super().__init__(name)
        message = import_module("single.chain_prices_pb2").ChainPrices
        fixed = {"underlying": name, "model": "black-scholes", "part": 1, "parts": 1}
        fixed |= {"rate": market.RATE, "dividend_yield": market.DIVIDEND_YIELD}
        self._messages = [
            message(expiry=datetime.fromisoformat(expiry), options=terms, **fixed)
            for expiry, terms in zip(self.expiries, self.terms, strict=True)
        ]
        self._columns = [[getattr(m.options, name) for name in COLUMNS] for m in self._messages]

    def chain_records(self, tick, partition, offset):
        seconds, milliseconds = divmod(tick["time"], 1000)
        records = []
        chains = zip(self._messages, self._columns, self.price(tick), strict=True)
        for message, columns, (years, forward, values) in chains:
            message.spot, message.forward, message.years = tick["price"], forward, years
            message.tick.partition, message.tick.offset = partition, offset
            for time in (message.as_of, message.tick.time):
                time.seconds, time.nanos = seconds, milliseconds * 1_000_000
            for column, numbers in zip(columns, values, strict=True):
                column[:] = numbers.tolist()  # the quickest way in; an array itself is far slower
            records.append(message.SerializeToString())
        return records


def load_book():
    kind = ProtobufUnderlying if setting("format") == "protobuf" else Underlying
    return {name: kind(name) for name in map(market.underlying, range(int(setting("underlyings"))))}
