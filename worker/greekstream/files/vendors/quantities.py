"""A broker's quantity, where a spreadsheet has left its decimal mark in doubt."""

import re
from contextlib import suppress
from math import isclose

from greekstream.files.cells.numbers import Numbers
from greekstream.files.cells.text import Cell

WORTH = {"price": "price lastprice", "value": "value mktval marketvalue currentvalue"}

_THREE_AFTER_A_COMMA = re.compile(r"\d,\d{3}\b")


def read_quantity(cell: Cell, of_file: Numbers, of_column: Numbers) -> float:
    """Decimal commas in other columns are too little to make `1,000` shares one share."""
    quantity = of_file.read(cell)
    is_in_doubt = abs(quantity) < 1000 and _THREE_AFTER_A_COMMA.search(str(cell))
    return of_column.read(cell) if is_in_doubt else quantity


def settle_the_quantity(cells: dict[str, Cell], numbers: Numbers) -> None:
    """`1,200` shares may be 1.2. The holding's price and value say which, as other cells cannot.

    A spreadsheet respells only the cells that it took for numbers, so one file may have both marks.
    """
    worth = cells.pop("price", None), cells.pop("value", None)
    with suppress(ValueError, ZeroDivisionError):
        price, value = map(numbers.read, worth)
        sizes = [numbers.read(cells["multiplier"])] if "multiplier" in cells else [1, 100]
        for quantity in [Numbers(mark).read(cells.get("quantity")) for mark in ("point", "comma")]:
            if any(isclose(quantity * size, value / price, rel_tol=0.1) for size in sizes):
                cells["quantity"] = quantity
