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
    """Each way to read a row, with its first and last line.

    Every line is tried alone, so that a stray quote in a title cannot swallow the header. One that
    leaves a quote open is also tried with those below, as a heading may hold a line break.
    """
    for index, line in enumerate(lines):
        if line.count('"') % 2:
            below = lines[index : index + _MOST_LINES_OF_A_HEADER]
            reader = csv.reader(below, delimiter=separator, skipinitialspace=True, strict=True)
            try:
                cells = [cell.strip() for cell in next(reader)]
            except csv.Error:
                pass
            else:
                if not _swallows_rows(cells, separator):
                    yield index + 1, index + reader.line_num, cells
        yield index + 1, index + 1, split_line(line, separator)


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
