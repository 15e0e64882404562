"""The settings that only the worker has."""

from typing import Annotated, Literal

from pydantic import (
    Field,
    PositiveFloat,
)

from greekstream.settings.fields import Group, OrPercentage, Topic

MIN_BATCH_BYTES = 16_384
MAX_BATCH_BYTES = 900_000  # by default: some services take no request above a megabyte


class WorkerSettings(Group):
    """How the worker consumes, delivers and reports."""

    group_id: str = Field("greekstream", min_length=1, description="The consumer group.")
    group_instance_id: str | None = Field(None, description="A stable name: static membership.")
    state_topic: Topic | None = Field(None, description="Last ticks. Default: <group_id>.state.")
    start_from: Literal["latest", "earliest"] = Field(
        "latest", description="Where a group with no offsets starts."
    )
    conflate: bool = Field(True, description="Price only the newest waiting tick of an underlying.")
    format: Literal["json", "arrow", "protobuf", "avro"] = Field(
        "json", description="The encoding of published records."
    )
    precision: Literal["double", "single"] = Field(
        "double", description="Of prices and Greeks. single is four bytes, or 7 digits in JSON."
    )
    delivery: Literal["at-least-once", "exactly-once"] = Field(
        "at-least-once", description="The guarantee."
    )
    compression: Literal["none", "lz4", "zstd", "snappy", "gzip"] = Field(
        "none", description="Of the batches sent."
    )
    max_batch_bytes: int = Field(
        MAX_BATCH_BYTES, ge=MIN_BATCH_BYTES, description="The largest request, batch and record."
    )
    commit_interval_seconds: PositiveFloat | None = Field(
        None, description="Between commits. Default: 1, or 0.1 for exactly-once."
    )
    refresh_interval_seconds: PositiveFloat | None = Field(
        None, description="Reprice an underlying that has been quiet for this long."
    )
    min_move: Annotated[float, OrPercentage] = Field(
        0, ge=0, lt=1, description="Hold back a smaller relative spot move."
    )
    min_interval_seconds: float = Field(0, ge=0, description="Between an underlying's prices.")
    quote_interval_seconds: float = Field(
        0.5, ge=0, description="With conflate, option quotes republish a chain at most this often."
    )
    max_hold_seconds: PositiveFloat = Field(1, description="A small move is priced after this.")
    max_clock_skew_seconds: float = Field(
        30, ge=0, description="A tick further ahead of the clock is a dead letter."
    )
    max_idle_symbols: int = Field(
        100_000, ge=0, description="How many symbols with no subscribers keep their last tick."
    )
    session_timeout_seconds: float = Field(
        10, ge=1, description="A silent worker loses its partitions after this."
    )
    shutdown_timeout_seconds: PositiveFloat = Field(20, description="The deadline after SIGTERM.")
    stall_timeout_seconds: PositiveFloat = Field(
        120, description="/healthz fails after this long without progress."
    )
    http_host: str = Field("127.0.0.1", description="Of /metrics, /healthz and /readyz.")
    http_port: int = Field(9464, ge=0, le=65535, description="Their port; 0 picks a free one.")
    log_level: Literal["debug", "info", "warning", "error"] = Field("info", description="Of logs.")
    log_format: Literal["auto", "json", "text"] = Field(
        "auto", description="auto is text on a terminal, else JSON."
    )
