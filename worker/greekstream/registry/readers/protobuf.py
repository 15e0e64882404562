"""Compiles a reader of Protobuf: the library parses, and code written here picks the fields.

A field that was not set is None. proto3 writes a plain zero as it does no value, so that is None
too: a quote must not seem to carry a trade at 0. An `optional` field keeps its zero.
"""

from collections.abc import Callable
from functools import partial
from keyword import iskeyword
from typing import Any

from google.protobuf.descriptor import Descriptor, FieldDescriptor, FileDescriptor
from google.protobuf.json_format import Error, MessageToDict
from google.protobuf.message import DecodeError, Message
from google.protobuf.message_factory import GetMessageClass

from greekstream.messages.decoding import MAX_NESTING, BadRecord, Reason
from greekstream.registry.framing import message_path
from greekstream.registry.readers import values
from greekstream.registry.readers.source import Reader, Source, Wanted, indented, too_deep

_WRAPPED = ("Double", "Float", "Int64", "UInt64", "Int32", "UInt32", "Bool", "String", "Bytes")
_WRAPPERS = {f"google.protobuf.{kind}Value" for kind in _WRAPPED}
_TIMESTAMP = "google.protobuf.Timestamp"
# Messages that stand for one value, and how it is made of the message `x`.
_LOGICAL = {
    _TIMESTAMP: values.instant_of("x.seconds * 10**6 + x.nanos // 1000"),
    "google.protobuf.Struct": "as_json(x)",
    "google.protobuf.Value": "as_json(x)",
    "google.protobuf.ListValue": "as_json(x)",
    "google.type.Date": "'%04d-%02d-%02d' % (x.year, x.month, x.day)",
    "google.type.Decimal": "decimal_text(x.value)",
    "google.type.Money": "(x.units * 10**9 + x.nanos) / 10**9",
    "confluent.type.Decimal": "decimal(x.value, x.scale)",
}


def protobuf_reader(file: FileDescriptor, wanted: Wanted) -> Reader:
    readers: dict[tuple[int, ...], Reader] = {}

    def read_by_path(data: bytes, start: int) -> Any:
        path, start = message_path(data, start)
        if path not in readers:
            readers[path] = _Compiler(wanted).compile(message_at(file, path))
        return readers[path](data, start)

    if not file.message_types_by_name:
        return read_by_path
    return _Compiler(wanted).compile(message_at(file, (0,)), unless_first=read_by_path)


def message_at(file: FileDescriptor, path: tuple[int, ...]) -> Descriptor:
    messages = list(file.message_types_by_name.values())
    for index in path:
        if index >= len(messages):
            raise BadRecord(Reason.INVALID_PAYLOAD, f"its schema has no message {list(path)}")
        message = messages[index]
        messages = list(message.nested_types)
    return message


