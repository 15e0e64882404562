"""The book and the ticks that every contender is given."""

import math
import random

import orjson

RATE, DIVIDEND_YIELD = 0.04, 0.01
CHAIN = 200
EXPIRY = "2030-06-21T20:00:00Z"
PARTITIONS = 6


def underlying(number):
    return "".join(chr(ord("A") + number // 26**place % 26) for place in (3, 2, 1, 0))


def expiries(count):
    """EXPIRY, and the same day of the months after it."""
    return [EXPIRY.replace("-06-", f"-{6 + number:02}-") for number in range(count)]


def chain(name, size=CHAIN, expiry=EXPIRY):
    """A call and a put at each strike around a spot of 100, named by OCC symbol, with a smile."""
    day = expiry[2:10].replace("-", "")
    for step in range(size // 2):
        strike = 100 + (step - size // 4) / 2
        moneyness = math.log(strike / 100)
        for option_type in ("call", "put"):
            yield {
                "id": f"{name}{day}{option_type[0].upper()}{round(strike * 1000):08}",
                "underlying": name,
                "type": option_type,
                "strike": strike,
                "expiry": expiry,
                "volatility": round(0.25 - 0.1 * moneyness + 0.4 * moneyness**2, 4),
            }


def ticks(underlyings, count, *, start=0, timed=True):
    """Keys, values and partitions, taking the underlyings in turn."""
    draw = random.Random(start).uniform
    for number in range(start, start + count):
        name = underlying(number % underlyings)
        tick = {"symbol": name, "price": round(draw(99, 101), 2)}
        if timed:
            tick["time"] = 1_750_000_000_000 + number
        yield name.encode(), orjson.dumps(tick), number % underlyings % PARTITIONS
