"""Every setting, once: each field is a flag, a GREEKSTREAM_ variable and a key of the TOML file."""

import re
from datetime import time
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    HttpUrl,
    PositiveFloat,
    SecretStr,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from greekstream.messages.feeds import FeedSettings
from greekstream.messages.parameters import MAX_LOGNORMAL_VOLATILITY, Rate
from greekstream.pricing.terms import ALL_COLUMNS, STANDARD_COLUMNS
from greekstream.times import NEW_YORK_CLOSE, TimeOfDay

ENV_PREFIX = "GREEKSTREAM_"
MIN_BATCH_BYTES = 16_384

_ADDRESS = re.compile(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::(\d{1,5}))?")


def _addresses(text: str) -> str:
    addresses = [address.strip() for address in text.split(",")]
    for address in addresses:
        match = _ADDRESS.fullmatch(address)
        if not match or not 0 < int(match[1] or 9092) < 65536:
            raise ValueError("expected host:port, or several with commas between")
    return ",".join(addresses)


def _topic_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name):
        raise ValueError("a topic's name has only letters, digits, '.', '_' and '-'")
    return name


def _listed(value: Any) -> Any:
    return [word.strip() for word in value.split(",")] if isinstance(value, str) else value


def _joined(value: Any) -> Any:
    return ",".join(map(str, value)) if isinstance(value, list) else value


def _from_percentage(value: Any) -> Any:
    if isinstance(value, str) and value.rstrip().endswith("%"):
        return value.strip()[:-1].rstrip() + "e-2"
    return value


def _known_columns(columns: tuple[str, ...]) -> tuple[str, ...]:
    if not columns or len(set(columns)) < len(columns) or not set(columns) <= set(ALL_COLUMNS):
        raise ValueError(f"choose from {', '.join(ALL_COLUMNS)}, each at most once")
    return columns


Topic = Annotated[str, AfterValidator(_topic_name)]
OrPercentage = BeforeValidator(_from_percentage)
Columns = Annotated[
    tuple[str, ...], NoDecode, BeforeValidator(_listed), AfterValidator(_known_columns)
]


class _Group(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=ENV_PREFIX,
        env_ignore_empty=True,
        allow_inf_nan=False,
        frozen=True,
        hide_input_in_errors=True,
        defer_build=True,
    )


class ClusterSettings(_Group):
    """Where Kafka is, and how to get in."""

    bootstrap_servers: Annotated[str, BeforeValidator(_joined), AfterValidator(_addresses)] = Field(
        "localhost:9092", description="Brokers as host:port, with commas between."
    )
    ticks_topic: Topic = Field("market.ticks", description="Ticks, keyed by underlying.")
    subscriptions_topic: Topic = Field("options.subscriptions", description="Options to price.")
    parameters_topic: Topic = Field("market.parameters", description="Rates and volatilities.")
    prices_topic: Topic = Field("options.prices", description="Prices and Greeks.")
    dead_letter_topic: Topic = Field("options.dead-letters", description="Rejected records.")
    create_topics: bool = Field(True, description="Create missing topics.")
    partitions: int = Field(6, ge=1, description="Partitions of a new tick or price topic.")
    connect_timeout_seconds: PositiveFloat = Field(
        10, description="How long a command waits for its first connection."
    )
    request_timeout_seconds: float = Field(
        30, ge=1, description="How long a request or a delivery may take."
    )
    fetch_max_wait_ms: int = Field(
        250, ge=1, le=900, description="How long the broker may hold an empty fetch."
    )
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        "PLAINTEXT", description="As in any Kafka client."
    )
    ssl_ca_file: Path | None = Field(None, description="Trusted CAs (PEM); else the system's.")
    ssl_cert_file: Path | None = Field(None, description="Client certificate, for mutual TLS.")
    ssl_key_file: Path | None = Field(None, description="Its key, unless in the same file.")
    ssl_key_password: SecretStr | None = Field(None, description="The key's password.")
    ssl_key_password_file: Path | None = Field(None, description="A file with that password.")
    ssl_check_hostname: bool = Field(
        True, description="Match the broker's name to its certificate."
    )
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = Field(
        "PLAIN", description="As in any Kafka client."
    )
    sasl_username: str | None = Field(None, description="The user, or the OAuth client id.")
    sasl_password: SecretStr | None = Field(None, description="Its password or client secret.")
    sasl_password_file: Path | None = Field(None, description="A file with that password.")
    oauth_token: SecretStr | None = Field(None, description="A bearer token.")
    oauth_token_file: Path | None = Field(None, description="A file with it, read at each login.")
    oauth_token_url: HttpUrl | None = Field(None, description="Endpoint for client credentials.")
    oauth_scope: str | None = Field(None, description="The scope to ask that endpoint for.")

    @model_validator(mode="after")
    def _credentials_match_protocol(self) -> Self:
        # Credentials that are silently unused would leave a connection open that seems secured.
        for name, value in self:
            needs = {"ssl": "SSL", "sasl": "SASL", "oauth": "SASL"}.get(name.partition("_")[0])
            stated = value != type(self).model_fields[name].default
            if needs and stated and needs not in self.security_protocol:
                raise ValueError(f"{name} needs a security_protocol with {needs} in its name")
        if self.ssl_key_file and not self.ssl_cert_file:
            raise ValueError("ssl_key_file needs ssl_cert_file")
        if self.oauth_token_url and (
            self.oauth_token_url.username or self.oauth_token_url.password
        ):
            raise ValueError("oauth_token_url takes its login from sasl_username and sasl_password")
        has_token = self.oauth_token or self.oauth_token_file
        if self.sasl_mechanism == "OAUTHBEARER":
            if not has_token and not self.oauth_token_url:
                raise ValueError(
                    "OAUTHBEARER needs oauth_token, oauth_token_file or oauth_token_url"
                )
        elif has_token or self.oauth_token_url:
            raise ValueError("an OAuth token needs sasl_mechanism OAUTHBEARER")
        has_login = self.sasl_username and (self.sasl_password or self.sasl_password_file)
        if "SASL" in self.security_protocol and not has_token and not has_login:
            raise ValueError("SASL needs sasl_username, and sasl_password or sasl_password_file")
        return self


