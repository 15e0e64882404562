"""The values in a vendor's message, checked, with errors that name their paths."""

import re
from collections.abc import Set
from typing import Any

from greekstream.messages.decoding import MAX_NAME_LENGTH, BadRecord, Reason
from greekstream.messages.feeds.mapping import ABSENT
from greekstream.times import parse_time

_BETWEEN_CODES = re.compile(r"[\s,;|]+")


def read_symbol(value: Any, path: str | None) -> str:
    if type(value) is str and 0 < len(value) <= MAX_NAME_LENGTH:
        return value
    if type(value) is int:
        return str(value)
    if value is ABSENT or value is None:
        raise missing(path, "the symbol")
    reason = Reason.INVALID_VALUE if type(value) is str else Reason.WRONG_TYPE
    raise BadRecord(reason, f"{path}: a symbol is text of 1 to {MAX_NAME_LENGTH} characters")


def read_time(value: Any, path: str | None) -> int | None:
    if value is ABSENT or value is None:
        return None
    if type(value) is str:
        if "." in value and value.replace(".", "", 1).isdecimal():
            value = float(value)
    elif type(value) not in (int, float):
        raise BadRecord(Reason.WRONG_TYPE, f"{path}: {value!r:.50} is not a time")
    try:
        return parse_time(value)
    except ValueError as error:
        raise BadRecord(Reason.INVALID_VALUE, f"{path}: {error}") from None


def missing(path: str | None, what: str) -> BadRecord:
    return BadRecord(Reason.MISSING_FIELD, f"{path}: missing; the feed expects {what} there")


def has_code(value: Any, codes: Set[str]) -> bool:
    """Codes come alone, in a list, or as text: `12,37`, or the tape's letters as in `@ TI`."""
    if type(value) is list:
        return not codes.isdisjoint(map(str, value))
    if type(value) is not str:
        return type(value) is int and str(value) in codes
    if value in codes:
        return True
    words = _BETWEEN_CODES.split(value)
    if not value.isdecimal() and all(len(code) == 1 for code in codes):
        words += [letter for word in words if not word.isdecimal() for letter in word]
    return not codes.isdisjoint(words)
