"""The ways in which brokers and terminals spell a US option, turned into its OCC symbol."""

import re
from datetime import date
from decimal import Decimal

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")

_MONTH = f"(?P<month>{'|'.join(MONTHS)})[A-Z]{{0,6}}"
_YEAR = r"(?P<year>(?:20)?\d\d)"
_DATES = (
    r" *(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d) *",  # ACME300621P97.5
    r"_(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d)",  # ACME_062130P97.5
    rf" +(?P<month>\d\d?)/(?P<day>\d\d?)/{_YEAR} +",  # ACME 6/21/30 C95
    r" +(?P<year>20\d\d)-(?P<month>\d\d)-(?P<day>\d\d) +",  # ACME 2030-06-21 105 C
    rf" +(?P<day>\d\d?)[ -]?{_MONTH}[ -]?{_YEAR} +",  # ACME 21JUN30 105 C
    rf" +{_MONTH} ?(?P<day>\d\d?)(?:,? +'?|'){_YEAR} +",  # ACME Jun 21 '30 $95 Put
)
# Fidelity puts a dash first and thinkorswim a dot. Bloomberg adds a country and a sector.
_ROOT = r"[-.]?(?P<root>[A-Z][A-Z0-9]{0,5}(?:[./ ][A-Z])?)(?: US)?"
# Six digits or a leading zero is an OCC strike, in thousandths, that has lost some of its digits.
_STRIKE = r"\$?((?:[1-9]\d{0,4}|[1-9]\d?,\d{3}|0)(?:\.\d{1,3}0*)?|\.\d{1,3})"
_RIGHT = "(C|P|CALL|PUT)"
_TERMS = rf"(?:{_RIGHT} *{_STRIKE}|(?<= ){_STRIKE} *{_RIGHT})(?: +(?:EQUITY|INDEX))?"
_LAYOUTS = tuple(re.compile(_ROOT + day + _TERMS, re.ASCII) for day in _DATES)
_SHORTEST = len("A300621C1")
_MARKS = str.maketrans("", "", "./ ")


def from_broker(text: str) -> str | None:
    """The compact OCC symbol, or None for other text. ValueError for an impossible date."""
    if len(text) < _SHORTEST:
        return None
    text = " ".join(text.upper().replace("\u2019", "'").split())
    match = next(filter(None, (layout.fullmatch(text) for layout in _LAYOUTS)), None)
    if match is None:
        return None
    right, strike, other_strike, other_right = match.groups()[-4:]
    thousandths = int(Decimal((strike or other_strike).replace(",", "")) * 1000)
    month = MONTHS.index(match["month"]) + 1 if match["month"] in MONTHS else int(match["month"])
    try:
        day = date(2000 + int(match["year"][-2:]), month, int(match["day"]))
    except ValueError:
        order = "; the month comes first" if "/" in text else ""
        raise ValueError(f"the expiry in {text!r:.50} is not a date{order}") from None
    root = match["root"].translate(_MARKS)
    return f"{root}{day:%y%m%d}{(right or other_right)[0]}{thousandths:08d}"
