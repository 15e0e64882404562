"""JSON, as a `Dialect`. Each field but an object's first brings the comma before it."""

from collections.abc import Iterable, Sequence

import orjson

from greekstream.messages.formats.dialect import Fields, Writer
from greekstream.messages.formats.forms.parts import Action, Blank, Cells, Part, unless
from greekstream.messages.formats.shapes import Field, Scalar, Struct, innermost

CLOSING = b"}"
IS_POSITIONAL = False
SHOWS_A_CUT = True

_ACTIONS: dict[object, Action] = {
    Scalar.DOUBLE: Action.DECIMAL,
    Scalar.INTEGER: Action.INTEGER,
    Scalar.TIME: Action.TIME,
    Scalar.TEXT: Action.WORD,
}


def opening(root: Struct, frame: bytes) -> bytes:
    return frame + b"{"


def writer(root: Struct, struct: Struct, names: Iterable[str]) -> Writer:
    comma = b"" if any(struct.fields[name].is_first for name in names) else b","
    return lambda fields: comma + orjson.dumps(fields)[1:-1] if fields else b""


def _label(field: Field) -> bytes:
    return b'%b"%b":' % (b"" if field.is_first else b",", field.name.encode())


def blank(field: Field, cells: Cells, digits: int = 0, words: Sequence[str] = ()) -> list[Part]:
    action = _ACTIONS[innermost(field.shape)]
    value = Blank(action, cells, digits, b",", list(map(orjson.dumps, words)))
    if cells.is_list:
        return [_label(field) + b"[", value, b"]"]
    parts: list[Part] = [_label(field), value]
    return unless(Action.SKIP_IF_ZERO, cells, parts) if field.default == 0 else parts


def nested(field: Field, parts: list[Part]) -> list[Part]:
    return [_label(field) + b"{", *parts, CLOSING]


def read(root: Struct, payload: bytes, writer_schema: str | None) -> Fields:
    fields: Fields = orjson.loads(payload)
    return fields
