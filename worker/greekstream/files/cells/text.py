"""Cells of text: names and keywords."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any, TypeVar

from greekstream.files.source import Source
from greekstream.messages.decoding import MAX_NAME_LENGTH

# Text from a CSV; from a workbook or JSON also a number, a date, a list and so on.
Cell = Any

TRUTHS = dict.fromkeys(("true", "yes", "1"), True) | dict.fromkeys(("false", "no", "0"), False)

_T = TypeVar("_T")
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u2212\u2013\u2019\u00a0\u202f\u2009\u3000", "--'    "
)
_NO_VALUE = {"", "-", "--", "n/a", "#n/a", "na", "nan", "null", "none"}
_NO_VALUE |= {"---", "\u2014", "<empty>", "<na>", "nat", "#n/a n/a"}


def plain(text: str) -> str:
    """With full-width and typographic characters as their ASCII twins."""
    return (text if text.isascii() else text.translate(_PLAIN)).strip()


def folded(text: str) -> str:
    """Without case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", plain(text).casefold())


def shown(cell: Cell) -> str:
    text = str(cell)
    return repr(text if len(text) <= 50 else text[:50] + "...")


def has_no_value(cell: Cell) -> bool:
    return plain(cell).lower() in _NO_VALUE if isinstance(cell, str) else cell != cell


def read_name(cell: Cell, source: Source) -> str:
    if type(cell) is int or (type(cell) is float and cell.is_integer()):
        return str(int(cell))
    if not isinstance(cell, str):
        raise ValueError(f"{shown(cell)} is not a name; store it as text")
    name = cell if cell.isascii() else unicodedata.normalize("NFC", plain(cell))
    if source.may_be_garbled(name):
        raise ValueError(f"{shown(name)} is not UTF-8; name the code page with --encoding")
    if not name.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise ValueError(f"{shown(name)} has a control character in it")
    if len(name) > MAX_NAME_LENGTH:
        raise ValueError(f"{shown(name)} is longer than {MAX_NAME_LENGTH} characters")
    return name


def read_keyword(cell: Cell, meanings: Mapping[str, _T]) -> _T:
    try:
        return meanings[folded(str(cell))]
    except KeyError:
        choices = ", ".join(str(meaning).lower() for meaning in dict.fromkeys(meanings.values()))
        raise ValueError(f"{shown(cell)} is not one of {choices}") from None
