"""A small chain with quotes that can be fitted, at a volatility of 0.25 and a carry of 0.03."""

from tests.harness.oracle import european, years_between
from tests.harness.stage import NOON, option

EXPIRY = "2025-09-19T20:00:00Z"


def quote_a_chain(stage):
    options, ticks = [], [{"symbol": "ACME", "price": 100.0}]
    for strike in range(80, 121, 5):
        for kind in ("call", "put"):
            price = european(kind, 100, strike, years_between(NOON, EXPIRY), 0.05, 0.25, 0.02)[
                "price"
            ]
            options.append(option(strike, kind, expiry=EXPIRY, volatility=None))
            ticks.append({"symbol": options[-1]["id"], "bid": price - 0.02, "ask": price + 0.02})
    stage.subscribe(*options)
    stage.send("ticks", [("ACME", tick | {"time": NOON}) for tick in ticks])
