"""What a form is made of: bytes that stand as they are, and blanks."""

from collections.abc import Sequence
from enum import IntEnum, auto
from typing import NamedTuple, TypeAlias

SHARED = -1  # in place of a table: the integers that all the records of a call share


class Action(IntEnum):
    # Write each cell as:
    DECIMAL = (
        auto()
    )  # JSON, with commas between; `argument` is the significant digits, or 0 for all
    INTEGER = auto()
    TIME = auto()
    DOUBLE = auto()
    SINGLE = auto()
    DOUBLE_OR_NULL = auto()  # Avro's union
    VARINT = auto()
    ZIGZAG = auto()
    TIMESTAMP = auto()  # Protobuf's message
    WORD = auto()  # the one of `words` that it indexes
    # Skip the next `argument` parts:
    SKIP_IF_NAN = auto()
    SKIP_IF_ZERO = auto()
    SKIP_IF_EMPTY = auto()
    COUNT = auto()  # how many cells there are, in zigzag
    # These have no cells.
    TEXT = auto()
    PIECE = auto()  # the record's piece number `row`; unless that is empty, skip `argument` parts
    OPEN = auto()
    CLOSE = auto()  # put the length of all since OPEN before it, as a varint


class Cells(NamedTuple):
    """Where a blank's numbers are: in a row of a table, the record's own entry or its run of them.

    A cell is eight bytes, which an action reads as a double or as an integer.
    """

    table: int = SHARED
    row: int = 0
    is_list: bool = False


class Blank(NamedTuple):
    action: Action
    cells: Cells = Cells()
    argument: int = 0
    between: bytes = b""  # a list's cells; at most four bytes
    words: Sequence[bytes] = ()


Part: TypeAlias = bytes | Blank


def unless(skip: Action, cells: Cells, parts: list[Part]) -> list[Part]:
    return [Blank(skip, cells, len(parts)), *parts]


def piece(number: int, otherwise: Sequence[Part] = ()) -> list[Part]:
    return [Blank(Action.PIECE, Cells(row=number), len(otherwise)), *otherwise]


def with_length(parts: list[Part]) -> list[Part]:
    return [Blank(Action.OPEN), *parts, Blank(Action.CLOSE)]


def taped(*pieces: bytes) -> bytes:
    """Pieces as a form takes them: each after its length."""
    return b"".join([len(each).to_bytes(8, "little") + each for each in pieces])
