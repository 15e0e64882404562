"""Brokers' exports of positions. The first whose signature fits is taken."""

from contextlib import suppress
from math import isclose

from greekstream.files.cells.numbers import Numbers
from greekstream.files.cells.text import Cell
from greekstream.files.vendors import interactive_brokers, thinkorswim
from greekstream.files.vendors.vendor import Vendor

# One cell of several words: a disclaimer or a date below the table, and no holding.
_SENTENCE = r"^[^\t]*[a-z] [^\t]* [^\t]*$"
_WORTH = {"price": "price lastprice", "value": "mktval marketvalue currentvalue"}


def _settle_the_quantity(cells: dict[str, Cell], numbers: Numbers) -> None:
    """`1,200` shares may be 1.2, and amounts in dollars do not say, as no locale respells them."""
    worth = cells.pop("price", None), cells.pop("value", None)
    with suppress(ValueError, ZeroDivisionError):
        price, value = map(numbers.read, worth)
        readings = [Numbers(mark).read(cells.get("quantity")) for mark in ("point", "comma")]
        for quantity in readings:
            if any(isclose(quantity * size, value / price, rel_tol=0.1) for size in (1, 100)):
                cells["quantity"] = quantity


def _schwab(signature: str) -> Vendor:
    return Vendor(
        "Schwab",
        signature,
        captions=(
            r"^(?!Positions for)(?P<portfolio>[^\t\n]*[ \d_][^\t\n]*)\s*\Z",  # above each block
            r"^(?P<portfolio>[^\t\n]*(?:\.\.\.|XXXX-?)\d+)$",  # surer, with its masked number
            r"Positions for (?:account )?(?!All.Accounts|CUSTACCS)(?P<portfolio>.+?) as of",
        ),
        names=_WORTH,
        is_us_listed=True,
        mend=_settle_the_quantity,
    )


def _etrade(signature: str) -> Vendor:
    return Vendor(
        "E*Trade",
        signature,
        captions=(r"(?i)^Account\tNet Account Value.*\n+(?P<portfolio>[^\t\n]+)", _SENTENCE),
        is_us_listed=True,
    )


BROKERS = (
    interactive_brokers.FLEX,
    thinkorswim.POSITION_STATEMENT,
    _schwab("symbol qty mktval"),
    _schwab("symbol quantity marketvalue description securitytype"),
    _schwab("symbol quantity marketvalue description assettype"),
    Vendor(
        "Fidelity",
        "symbol currentvalue lastprice description",
        captions=(_SENTENCE,),
        unread="type",  # cash or margin
        names=_WORTH,
        is_us_listed=True,
        mend=_settle_the_quantity,
    ),
    _etrade("symbol pricepaid"),
    _etrade("symbol lastprice daysgain"),
)
