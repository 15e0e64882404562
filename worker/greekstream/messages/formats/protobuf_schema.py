"""A shape's Protobuf schema: as a .proto file, and as the classes that protoc would make of it.

A file has one message, with all others nested in it, so a registry needs no reference for it.
"""

from collections.abc import Iterator
from functools import cache
from textwrap import wrap
from typing import Any, NamedTuple

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, timestamp_pb2

from greekstream.messages.formats.shapes import (
    Field,
    ListOf,
    MapOf,
    Nullable,
    Scalar,
    Shape,
    Struct,
    innermost,
)

_TIMESTAMP_FILE = "google/protobuf/timestamp.proto"
_FIELD = descriptor_pb2.FieldDescriptorProto
_TYPES = {
    Scalar.TEXT: "string",
    Scalar.FLAG: "bool",
    Scalar.INTEGER: "int64",
    Scalar.DOUBLE: "double",
    Scalar.SINGLE: "float",
    Scalar.TIME: "google.protobuf.Timestamp",
}
# Protobuf has no list of lists, and no null in a list.
NUMBER_OR_NAN = Nullable(Scalar.DOUBLE)
ROWS = (ListOf(Scalar.DOUBLE), ListOf(NUMBER_OR_NAN))
_ROW = Struct("Row", "", {"values": Field("values", 1, ROWS[1], "", True, True, [])}, "")


class _Declaration(NamedTuple):
    label: str  # optional, repeated, map, or none
    item: Scalar | Struct


def _declaration(shape: Shape) -> _Declaration:
    if isinstance(shape, Scalar | Struct):
        return _Declaration("", shape)
    if isinstance(shape, ListOf) and shape.item in ROWS:
        return _Declaration("repeated", _ROW)
    if not isinstance(shape.item, Scalar | Struct) and shape != ROWS[1]:
        raise TypeError(f"Protobuf has no {shape}")
    item = innermost(shape)
    if isinstance(shape, Nullable):  # a message can be absent anyway
        return _Declaration("" if _is_message(item) else "optional", item)
    return _Declaration("map" if isinstance(shape, MapOf) else "repeated", item)


def _is_message(item: Scalar | Struct) -> bool:
    return item is Scalar.TIME or isinstance(item, Struct)


def _within(struct: Struct) -> Iterator[Struct]:
    for field in struct.fields.values():
        if isinstance(item := _declaration(field.shape).item, Struct):
            yield from (item, *_within(item))


def schema_text(root: Struct) -> str:
    lines = ['syntax = "proto3";', "", f"package {root.namespace};", ""]
    lines += [f'import "{_TIMESTAMP_FILE}";', "", *_message_lines(root)]
    for struct in dict.fromkeys(_within(root)):
        lines[-1:-1] = ["", *(f"  {line}" for line in _message_lines(struct))]
    return "\n".join(lines) + "\n"


def _message_lines(struct: Struct) -> Iterator[str]:
    yield from wrap(struct.meaning, 96, initial_indent="// ", subsequent_indent="// ")
    yield f"message {struct.name} {{"
    for field in struct.fields.values():
        label, item = _declaration(field.shape)
        name = item.name if isinstance(item, Struct) else _TYPES[item]
        kind = f"map<string, {name}>" if label == "map" else f"{label} {name}".strip()
        meaning = field.meaning + (" Null is NaN." if field.shape == ROWS[1] else "")
        yield from wrap(meaning.strip(), 96, initial_indent="  // ", subsequent_indent="  // ")
        yield f"  {kind} {field.name} = {field.number};"
    yield "}"


@cache
def message_class(root: Struct, struct: Struct) -> Any:
    name = root.full_name if struct is root else f"{root.full_name}.{struct.name}"
    return message_factory.GetMessageClass(_pool(root).FindMessageTypeByName(name))


@cache
def _pool(root: Struct) -> Any:
    """One of its own, so that a program may also import classes made from the .proto file."""
    file = descriptor_pb2.FileDescriptorProto(
        name=f"{root.name}.proto",
        package=root.namespace,
        syntax="proto3",
        dependency=[_TIMESTAMP_FILE],
    )
    outer = file.message_type.add()
    _describe(outer, root, root)
    for struct in dict.fromkeys(_within(root)):
        _describe(outer.nested_type.add(), struct, root)
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(timestamp_pb2.DESCRIPTOR.serialized_pb)
    pool.Add(file)
    return pool


def _describe(message: Any, struct: Struct, root: Struct) -> None:
    def add(to: Any, name: str, number: int, item: Scalar | Struct | str) -> Any:
        added = to.field.add(name=name, number=number, label=_FIELD.LABEL_OPTIONAL)
        if isinstance(item, Scalar) and not _is_message(item):
            added.type = _FIELD.Type.Value(f"TYPE_{_TYPES[item].upper()}")
        else:
            own = f".{root.full_name}.{item.name}" if isinstance(item, Struct) else item
            added.type = _FIELD.TYPE_MESSAGE
            added.type_name = f".{_TYPES[own]}" if isinstance(own, Scalar) else own
        return added

    message.name = struct.name
    for field in struct.fields.values():
        label, item = _declaration(field.shape)
        if label == "map":
            entry = message.nested_type.add(name=field.name.title().replace("_", "") + "Entry")
            entry.options.map_entry = True
            add(entry, "key", 1, Scalar.TEXT)
            add(entry, "value", 2, item)
        added = add(message, field.name, field.number, entry.name if label == "map" else item)
        if label == "optional":
            added.proto3_optional, added.oneof_index = True, len(message.oneof_decl)
            message.oneof_decl.add(name=f"_{field.name}")
        elif label:
            added.label = _FIELD.LABEL_REPEATED
