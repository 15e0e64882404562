"""Option symbols that spell out a whole contract: OCC symbols and Deribit names."""

import re
from datetime import date, time
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from greekstream.times import NEW_YORK, NEW_YORK_CLOSE, TimeOfDay

_OCC = re.compile(r"(?:O:)?([A-Z][A-Z0-9.]{0,5}) *(\d{6})([CP])(\d{8})", re.ASCII)
_DERIBIT = re.compile(r"([A-Z0-9_]+)-(\d{1,2}[A-Z]{3}\d\d)-(\d+(?:d\d+)?)-([CP])", re.ASCII)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")

INDEXES = frozenset(
    {"SPX", "XSP", "SPESG", "OEX", "XEO", "DJX", "VIX", "RUT", "MRUT", "RUI", "RLG", "RLV"}
    | {"MXEA", "MXEF", "MXACW", "MXUSA", "MXWLD", "CBTX", "MBTX", "MGTN", "NANOS", "SPEQX"}
    | {"NDX", "XND", "NQX", "SOX", "OSX", "HGX", "UTY", "XAU", "BKX"}
)
_UNDERLYING_OF_ROOT = {
    "SPXW": "SPX",
    "SPXQ": "SPX",
    "SPXPM": "SPX",
    "NDXP": "NDX",
    "RUTW": "RUT",
    "DJXW": "DJX",
    "VIXW": "VIX",
    "CBTXW": "CBTX",
    "MBTXW": "MBTX",
    "MGTNW": "MGTN",
    "SPEQW": "SPEQX",
}
_MORNING_SETTLED_ROOTS = frozenset(
    {"SPX", "SPESG", "SPEQX", "DJX", "VIX", "VIXW", "RUT", "RUI", "RLG", "RLV"}
    | {"CBTX", "MBTX", "MGTN", "NDX", "SOX", "OSX", "HGX", "BKX"}
)
_NEW_YORK_OPEN = TimeOfDay(time(9, 30), NEW_YORK)
_DERIBIT_DELIVERY = TimeOfDay(time(8), ZoneInfo("UTC"))


class Series(NamedTuple):
    """What all the options of one root and date share."""

    underlyings: tuple[str, ...]  # the usual one first, then others that the symbol allows
    day: date
    settlement: TimeOfDay
    expiry: int


# The series, whether it is a call, and the strike. A plain tuple, as a book has millions.
OptionSymbol = tuple[Series, bool, float]


def parse_symbol(text: str) -> OptionSymbol | None:
    """None for text that is no option symbol; ValueError for one with an impossible date."""
    if occ := _OCC.fullmatch(text):
        root, day, right, thousandths = occ.groups()
        return _occ_series(root, day), right == "C", int(thousandths) / 1000
    if deribit := _DERIBIT.fullmatch(text):
        coin, day, strike, right = deribit.groups()
        return _deribit_series(coin, day), right == "C", float(strike.replace("d", "."))
    return None


def is_option_symbol(text: str) -> bool:
    """By its shape alone: the date may yet be impossible."""
    return bool(_OCC.fullmatch(text) or _DERIBIT.fullmatch(text))


def spellings(text: str) -> tuple[str, ...]:
    """The ways in which an OCC symbol is written, the compact one first; () for other text."""
    occ = _OCC.fullmatch(text)
    if occ is None:
        return ()
    root, terms = occ[1], text[occ.start(2) :]
    return (root + terms, f"O:{root}{terms}", root.ljust(6) + terms)


def underlying_of(root: str) -> str:
    return _UNDERLYING_OF_ROOT.get(root, root)


@lru_cache(maxsize=4096)
def _occ_series(root: str, yymmdd: str) -> Series:
    try:
        day = date(2000 + int(yymmdd[:2]), int(yymmdd[2:4]), int(yymmdd[4:]))
    except ValueError:
        raise ValueError(f"{yymmdd} in the symbol is not a date (YYMMDD)") from None
    settlement = _NEW_YORK_OPEN if root in _MORNING_SETTLED_ROOTS else NEW_YORK_CLOSE
    return Series((underlying_of(root),), day, settlement, settlement.on(day))


@lru_cache(maxsize=4096)
def _deribit_series(coin: str, dmmmyy: str) -> Series:
    try:
        day = date(2000 + int(dmmmyy[-2:]), _MONTHS.index(dmmmyy[-5:-2]) + 1, int(dmmmyy[:-5]))
    except ValueError:
        raise ValueError(f"{dmmmyy} in the symbol is not a date like 25JUN27") from None
    future = f"{coin}-{dmmmyy}"
    return Series((coin, future), day, _DERIBIT_DELIVERY, _DERIBIT_DELIVERY.on(day))
