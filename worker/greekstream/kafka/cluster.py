"""Clients for one cluster, with aiokafka's unsafe defaults overridden in one place."""

import asyncio
import logging
from collections.abc import Iterable
from functools import partial
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.conn import collect_hosts, create_conn

from greekstream.kafka.brokers import Brokers
from greekstream.kafka.errors import ClusterError
from greekstream.kafka.internals.clients import mend
from greekstream.kafka.internals.metadata import Metadata
from greekstream.kafka.login import log_in
from greekstream.kafka.security import security_options
from greekstream.kafka.sockets import Address
from greekstream.settings import MAX_BATCH_BYTES, ClusterSettings

log = logging.getLogger(__name__)

# Or a command that sets up no logs prints each of aiokafka's retries before its own error.
logging.getLogger("aiokafka").addHandler(logging.NullHandler())


class Cluster:
    """`connect` comes before any client. `known` are brokers to try beside the bootstrap ones."""

    def __init__(self, settings: ClusterSettings, known: Iterable[Address] = ()) -> None:
        self.settings = settings
        self._known = list(known)
        self._brokers: Brokers | None = None
        self._logins: list[asyncio.Task[Metadata]] = []
        self._connection: dict[str, Any] = {
            "client_id": "greekstream",
            "request_timeout_ms": round(settings.request_timeout_seconds * 1000),
            **security_options(settings),
        }

    async def reach(self) -> Metadata:
        """Logs in to all the addresses at once, and returns at the first that lets it."""
        hosts = collect_hosts(self.settings.bootstrap_servers, randomize=False)
        stated = [Address(host, port) for host, port, _ in hosts]
        seconds = self.settings.connect_timeout_seconds
        self._logins = [
            asyncio.create_task(log_in(address, self._connection, seconds))
            for address in dict.fromkeys([*stated, *self._known])
        ]
        failures = []
        for login in asyncio.as_completed(self._logins):
            try:
                return await login
            except ClusterError as failure:
                failures.append(failure)
        raise failures[0]

    async def connect(self) -> Brokers:
        if self._brokers is None:
            first = await self.reach()
            for login in self._logins:
                login.add_done_callback(_report_failure)
            connect = partial(create_conn, **self._connection)
            brokers = Brokers(first, lambda address: connect(*address))
            try:
                async with asyncio.timeout(self.settings.request_timeout_seconds):
                    await brokers.describe([])
            except TimeoutError:
                raise ClusterError(
                    "Kafka answers, but not at the address that it advertises, "
                    f"{', '.join(map(str, brokers.listed))}; see its advertised.listeners"
                ) from None
            self._brokers = brokers
        return self._brokers

    def producer(
        self, max_request_bytes: int = MAX_BATCH_BYTES, **options: Any
    ) -> AIOKafkaProducer:
        producer = AIOKafkaProducer(**self._client, acks="all", enable_idempotence=True, **options)
        return mend(producer, max_request_bytes)

    def consumer(self, **options: Any) -> AIOKafkaConsumer:
        defaults = {
            "enable_auto_commit": False,
            "isolation_level": "read_committed",
            "auto_offset_reset": "none",
            "fetch_max_wait_ms": self.settings.fetch_max_wait_ms,
            "max_poll_records": 5_000,
        }
        return mend(AIOKafkaConsumer(**self._client, **defaults | options), MAX_BATCH_BYTES)

    @property
    def _client(self) -> dict[str, Any]:
        assert self._brokers is not None
        return {
            # aiokafka tries them one at a time, and would wait out each that is mute.
            "bootstrap_servers": list(map(str, self._brokers.answering or self._brokers.listed)),
            "metadata_max_age_ms": 30_000,
            "connections_max_idle_ms": round(self.settings.connection_idle_seconds * 1000),
            **self._connection,
        }


def _report_failure(login: asyncio.Task[Metadata]) -> None:
    if not login.cancelled() and (failure := login.exception()):
        log.warning("going on without a bootstrap address", extra={"cause": str(failure)})
