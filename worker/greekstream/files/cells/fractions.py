"""Volatilities and rates, which files give as decimals or as percentages."""

from collections.abc import Iterable
from contextlib import suppress
from statistics import median_high
from typing import NamedTuple

from greekstream.files.cells.numbers import PLACEHOLDERS, Numbers, from_percent
from greekstream.files.cells.text import Cell, has_no_value
from greekstream.files.reading import Unit
from greekstream.messages.parameters import MAX_LOGNORMAL_VOLATILITY


class Quantity(NamedTuple):
    flag: str
    highest_typical: float  # a column whose median is above this is likely in percent
    highest: float  # and so is any one value above this
    placeholders: frozenset[float] = frozenset()


VOLATILITY = Quantity("--volatility-unit", 3, MAX_LOGNORMAL_VOLATILITY, PLACEHOLDERS)
RATE = Quantity("--rate-unit", 1, 1)


class Fractions:
    """Reads one column. With no unit stated, it must be plausible as decimals."""

    def __init__(
        self, quantity: Quantity, unit: Unit | None, numbers: Numbers, column: Iterable[Cell]
    ) -> None:
        self._quantity = quantity
        self._unit = unit
        self._numbers = numbers
        # In a column of percentages the small values are percentages too: refuse them all, or
        # skipping the bad rows would leave 2.5 to be read as 250%.
        is_suspect = unit is None and typical_size(column, numbers) > quantity.highest_typical
        self._highest = 0 if is_suspect else quantity.highest

    def read(self, cell: Cell) -> float | None:
        try:
            number = self._numbers.read(cell)
        except ValueError:
            if has_no_value(cell):
                return None
            if (percentage := self._numbers.read_percentage(cell)) is None:
                raise
            return percentage
        if number in self._quantity.placeholders:
            return None
        if self._unit == "percent":
            return from_percent(number)
        if self._unit is None and abs(number) > self._highest:
            other = " (or decimal)" if abs(number) <= self._quantity.highest else ""
            raise ValueError(
                f"{number:g} looks like a percentage; write {number / 100:g} or {number:g}%, "
                f"or pass {self._quantity.flag} percent{other}"
            )
        return number


def typical_size(column: Iterable[Cell], numbers: Numbers) -> float:
    """The median of the plain numbers that are not zero, nor stand for none."""
    sizes = []
    for cell in column:
        with suppress(ValueError):
            sizes.append(numbers.read(cell))
    return median_high([abs(size) for size in sizes if size and size not in PLACEHOLDERS] or [0])
