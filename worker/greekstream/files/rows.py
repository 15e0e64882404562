"""Rows of named fields: the shape that tables and JSON records share."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import chain, islice
from typing import Any, NamedTuple

from greekstream.files.cells.fractions import Fractions, Quantity
from greekstream.files.cells.moments import Moments
from greekstream.files.cells.numbers import Numbers
from greekstream.files.cells.text import Cell, folded, shown
from greekstream.files.headings import Fields, Heading
from greekstream.files.problems import Problem, Report, refusal, with_item
from greekstream.files.reading import ReadOptions, Unit
from greekstream.files.records import Record
from greekstream.files.tables import Table
from greekstream.messages.decoding import BadRecord

# How many rows are consulted to settle a decimal mark, a date order or a unit.
SAMPLE_ROWS = 20_000

Readers = Mapping[str, Callable[[Cell], Any]]


class Row(NamedTuple):
    line: int
    cells: dict[str, Cell]  # by field, without the empty ones
    item: int = 0


class Rows:
    """Can be iterated once. Makes the readers of its columns, which learn from the first rows."""

    def __init__(
        self,
        name: str,
        rows: Iterator[Row],
        report: Report,
        headings: Mapping[str, Heading] | None = None,
        separator: str | None = ",",
    ) -> None:
        self.name = name
        self.headings = headings or {}
        self.sample = list(islice(rows, SAMPLE_ROWS))
        self._rest = rows
        self._report = report
        self._separator = separator

    def __iter__(self) -> Iterator[Row]:
        return chain(self.sample, self._rest)

    def column(self, *fields: str) -> Iterator[Cell]:
        return (row.cells[field] for row in self.sample for field in fields if field in row.cells)

    def numbers(self, options: ReadOptions, *fields: str) -> Numbers:
        # Where commas separate the cells, the decimal mark is a point unless shown otherwise.
        favour_point = self._separator in (",", None)
        return Numbers(options.decimal_mark, self.column(*fields), favour_point=favour_point)

    def moments(self, options: ReadOptions, field: str) -> Moments:
        unit, numbers = self._heading(field).unit, self.numbers(options, field)
        return Moments(options, self.column(field), unit, numbers)

    def fractions(
        self, field: str, quantity: Quantity, unit: Unit | None, numbers: Numbers
    ) -> Fractions:
        # The heading speaks for its own column; a flag is shared by all of a command's files.
        unit = "percent" if self._heading(field).is_percent else unit
        # Under Bachelier a volatility is in price units, and says nothing of the others.
        lognormal = (row.cells for row in self.sample if not is_bachelier(row))
        column = (cells[field] for cells in lognormal if field in cells)
        return Fractions(quantity, unit, numbers, column)

    def read(self, row: Row, readers: Readers) -> dict[str, Any] | None:
        """The row's values, or None once each of its bad cells is reported."""
        values, is_sound = {}, True
        for field, cell in row.cells.items():
            try:
                if (value := readers[field](cell)) is not None:
                    values[field] = value
            except ValueError as error:
                self.reject(row, field, str(error))
                is_sound = False
        return values if is_sound else None

    def reject(self, row: Row, field: str | None, message: str) -> None:
        column = self._heading(field).text if field else None
        self._report.add(Problem(self.name, row.line, column, with_item(message, row.item)))

    def reject_record(self, row: Row, error: BadRecord) -> None:
        field, _, message = str(error).partition(": ")
        self.reject(row, None if field == "record" else field, message)

    def _heading(self, field: str) -> Heading:
        return self.headings.get(field) or Heading(field, field, "")


def is_bachelier(row: Row) -> bool:
    return "model" in row.cells and str(row.cells["model"]).lower() == "bachelier"


def remembering(read: Callable[[Cell], Any]) -> Callable[[Cell], Any]:
    """For a column of few distinct values, which then also share their memory."""
    cached = lru_cache(maxsize=65_536)(read)
    return lambda cell: cached(cell) if type(cell) is str else read(cell)


def locate(table: Table, fields: Fields, stated: Mapping[str, str]) -> dict[str, int]:
    try:
        return fields.locate(table.headings, stated)
    except ValueError as error:
        raise refusal(table.name, str(error), table.header_line) from None


def note_unread(table: Table, columns: Mapping[str, int], report: Report) -> None:
    read = columns.values()
    if unread := [h.text for index, h in enumerate(table.headings) if h.text and index not in read]:
        report.note(f"Columns not read: {', '.join(unread)}.")


def rows_of_table(table: Table, report: Report, *layouts: Mapping[str, int]) -> Rows:
    """Each line gives one row for each layout: a call and a put may share a line."""
    width = len(table.headings)
    read = {index for columns in layouts for index in columns.values()}
    # People leave out the last cells when those are optional. Any other short row has slipped.
    shortest = width
    while shortest - 1 in read:
        shortest -= 1

    def has_slipped(cells: list[Cell]) -> bool:
        if table.separator is None or len(cells) == table.header_width:
            return False
        return len(cells) < shortest or any(cell != "" for cell in cells[width:])

    def rows() -> Iterator[Row]:
        for line, cells in table.lines:
            if len(cells) != width:
                if has_slipped(cells):
                    message = f"has {len(cells)} cells, but the header has {width}"
                    if len(cells) > width:
                        message += f"; put quotes round a cell with {table.separator!r} in it"
                    report.add(Problem(table.name, line, None, message))
                    continue
                cells += [""] * (width - len(cells))
            for columns in layouts:
                yield Row(line, {f: cell for f, i in columns.items() if (cell := cells[i]) != ""})

    headings = {field: table.headings[index] for field, index in layouts[0].items()}
    return Rows(table.name, rows(), report, headings, table.separator)


def rows_of_records(
    records: Iterable[Record],
    fields: Fields,
    stated: Mapping[str, str],
    report: Report,
    *,
    ignore_unknown: bool = False,
) -> Rows:
    @lru_cache(maxsize=256)
    def keys_by_field(keys: tuple[str, ...]) -> dict[str, str]:
        headings = [Heading(key, folded(key), "") for key in keys]
        # Unlike a row, a record may leave out a field that --column names.
        present = {field: key for field, key in stated.items() if folded(key) in map(folded, keys)}
        found = {field: keys[index] for field, index in fields.locate(headings, present).items()}
        for key in keys:
            if key not in found.values() and not ignore_unknown:
                raise ValueError(f"{shown(key)} is not one of {', '.join(fields.names)}")
        return found

    def rows() -> Iterator[Row]:
        for line, record, item in records:
            try:
                if type(record) is not dict:
                    raise ValueError(f"{shown(record)} is not a JSON object")
                keys = keys_by_field(tuple(record))
            except ValueError as error:
                report.reject(line, item, str(error))
                continue
            cells = {}
            for field, key in keys.items():
                cell = record[key].strip() if type(record[key]) is str else record[key]
                if cell is not None and cell != "":
                    cells[field] = cell
            yield Row(line, cells, item)

    return Rows(report.file, rows(), report)
