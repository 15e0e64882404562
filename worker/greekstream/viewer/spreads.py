"""How a published price stands to its option's quote, and to the fit behind it."""

from enum import StrEnum

from greekstream.times import SECOND, parse_time
from greekstream.viewer.shape import Record

_ROUNDING = 1e-6  # relative; a price may be published in single precision


class Standing(StrEnum):
    INSIDE = "inside"
    ABOVE = "above"  # the ask
    BELOW = "below"  # the bid
    OVERTAKEN = "overtaken"  # outside, but only as the spot has moved since the quote


def standing(option: Record, heading: Record) -> Standing | None:
    """None with no quote, a crossed one, or no price."""
    price, bid, ask = option.get("price"), option.get("bid"), option.get("ask")
    is_crossed = bid is not None and ask is not None and bid > ask
    if price is None or is_crossed or (bid is None and ask is None):
        return None
    side = _side(price, bid, ask)
    if side is Standing.INSIDE or not _is_older(option.get("quote_time"), heading["tick"]["time"]):
        return side
    # Each side's volatility is at the spot of its own moment. A bid below the option's least value
    # has none, and bounds nothing.
    floor, ceiling = option.get("bid_volatility"), option.get("ask_volatility")
    if "volatility" not in option or (ceiling is None and (floor is None or ask is not None)):
        return side
    by_volatility = _side(option["volatility"], floor, ceiling)
    return side if by_volatility is side else Standing.OVERTAKEN


def fit_age(heading: Record) -> float | None:
    """In seconds of the market's time."""
    if "fit" not in heading:
        return None
    return max(parse_time(heading["as_of"]) - parse_time(heading["fit"]["as_of"]), 0) / SECOND


def _side(value: float, floor: float | None, ceiling: float | None) -> Standing:
    slack = _ROUNDING * abs(value)
    if ceiling is not None and value > ceiling + slack:
        return Standing.ABOVE
    return Standing.BELOW if floor is not None and value < floor - slack else Standing.INSIDE


def _is_older(quoted: str | None, ticked: str) -> bool:
    try:
        return quoted is not None and parse_time(quoted) < parse_time(ticked)
    except ValueError:
        return False
