"""The schemas that the workers' records were written with, for the commands that show them."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from time import monotonic

from greekstream.messages.decoding import BadRecord
from greekstream.messages.formats import RecordSchema
from greekstream.registry.client import Client, Schema
from greekstream.registry.framing import ID_FRAME_BYTES
from greekstream.registry.schemas import SchemaPending, Schemas
from greekstream.settings import RegistrySettings

_PATIENCE_SECONDS = 2


class Writers:
    """Only Avro needs its writer's schema. Without it, a record is tried by this version's own."""

    def __init__(self, settings: RegistrySettings) -> None:
        self._has_registry = bool(settings.schema_registry_url)
        self._schemas = Schemas(Client(settings), _if_avro)
        self._waited_for: set[bytes] = set()

    async def fetch(self, values: Iterable[bytes | None]) -> None:
        """Waits a little for new schemas, and only once: a view must go on with no registry."""
        if not self._has_registry:
            return
        frames = {frame for value in values if (frame := _frame(value))} - self._waited_for
        self._waited_for |= frames
        self._schemas.want(frames)
        schemas, deadline = self._schemas, monotonic() + _PATIENCE_SECONDS
        for frame in frames:
            while not (schemas.is_settled(frame) or schemas.failure(frame)):
                if monotonic() > deadline:
                    return
                await asyncio.sleep(0.01)

    def unframe(self, value: bytes | None) -> tuple[bytes, RecordSchema | None]:
        """As `decode_prices` and `decode_record` take them."""
        if self._has_registry and value and (frame := _frame(value)):
            with suppress(BadRecord, SchemaPending):
                if schema := self._schemas.get(frame):
                    return value[ID_FRAME_BYTES:], schema
        return value or b"", None


def _frame(value: bytes | None) -> bytes | None:
    is_framed = value and value[0] == 0 and len(value) > ID_FRAME_BYTES
    return value[:ID_FRAME_BYTES] if value and is_framed else None


def _if_avro(schema: Schema, references: dict[str, Schema]) -> RecordSchema | None:
    return RecordSchema(schema.type, schema.text, name="") if schema.type == "AVRO" else None
