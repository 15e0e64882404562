"""Checks a chain against itself, for a misreading that no single cell shows."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import log10
from statistics import median

from greekstream.files.options.quotes import Quote
from greekstream.messages.subscription import Subscription

# No chain is centred this many times above or below its spot.
_FAR = 20

Asks = list[tuple[float, float]]  # each with its strike first


def doubt_strikes(
    options: Iterable[Subscription], quotes: Mapping[str, Quote], spots: Mapping[str, float]
) -> str | None:
    """A question, if the strikes seem to be in other units than the prices."""
    options = [option for option in options if option.strike > 0]
    strikes = defaultdict[str, list[float]](list)
    for option in options:
        strikes[option.underlying].append(option.strike)
    for underlying, spot in spots.items():
        middle = median(strikes.get(underlying) or [spot])
        if not 1 / _FAR < middle / spot < _FAR:
            scale = 10 ** round(log10(middle / spot))
            return (
                f"has strikes near {middle:g} for {underlying}, whose price is {spot:g}; pass "
                f"--strike-scale {scale:g} to divide them by that, or --strike-scale 1 to keep them"
            )
    for (underlying, _), (calls, puts) in _asks(options, quotes).items():
        if _are_too_cheap(calls, puts) or _are_too_dear(puts):
            return (
                f"has strikes near {median(strikes[underlying]):g} for {underlying}, which its "
                "prices do not fit; pass --strike-scale with the number to divide them by, "
                "or 1 to keep them"
            )
    return None


def doubt_sides(options: Iterable[Subscription], quotes: Mapping[str, Quote]) -> str | None:
    """A call is worth less at a higher strike, and a put more."""
    votes = [
        min(calls)[1] < max(calls)[1] and min(puts)[1] > max(puts)[1]
        for calls, puts in _asks(options, quotes).values()
        if len(calls) > 1 and len(puts) > 1
    ]
    if sum(votes) > len(votes) / 2:
        return "has calls that are priced like puts; head the columns Put Bid, Call Bid and so on"
    return None


def _asks(
    options: Iterable[Subscription], quotes: Mapping[str, Quote]
) -> dict[tuple[str, int], tuple[Asks, Asks]]:
    """The calls and the puts of each expiry."""
    asks = defaultdict[tuple[str, int], tuple[Asks, Asks]](lambda: ([], []))
    for option in options:
        if (quote := quotes.get(option.id)) and quote.ask:
            asks[option.underlying, option.expiry][not option.is_call].append(
                (option.strike, quote.ask)
            )
    return asks


def _are_too_cheap(calls: Asks, puts: Asks) -> bool:
    """A call and a put with a higher strike are together worth the gap between the strikes."""
    if not calls or not puts:
        return False
    dearest = max(ask for _, ask in calls) + max(ask for _, ask in puts)
    return dearest * _FAR < max(puts)[0] - min(calls)[0]


def _are_too_dear(puts: Asks) -> bool:
    """No put is worth more than its strike."""
    return sum(ask > 2 * strike for strike, ask in puts) > len(puts) / 2
