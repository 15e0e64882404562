"""Records that are few enough to be written from their pydantic model: surfaces and risk."""

from collections.abc import Callable
from typing import TypeVar

from pydantic import BaseModel

Record = TypeVar("Record", bound=BaseModel)


def record_encoder(
    model: type[Record], format_name: str, prefix: bytes = b""
) -> Callable[[Record], bytes]:
    """`prefix` is a registry's framing."""
    return lambda record: prefix + record.model_dump_json().encode()


def record_headers(format_name: str) -> list[tuple[str, bytes]]:
    return [("content-type", b"application/json"), ("schema-version", b"1")]


def decode_record(model: type[Record], value: bytes) -> Record:
    """Raises ValueError."""
    return model.model_validate_json(value)
