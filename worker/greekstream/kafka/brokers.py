"""Keeps asking each broker whether it is there, and makes one that is mute look dead.

aiokafka soon finds its way round a broker that refuses connections. For one that is frozen, or
behind a network that drops packets, it waits out each request, and the cluster's failover with it.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from aiokafka.conn import AIOKafkaConnection
from aiokafka.errors import KafkaConnectionError

from greekstream.kafka.errors import FAILURES
from greekstream.kafka.internals.metadata import AskMetadata, Metadata, read_metadata
from greekstream.kafka.sockets import Address, Sockets, may_try_any_address

log = logging.getLogger(__name__)

_PULSE_SECONDS = 0.25
_ASK_SECONDS = 1
_MUTE_SECONDS = 4


@dataclass
class _Broker:
    address: Address
    node: int
    connection: AIOKafkaConnection | None = None  # once it has answered
    silence: float = 0
    is_mute: bool = False


class Brokers:
    """Its tasks end with their loop."""

    def __init__(
        self, first: Metadata, connect: Callable[[Address], Awaitable[AIOKafkaConnection]]
    ) -> None:
        self._connect, self._sockets = connect, Sockets.of(asyncio.get_running_loop())
        self._brokers: dict[Address, _Broker] = {}
        self._tasks = [asyncio.create_task(self._keep_time())]
        self._learn(first)

    @property
    def listed(self) -> list[Address]:
        return list(self._metadata.brokers.values())

    @property
    def answering(self) -> list[Address]:
        return [broker.address for broker in self._by_recency()]

    @property
    def mute(self) -> list[Address]:
        return [address for address in self.listed if self._brokers[address].is_mute]

    async def ask(self, request: Any, *, of_controller: bool = False) -> Any:
        """Tries until a broker answers. The deadline is the caller's."""
        while True:
            brokers = self._by_recency()
            if of_controller:
                brokers.sort(key=lambda broker: broker.node != self._metadata.controller)
            if brokers and (connection := brokers[0].connection):
                with suppress(OSError, KafkaConnectionError):
                    return await connection.send(request)
            await asyncio.sleep(0.01)

    async def describe(self, topics: Sequence[str] | None) -> Metadata:
        return read_metadata(await self.ask(AskMetadata(topics)))

    def _by_recency(self) -> list[_Broker]:
        connected = (b for b in self._brokers.values() if b.connection and b.connection.connected())
        return sorted(connected, key=lambda broker: broker.silence)

    def _learn(self, metadata: Metadata) -> None:
        self._metadata = metadata
        for node, address in metadata.brokers.items():
            if address not in self._brokers:
                broker = self._brokers[address] = _Broker(address, node)
                self._tasks.append(asyncio.create_task(self._keep_asking(broker)))

    async def _keep_asking(self, broker: _Broker) -> None:
        may_try_any_address.set(True)
        while True:
            # With none answering, the list may be out of date.
            is_wanted = broker.address in self.listed or not self.answering
            has_answered = is_wanted and await self._greet(broker)
            await asyncio.sleep(_ASK_SECONDS if has_answered else _PULSE_SECONDS)

    async def _greet(self, broker: _Broker) -> bool:
        connection = broker.connection
        try:
            if connection is None or not connection.connected():
                connection = await self._connect(broker.address)
            metadata = read_metadata(await connection.send(AskMetadata([])))
        except FAILURES:
            if connection:
                connection.close()
            return False
        if not metadata.brokers:
            connection.close()
            return False
        if broker.is_mute:
            log.info("a broker answers again", extra=_named(broker))
        broker.connection, broker.silence, broker.is_mute = connection, 0, False
        self._sockets.cut_off.discard(broker.address)
        if any(address not in metadata.brokers.values() for address in self.mute):
            self._sockets.failed_over()
        self._learn(metadata)
        return True

    async def _keep_time(self) -> None:
        """Counted in pulses: time in which this process stood still is no broker's fault."""
        while True:
            await asyncio.sleep(_PULSE_SECONDS)
            brokers = self._brokers.values()
            has_alternative = any(broker.silence < _MUTE_SECONDS / 2 for broker in brokers)
            for broker in brokers:
                broker.silence += _PULSE_SECONDS
                if broker.silence < _MUTE_SECONDS:
                    continue
                if not broker.is_mute:
                    broker.is_mute = True
                    log.warning("a broker does not answer", extra=_named(broker))
                # With no other to turn to, a request loses nothing by waiting.
                if has_alternative and broker.address not in self._sockets.cut_off:
                    self._sockets.cut(broker.address)


def _named(broker: _Broker) -> dict[str, object]:
    return {"broker": str(broker.address), "node": broker.node}
