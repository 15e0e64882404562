"""Delimited text, split into lines of cells."""

import csv
from collections.abc import Iterator, Sequence
from itertools import islice

from greekstream.files.cells.text import Cell
from greekstream.files.problems import refusal
from greekstream.files.source import Source
from greekstream.files.tables.table import Line

SEPARATORS = ",;\t|"

_MOST_LINES_OF_A_HEADER = 40


def top_lines(source: Source, count: int) -> list[str]:
    return [line[:10_000] for line in islice(source.lines(), count)]


def split_line(line: str, separator: str) -> list[Cell]:
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def split_each(lines: Sequence[str], separator: str) -> Iterator[tuple[int, int, list[Cell]]]:
    """Each row, with its first and last line.

    A heading may hold a line break, but a stray quote in a title must not swallow the header.
    """
    done = 0
    while done < len(lines):
        below = lines[done : done + _MOST_LINES_OF_A_HEADER]
        count, cells = _wrapped_row(below, separator) or (1, split_line(below[0], separator))
        yield done + 1, done + count, cells
        done += count


def _wrapped_row(lines: Sequence[str], separator: str) -> tuple[int, list[Cell]] | None:
    if lines[0].count('"') % 2 == 0:
        return None
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        cells = [cell.strip() for cell in next(reader)]
    except csv.Error:
        return None
    return None if _swallows_rows(cells, separator) else (reader.line_num, cells)


def split(source: Source, separator: str, after_line: int = 0) -> Iterator[Line]:
    body = islice(source.lines_with_progress(), after_line, None)
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True)
    line = after_line + 1
    try:
        for cells in reader:
            following = after_line + reader.line_num + 1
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