class ExpirySettings(_Group):
    """What a bare date means."""

    expiry_time: time = Field(NEW_YORK_CLOSE.at, description="When a bare expiry date expires.")
    expiry_zone: ZoneInfo = Field(NEW_YORK_CLOSE.zone, description="The zone of that time.")

    @property
    def expiry_time_of_day(self) -> TimeOfDay:
        return TimeOfDay(self.expiry_time, self.expiry_zone)


class PricingSettings(ExpirySettings, FeedSettings):
    """What is read, priced and written, with or without a broker."""

    rate: Annotated[Rate | None, OrPercentage] = Field(
        None, description="Where no parameters give one (0.05)."
    )
    dividend_yield: Annotated[Rate, OrPercentage] = Field(
        0.0, description="Where no parameters give one."
    )
    volatility: Annotated[float | None, OrPercentage] = Field(
        None, ge=0, le=MAX_LOGNORMAL_VOLATILITY, description="Where nothing else gives one (0.20)."
    )
    layout: Literal["chain", "option"] = Field("chain", description="What one record holds.")
    columns: Columns = Field(STANDARD_COLUMNS, description=f"Of {', '.join(ALL_COLUMNS)}.")
    significant_digits: int | None = Field(
        None, ge=1, le=15, description="Round prices and Greeks to this many digits."
    )


class WorkerSettings(_Group):
    """How the worker consumes, delivers and reports."""

    group_id: str = Field("greekstream", min_length=1, description="The consumer group.")
    group_instance_id: str | None = Field(None, description="A stable name: static membership.")
    state_topic: Topic | None = Field(None, description="Last ticks. Default: <group_id>.state.")
    start_from: Literal["latest", "earliest"] = Field(
        "latest", description="Where a group with no offsets starts."
    )
    conflate: bool = Field(True, description="Price only the newest waiting tick of an underlying.")
    format: Literal["json", "arrow"] = Field("json", description="The encoding of price records.")
    delivery: Literal["at-least-once", "exactly-once"] = Field(
        "at-least-once", description="The guarantee."
    )
    compression: Literal["none", "lz4", "zstd", "snappy", "gzip"] = Field(
        "none", description="Of the batches sent."
    )
    max_batch_bytes: int = Field(
        900_000, ge=MIN_BATCH_BYTES, description="The largest batch, and so record, sent."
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


class BookSettings(ClusterSettings, ExpirySettings):
    """What the commands that write subscriptions need."""


class Settings(BookSettings, PricingSettings, WorkerSettings):
    @property
    def own_state_topic(self) -> str:
        return self.state_topic or f"{self.group_id}.state"

    @model_validator(mode="after")
    def _is_workable(self) -> Self:
        try:
            _topic_name(self.own_state_topic)
        except ValueError:
            raise ValueError("group_id cannot name a topic, so set state_topic") from None
        topics = [
            value for name, value in self if name.endswith("_topic") and name != "state_topic"
        ]
        if len({*topics, self.own_state_topic}) <= len(topics):
            raise ValueError("each of the six topics needs a name of its own")
        return self
