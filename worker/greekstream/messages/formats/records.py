"""Records that are written whole, by their pydantic model: surfaces and risk."""

from collections.abc import Callable
from typing import TypeVar

from pydantic import BaseModel

from greekstream.messages.formats import RecordSchema, price_headers
from greekstream.messages.formats.dialect import Fields, dialect_of
from greekstream.messages.formats.reading import payload_of
from greekstream.messages.formats.shapes import shape_of

Record = TypeVar("Record", bound=BaseModel)


def _written_as(format_name: str) -> str:
    return "json" if format_name == "arrow" else format_name  # they are not tables


def record_encoder(
    model: type[Record], format_name: str, prefix: bytes = b""
) -> Callable[[Record | Fields], bytes]:
    """Of an instance, or of its fields as JSON has them. `prefix` is a registry's framing."""
    dialect, root = dialect_of(_written_as(format_name)), shape_of(model)
    opening, write = dialect.opening(root, prefix), dialect.writer(root, root, root.fields)

    def encode(record: Record | Fields) -> bytes:
        fields = record.model_dump(mode="json") if isinstance(record, BaseModel) else record
        return opening + write(fields) + dialect.CLOSING

    return encode


def record_headers(format_name: str) -> list[tuple[str, bytes]]:
    return price_headers(_written_as(format_name))


def decode_record(model: type[Record], value: bytes, schema: RecordSchema | None = None) -> Record:
    """Raises ValueError."""
    payload = payload_of(value, schema)
    if payload.format == "arrow":
        raise ValueError(f"an Arrow stream, and not a {model.__name__}")
    return model.model_validate(payload.read(shape_of(model)))
