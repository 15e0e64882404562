"""Calendar dates as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from functools import cached_property, lru_cache

from greekstream.files.cells.text import shown
from greekstream.files.reading import DateOrder

# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_FILLERS = frozenset(
    {"st", "nd", "rd", "th", "of", "de", "at", "um", "a", "as", "alle", "ore", "om"}
)
_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")


class Dates:
    """Reads one column. `03/04/2027` alone is ambiguous, but not beside `18/06/2027`."""

    def __init__(self, order: DateOrder | None = None, evidence: Iterable[str] = ()) -> None:
        self._stated_order = order
        self._evidence = evidence

    def read(self, text: str) -> date:
        readings = _readings(text, year_first=self._stated_order == "ymd")
        if not readings:
            raise ValueError(f"{shown(text)} is not a date like 2027-06-18")
        if self._stated_order:
            if self._stated_order not in readings:
                raise ValueError(f"{shown(text)} does not fit --date-order {self._stated_order}")
            return readings[self._stated_order]
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        days = {day for order, day in readings.items() if order in self._orders_that_fit}
        if len(days) == 1:
            return days.pop()
        choices = " or ".join(f"{day} (--date-order {order})" for order, day in readings.items())
        raise ValueError(f"{shown(text)} could be {choices}; pass one, or write it that way")

    @cached_property
    def _orders_that_fit(self) -> set[DateOrder]:
        readings = filter(None, map(_readings, set(self._evidence)))
        return set(_ORDERS).intersection(*readings)


@lru_cache(maxsize=4096)
def _readings(text: str, *, year_first: bool = False) -> dict[DateOrder, date]:
    """The date under each order that makes it one. A plain spelling fits them all."""
    unaccented = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.lower()))
    if compact := re.fullmatch(r"((?:19|20|21)\d\d)(\d\d)(\d\d)", unaccented):
        return _certain(*compact.groups())
    if re.search(r"[:+%#]", unaccented):
        return {}
    numbers = re.findall(r"\d+", unaccented)
    words = [word for word in re.findall(r"[a-z]+", unaccented) if not _is_padding(word)]
    if len(words) == 1 and len(numbers) == 2 and (month := _month(words[0])):
        year_first = len(numbers[0]) == 4 or (year_first and len(numbers[1]) != 4)
        day, year = reversed(numbers) if year_first else numbers
        return _certain(year, str(month), day)
    if words or len(numbers) != 3:
        return {}
    if len(numbers[0]) == 4:
        return _certain(*numbers)
    readings = {}
    for order in _ORDERS:
        if found := _date(*(numbers[order.index(part)] for part in "ymd")):
            readings[order] = found
    return readings


def _certain(year: str, month: str, day: str) -> dict[DateOrder, date]:
    found = _date(year, month, day)
    return dict.fromkeys(_ORDERS, found) if found else {}


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) in (2, 4) and len(month) <= 2 and len(day) <= 2:
        with suppress(ValueError):
            return date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
    return None


def _is_padding(word: str) -> bool:
    return word in _FILLERS or (len(word) > 2 and any(day.startswith(word) for day in _WEEKDAYS))


def _month(word: str) -> int | None:
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if len(word) > 2 and any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 else None
