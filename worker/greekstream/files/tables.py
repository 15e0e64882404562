"""Finds the table in delimited text or a workbook: its separator, its header and its rows."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import NamedTuple

from greekstream.files.cells.text import Cell
from greekstream.files.headings import Fields, Heading, parse_heading
from greekstream.files.problems import refusal
from greekstream.files.source import REMARK, Source
from greekstream.files.workbook import Line, read_sheets

MAX_TITLE_ROWS = 50

_SEPARATORS = ",;\t|"
_ROW_OF_TOTALS = re.compile(r"(?:Grand )?Totals?:?")


@dataclass(frozen=True)
class Table:
    name: str
    separator: str | None  # None in a workbook
    titles: list[list[Cell]]
    header_line: int
    header_width: int  # with any unnamed columns at the end, such as a data frame's index
    headings: list[Heading]
    lines: Iterator[Line]


class _Header(NamedTuple):
    known: int
    line: int
    cells: list[Cell]


def find_tables(source: Source, fields: Fields, stated: Mapping[str, str]) -> list[Table]:
    """The table of a text file, or that of each sheet that has one."""
    if source.is_workbook:
        tables = _tables_of_workbook(source, fields, stated)
    else:
        tables = _table_of_text(source, fields, stated)
    if not tables:
        if not source.data.strip():
            raise refusal(source.name, "is empty")
        raise refusal(
            source.name,
            f"has no header row; expected columns such as {', '.join(fields.names[:5])}. "
            "Rename them, or pass --column FIELD=NAME",
        )
    return tables


def _table_of_text(source: Source, fields: Fields, stated: Mapping[str, str]) -> list[Table]:
    top = [line[:10_000] for line in islice(source.lines(), MAX_TITLE_ROWS + 1)]
    headers = {
        separator: header
        for separator in _SEPARATORS
        if (header := _find_header(_split_each(top, separator), fields, stated))
    }
    if not headers:
        return []
    separator = max(headers, key=lambda separator: headers[separator].known)
    header = headers[separator]
    titles = [cells for _, cells in _split_each(top[: header.line - 1], separator)]
    body = _split(source, separator, header.line)
    return [_table(source.name, separator, titles, header, body)]


def _tables_of_workbook(source: Source, fields: Fields, stated: Mapping[str, str]) -> list[Table]:
    sheets = read_sheets(source)
    headers = {
        title: header
        for title, lines in sheets.items()
        if (header := _find_header(lines[: MAX_TITLE_ROWS + 1], fields, stated))
    }
    # A sheet of notes may well say "Date" or "Symbol", and is no table beside a real one.
    needed = min(3, max((header.known for header in headers.values()), default=0))
    return [
        _table(
            f"{source.name} [{title}]" if len(sheets) > 1 else source.name,
            None,
            [cells for _, cells in sheets[title][: header.line - 1]],
            header,
            sheets[title][header.line :],
        )
        for title, header in headers.items()
        if header.known >= needed
    ]


def _find_header(top: Iterable[Line], fields: Fields, stated: Mapping[str, str]) -> _Header | None:
    """The first of the rows that name the most fields."""
    rows = (
        _Header(fields.count_known(_headings(cells), stated), line, cells)
        for line, cells in top
        if cells and not re.match("# .*:", str(cells[0]))
    )
    return max((row for row in rows if row.known), key=lambda row: row.known, default=None)


def _table(
    name: str, separator: str | None, titles: list[list[Cell]], top: _Header, body: Iterable[Line]
) -> Table:
    _refuse_a_table_among_the_titles(name, titles, top)
    lines = (line for line in body if _is_data(line[1], top.cells))
    return Table(name, separator, titles, top.line, len(top.cells), _headings(top.cells), lines)


def _refuse_a_table_among_the_titles(name: str, titles: list[list[Cell]], top: _Header) -> None:
    names = {heading.name for heading in _headings(top.cells)} - {""}
    for line, (cells, below) in enumerate(pairwise(titles), 1):
        shared = names.intersection(heading.name for heading in _headings(cells))
        if len(shared) > max(1, len(names) / 2) and _is_data(below, cells):
            message = f"starts a table, and line {top.line} another; give each its own file"
            raise refusal(name, message, line)


def _headings(cells: list[Cell]) -> list[Heading]:
    headings = [parse_heading(str(cell)) for cell in cells]
    while headings and not headings[-1].text:
        headings.pop()
    return headings


def _is_data(cells: list[Cell], header: list[Cell]) -> bool:
    if cells.count("") == len(cells) or cells == header:
        return False
    first = cells[0]
    if type(first) is not str or not first.startswith(("#", "/", "`", "Total", "Grand")):
        return True
    if _ROW_OF_TOTALS.fullmatch(first):
        return any(re.search(r"[^\d\s.,%+-]", str(cell)) for cell in cells[1:])
    # An id may start with # too, and then fills its row.
    return not REMARK.match(first) or len(cells) - cells.count("") > len(header) / 2


def _split_each(lines: Iterable[str], separator: str) -> Iterator[Line]:
    """Line by line, so that a stray quote in a title cannot swallow the header."""
    for number, line in enumerate(lines, 1):
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        yield number, [cell.strip() for cell in cells]


def _split(source: Source, separator: str, header_line: int) -> Iterator[Line]:
    body = islice(source.lines_with_progress(), header_line, None)
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True)
    line = header_line + 1
    try:
        for cells in reader:
            following = header_line + reader.line_num + 1
            if following - line > 1 and _swallows_rows(cells, separator):
                raise csv.Error
            yield line, list(map(str.strip, cells))
            line = following
    except csv.Error:
        message = "has a quote that is never closed, or a cell of over 128 KiB"
        raise refusal(source.name, message, line) from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds what look like further rows of the table."""
    inner_lines = (inner for cell in cells for inner in cell.split("\n")[1:])
    return any(inner.count(separator) >= max(len(cells) - 1, 1) for inner in inner_lines)
