"""Rows of named fields: the shape that tables and JSON records share."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain, islice, pairwise
from typing import Any, NamedTuple

from greekstream.files.cells.fractions import Fractions, Quantity
from greekstream.files.cells.moments import Moments
from greekstream.files.cells.numbers import Numbers
from greekstream.files.cells.text import Cell, folded, has_no_value, shown
from greekstream.files.problems import Problem, Report, refusal, with_item
from greekstream.files.reading import ReadOptions, Unit
from greekstream.files.tables.headings import Fields, Heading, parse_headings
from greekstream.files.tables.records import Record
from greekstream.files.tables.table import Table, as_text
from greekstream.messages.decoding import BadRecord

# How many rows are consulted to settle a decimal mark, a date order or a unit.
SAMPLE_ROWS = 20_000

_MOST_CELLS_OF_A_CAPTION = 3
_TIME_LIKE_NAME = re.compile(
    r"time(?!value|to|inforce|frame|zone)|stamp|epoch|^(?:dt|t|tm|when|zeit|datum)$|^date|date$"
)
_TIME_LIKE_CELL = re.compile(r"\d:\d\d|^1\d{9}(?:\d{3}){0,3}(?:\.\d+)?$|\d{4}-\d\d-\d\d")

Readers = Mapping[str, Callable[[Cell], Any]]


class Row(NamedTuple):
    line: int
    cells: dict[str, Cell]  # by field, without the empty ones
    item: int = 0
    layout: int = 0


class Layout(NamedTuple):
    """Where on a line one row's cells are. A call and a put may share a line."""

    columns: Mapping[str, int]
    constants: Mapping[str, Cell] = {}
    needs: Collection[str] = ()  # a line with nothing in any of these fields has no such row


# Is given a line that may be a caption, as text. For one that is, gives the fields of the rows
# below it, in place of those of the caption before.
Captions = Callable[[str], Mapping[str, Cell] | None]


class Rows:
    """Can be iterated once. Makes the readers of its columns, which learn from the first rows."""

    def __init__(
        self,
        name: str,
        rows: Iterator[Row],
        report: Report,
        headings: Sequence[Mapping[str, Heading]] = ({},),
        separator: str | None = ",",
    ) -> None:
        self.name = name
        self.headings = headings[0]
        self._layouts = headings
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

    def moments(self, options: ReadOptions, field: str, *alike: str) -> Moments:
        """The columns that are `alike` help to settle the order of a date."""
        unit, numbers = self._heading(field).unit, self.numbers(options, field)
        return Moments(options, self.column(field, *alike), unit, numbers)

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
        self._report.add(self.problem(row, field, message))

    def problem(self, row: Row, field: str | None, message: str) -> Problem:
        column = self._heading(field, row.layout).text if field else None
        return Problem(self.name, row.line, column, with_item(message, row.item))

    def reject_record(self, row: Row, error: BadRecord) -> None:
        field, _, message = str(error).partition(": ")
        self.reject(row, None if field == "record" else field, message)

    def _heading(self, field: str, layout: int = 0) -> Heading:
        return self._layouts[layout].get(field) or Heading(field, field, "")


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
        raise table.refusal(str(error)) from None


def unread(table: Table, *layouts: Mapping[str, int]) -> list[int]:
    read = {index for columns in layouts for index in columns.values()}
    return [index for index, h in enumerate(table.headings) if h.text and index not in read]


def note_unread(table: Table, report: Report, *layouts: Mapping[str, int]) -> None:
    if texts := dict.fromkeys(table.headings[index].text for index in unread(table, *layouts)):
        report.note(f"Columns not read: {', '.join(texts)}.")


def unread_time(table: Table, *layouts: Mapping[str, int]) -> str | None:
    """The heading of a column that is not read, and looks like the time of its rows."""
    columns = ((table.headings[index], table.glimpse(index)) for index in unread(table, *layouts))
    return next(
        (heading.text for heading, cells in columns if looks_like_time(heading, cells)), None
    )


def looks_like_time(heading: Heading, cells: Sequence[Cell]) -> bool:
    if not cells or re.search("exp|matur|last|deliver|settle|strike", heading.name):
        return False
    if _TIME_LIKE_NAME.search(heading.leaf or heading.name):
        # A `T` that holds letters is the type of a message.
        return all(any(map(str.isdigit, str(cell))) for cell in cells)
    is_id = re.search(r"id$|seq|num|volume", heading.name)
    return not is_id and all(_TIME_LIKE_CELL.search(str(cell)) for cell in cells)


def rows_of_table(
    table: Table, report: Report, *layouts: Layout, captions: Captions | None = None
) -> Rows:
    """Each line gives one row for each layout."""
    if captions is None:
        _refuse_a_table_among_the_titles(table)
    width = len(table.headings)
    read = {index for layout in layouts for index in layout.columns.values()}
    # People leave out the last cells when those are optional. Any other short row has slipped.
    shortest = width
    while shortest - 1 in read and len(layouts) == 1:
        shortest -= 1

    def has_slipped(cells: list[Cell]) -> bool:
        if table.separator is None or len(cells) == table.header_width:
            return False
        return len(cells) < shortest or any(cell != "" for cell in cells[width:])

    def rows() -> Iterator[Row]:
        above = (captions and captions(table.title)) or {}
        for line, cells in table.lines:
            is_sparse = captions and len(cells) - cells.count("") <= _MOST_CELLS_OF_A_CAPTION
            if captions and is_sparse and (said := captions(as_text(cells))) is not None:
                above = said
                continue
            if len(cells) != width:
                if has_slipped(cells):
                    report.add(Problem(table.name, line, None, _slip(table, cells)))
                    continue
                cells += [""] * (width - len(cells))
            line, item = table.places[line] if table.places else (line, 0)
            for index, (columns, constants, needs) in enumerate(layouts):
                own = {field: cell for field, i in columns.items() if (cell := cells[i]) != ""}
                if not needs or not all(_is_nothing(own.get(field, "")) for field in needs):
                    said = {**above, **constants, **own} if above or constants else own
                    yield Row(line, said, item, index)

    headings = [{f: table.headings[i] for f, i in layout.columns.items()} for layout in layouts]
    return Rows(table.name, rows(), report, headings, table.separator)


def _is_nothing(cell: Cell) -> bool:
    return has_no_value(cell) or cell in (0, "0")


def _slip(table: Table, cells: list[Cell]) -> str:
    width = len(table.headings)
    first = "header" if table.header_line else "first line"
    message = f"has {len(cells)} cells, but the {first} has {width}"
    if len(cells) > width:
        message += f"; put quotes round a cell with {table.separator!r} in it"
    return message


def _refuse_a_table_among_the_titles(table: Table) -> None:
    names = table.names - {""}
    for line, (cells, below) in enumerate(pairwise(table.titles), 1):
        shared = names.intersection(heading.name for heading in parse_headings(cells))
        if len(shared) > max(1, len(names) / 2) and as_text(below) and below != cells:
            message = (
                f"starts a table, and line {table.header_line} another; give each its own file"
            )
            raise refusal(table.name, message, line)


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
