"""An option's bid and ask in price units, however the file gives them."""

from collections.abc import Mapping
from math import erfc, log, sqrt
from typing import Any, NamedTuple

from greekstream.messages.subscription import Subscription


class Quote(NamedTuple):
    """An option's market, in price units. A side that is missing, 0 or -1 is None."""

    bid: float | None
    ask: float | None

    def times(self, factor: float) -> "Quote":
        return Quote(self.bid and self.bid * factor, self.ask and self.ask * factor)


def quote_of(option: Subscription, market: Mapping[str, Any]) -> Quote:
    forward, years = market.get("forward"), market.get("years")
    if not (forward and years):
        return Quote(market.get("bid"), market.get("ask"))
    volatilities = market.get("bid_volatility"), market.get("ask_volatility")
    return Quote(*(each and _black(option, forward, each * sqrt(years)) for each in volatilities))


def _black(option: Subscription, forward: float, deviation: float) -> float:
    """Undiscounted. `pricing` has this too, but would load its compiler for every file."""
    sign = 1 if option.is_call else -1
    d1 = log(forward / option.strike) / deviation + deviation / 2
    asset, cash = (erfc(-sign * d / sqrt(2)) / 2 for d in (d1, d1 - deviation))
    return sign * (forward * asset - option.strike * cash)
