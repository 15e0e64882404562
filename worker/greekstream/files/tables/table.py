"""A table: headings, and lines of cells under them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

from greekstream.files.cells.text import Cell, has_no_value
from greekstream.files.problems import FileErrors, refusal
from greekstream.files.tables.headings import Heading

Line = tuple[int, list[Cell]]

_GLIMPSED_LINES = 200


@dataclass
class Table:
    name: str
    format: str
    headings: list[Heading]
    lines: Iterator[Line]  # can be iterated once
    separator: str | None = None  # None where the cells come already apart
    titles: list[list[Cell]] = field(default_factory=list)
    header_line: int = 0
    header_width: int = 0  # with any unnamed columns at the end, such as a data frame's index
    # In JSON, a line's number is an index to its record's line and item here.
    places: Sequence[tuple[int, int]] = ()

    def __post_init__(self) -> None:
        self._glimpse = list(islice(self.lines, _GLIMPSED_LINES))
        self.lines = chain(self._glimpse, self.lines)

    @property
    def names(self) -> set[str]:
        return {heading.name for heading in self.headings}

    @property
    def title(self) -> str:
        return "\n".join(map(as_text, self.titles))

    def glimpse(self, column: int) -> list[Cell]:
        """The first values of a column, for telling what it holds."""
        cells = (cells[column] for _, cells in self._glimpse if column < len(cells))
        return [cell for cell in cells if not has_no_value(cell)]

    def refusal(self, message: str) -> FileErrors:
        return refusal(self.name, message, self.header_line)


def as_text(cells: Iterable[Cell]) -> str:
    """The same whatever the separator, and however a spreadsheet has padded the line."""
    return "\t".join(str(cell) for cell in cells if cell != "")
