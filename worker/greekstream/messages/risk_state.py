"""A portfolio's record in the state topic."""

from dataclasses import dataclass
from typing import Annotated, Literal

import orjson
from pydantic import Field, TypeAdapter

RISK_PREFIX = b"risk:"


@dataclass(slots=True)
class RiskNote:
    """A portfolio's last risk record, keyed `risk:<portfolio>`. Times are epoch microseconds."""

    digest: Annotated[int, Field(description="Of the record.")]
    basis: Annotated[int, Field(description="A digest of the symbols that it rests on.")]
    progress: Annotated[int, Field(description="The sum of their ticks' times and offsets.")]
    newest: Annotated[int, Field(description="The time of the newest tick then known.")]
    seen_at: Annotated[int, Field(description="When that tick was first seen.")]
    version: Literal[1] = 1


RISK_NOTE = TypeAdapter(RiskNote)


def encode_note(note: RiskNote) -> bytes:
    return orjson.dumps(note)
