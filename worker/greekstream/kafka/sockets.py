"""Every connection that an event loop makes, so that those to one broker can be cut."""

import asyncio
import logging
import socket
import struct
from collections import defaultdict
from collections.abc import Awaitable
from contextlib import suppress
from contextvars import ContextVar
from typing import Any, NamedTuple

log = logging.getLogger(__name__)

_TLS_CLOSE_SECONDS = 0.1
_SETTLING_SECONDS = 1  # for every broker to hear of a failover, and answer what that has released
_DISCARD_UNSENT = struct.pack("ii", 1, 0)

# Set by the task that finds out when an address answers again.
may_try_any_address = ContextVar("may_try_any_address", default=False)


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Sockets:
    """Stands in for the loop's `create_connection`."""

    def __init__(self, loop: Any) -> None:
        self.cut_off: set[Address] = set()
        self._open = defaultdict[Address, list[asyncio.Transport]](list)
        self._opening = defaultdict[Address, set[asyncio.Timeout]](set)
        self._writing: set[asyncio.Timeout] = set()
        self._connect, loop.create_connection = loop.create_connection, self

    @classmethod
    def of(cls, loop: Any) -> "Sockets":
        return loop.create_connection if isinstance(loop.create_connection, cls) else cls(loop)

    async def __call__(self, protocol: Any, host: str, port: int, **options: Any) -> Any:
        address = Address(host, port)
        if address in self.cut_off and not may_try_any_address.get():
            raise ConnectionRefusedError(f"{address} does not answer")
        if options.get("ssl"):
            # Kafka may never answer a TLS close that follows a fetch, and aiokafka would wait 30 s.
            options["ssl_shutdown_timeout"] = _TLS_CLOSE_SECONDS
        async with asyncio.timeout(None) as deadline:
            self._opening[address].add(deadline)
            try:
                connection = await self._connect(protocol, host, port, **options)
            finally:
                self._opening[address].discard(deadline)
        still_open = (transport for transport in self._open[address] if not transport.is_closing())
        self._open[address] = [*still_open, connection[0]]
        return connection

    def cut(self, address: Address) -> None:
        """Ends its connections, and refuses new ones while it is in `cut_off`."""
        self.cut_off.add(address)
        for deadline in self._opening.pop(address, ()):
            deadline.reschedule(0)
        self._abort(address)

    async def until_failover(self, reply: Awaitable[Any]) -> Any:
        """Raises TimeoutError for a write that is still unanswered once the cluster fails over.

        A live broker checks a transaction's write with its coordinator, and would wait 30 s for
        a mute one. Sent again, the write is checked with the new coordinator.
        """
        async with asyncio.timeout(None) as deadline:
            self._writing.add(deadline)
            try:
                return await reply
            finally:
                self._writing.discard(deadline)
                if deadline.expired():
                    log.info("a write has outlasted a failover; sending it again")

    def failed_over(self) -> None:
        writing, self._writing = self._writing, set()
        for deadline in writing:
            deadline.reschedule(asyncio.get_running_loop().time() + _SETTLING_SECONDS)

    def abort_all(self) -> None:
        """For a loop that has stopped. Those still opening end with their tasks."""
        for address in list(self._open):
            self.cut_off.add(address)
            self._abort(address)

    def _abort(self, address: Address) -> None:
        for transport in self._open.pop(address, ()):
            if not transport.is_closing():
                # Or the kernel goes on trying, and old prices arrive long after newer ones.
                with suppress(OSError):
                    own = transport.get_extra_info("socket")
                    own.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _DISCARD_UNSENT)
                transport.abort()