class _Compiler:
    def __init__(self, wanted: Wanted) -> None:
        self._wanted = wanted
        self._source = Source(_RUNTIME)

    def compile(self, root: Descriptor, unless_first: Reader | None = None) -> Reader:
        """With `unless_first`, the payload opens with its indexes, of which it gets all but [0]."""
        other = self._source.constant(unless_first)
        opening = [f"if p == len(b) or b[p]: return {other}(b, p)", "p += 1"]
        parse = self._source.constant(GetMessageClass(root).FromString)
        # A level takes two bytes at the least.
        measure = f"if len(b) > {2 * MAX_NESTING}: check_depth(x, 1)"
        return self._source.compile(
            "b, p",
            lambda: [
                *(opening if unless_first else []),
                f"try: x = {parse}(b[p:])",
                "except DecodeError as fault: raise malformed(fault) from None",
                *([measure] if _may_nest_too_deep(root) else []),
                "try:",
                *indented(self._message(root)),
                "except (AttributeError, TypeError) as fault: raise impostor(fault) from None",
            ],
        )

    def _message(self, message: Descriptor) -> list[str]:
        if message.full_name in _WRAPPERS and "value" in message.fields_by_name:
            return [f"return {self._item(message.fields_by_name['value'], 'x.value')}"]
        if expression := _LOGICAL.get(message.full_name):
            return [f"return {expression}"]
        entries = [
            f"{name!r}: {self._field(field, name)}"
            for field in message.fields
            for name in dict.fromkeys((field.name, field.json_name))
            if self._wanted.has(name)
        ]
        return [f"return {{{', '.join(entries)}}}"]

    def _field(self, field: FieldDescriptor, name: str) -> str:
        is_plain = field.name.isidentifier() and not iskeyword(field.name)
        value = f"x.{field.name}" if is_plain else f"getattr(x, {field.name!r})"
        if field.message_type and field.message_type.GetOptions().map_entry:
            item = self._item(field.message_type.fields_by_name["value"], "item")
            return f"{{str(key): {item} for key, item in {value}.items()}}"
        if field.is_repeated:
            return f"[{self._item(field, 'item')} for item in {value}]"
        if field.message_type and field.message_type.full_name == _TIMESTAMP:
            # In place, as a call and HasField would add a fifth. So the epoch itself is no time.
            instant = values.instant_of("n * 10**6 + t.nanos // 1000")
            return f"({instant} if (n := (t := {value}).seconds) else None)"
        is_kind = name in self._wanted.zero_is_a_value
        if field.has_presence and not (is_kind and field.has_default_value):
            return f"({self._item(field, value)} if x.HasField({field.name!r}) else None)"
        if field.type in (field.TYPE_ENUM, field.TYPE_BOOL) or is_kind:
            return self._item(field, value)
        return f"({self._item(field, value)} or None)"

    def _item(self, field: FieldDescriptor, value: str) -> str:
        if message := field.message_type:
            body = partial(self._message, message)
            return f"{self._source.function(message.full_name, 'x', body)}({value})"
        if field.enum_type:
            names = {each.number: each.name for each in reversed(field.enum_type.values)}
            return f"{self._source.constant(names)}.get(n := {value}, n)"
        if field.type == field.TYPE_DOUBLE:
            return f"(repr(n) if (n := {value}) - n else n)"  # as text if it is not finite
        return f"single({value})" if field.type == field.TYPE_FLOAT else value


def _may_nest_too_deep(root: Descriptor) -> bool:
    level = {root}
    for _ in range(MAX_NESTING):
        level = {field.message_type for each in level for field in each.fields} - {None}
    return bool(level)


def _check_depth(message: Message, depth: int) -> None:
    if depth > MAX_NESTING:
        raise too_deep()
    for field, value in message.ListFields():
        if field.message_type:
            is_map = field.message_type.GetOptions().map_entry
            for item in value.values() if is_map else value if field.is_repeated else (value,):
                if isinstance(item, Message):
                    _check_depth(item, depth + 1)


def _as_json(message: Message) -> Any:
    try:
        return MessageToDict(message)
    except (Error, ValueError) as error:
        raise BadRecord(Reason.NOT_FINITE, f"record: {error}") from None


def _decimal_text(text: str) -> float | str | None:
    try:
        number = float(text)
    except ValueError:
        return text or None
    return text if number - number or "_" in text else number


def _malformed(fault: DecodeError) -> BadRecord:
    if "depth" in str(fault).lower().rpartition("'")[2]:
        return too_deep()
    return BadRecord(Reason.INVALID_PAYLOAD, f"the record does not fit its schema: {fault}")


def _impostor(fault: Exception) -> BadRecord:
    return BadRecord(Reason.INVALID_SCHEMA, f"its schema redefines a standard message: {fault}")


_RUNTIME: dict[str, Callable[..., Any]] = vars(values) | {
    "DecodeError": DecodeError,
    "as_json": _as_json,
    "check_depth": _check_depth,
    "decimal_text": _decimal_text,
    "impostor": _impostor,
    "malformed": _malformed,
}
