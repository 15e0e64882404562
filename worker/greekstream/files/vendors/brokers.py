"""Brokers' exports of positions. The first whose signature fits is taken."""

from greekstream.files.vendors import interactive_brokers, thinkorswim
from greekstream.files.vendors.quantities import WORTH, settle_the_quantity
from greekstream.files.vendors.vendor import Vendor

# One cell of several words: a disclaimer or a date below the table, and no holding.
_SENTENCE = r"^[^\t]*[a-z] [^\t]* [^\t]*$"


def _schwab(signature: str) -> Vendor:
    return Vendor(
        "Schwab",
        signature,
        captions=(
            r"^(?!Positions for)(?P<portfolio>[^\t\n]*[ \d_][^\t\n]*)\s*\Z",  # above each block
            r"^(?P<portfolio>[^\t\n]*(?:\.\.\.|XXXX-?)\d+)$",  # surer, with its masked number
            r"Positions for (?:account )?(?!All.Accounts|CUSTACCS)(?P<portfolio>.+?) as of",
        ),
        names=WORTH,
        is_us_listed=True,
        mend=settle_the_quantity,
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
        names=WORTH,
        is_us_listed=True,
        mend=settle_the_quantity,
    ),
    _etrade("symbol pricepaid"),
    _etrade("symbol lastprice daysgain"),
)
