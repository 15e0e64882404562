"""The event loop: one that is sure to end, and sharing it with heartbeats."""

import asyncio
import logging
import sys
import threading
from collections.abc import Callable, Coroutine
from time import monotonic
from typing import Any, TypeVar

from greekstream.kafka.errors import FAILURES, explain
from greekstream.kafka.sockets import Sockets

if sys.platform == "win32":
    from asyncio import new_event_loop
else:
    from uvloop import new_event_loop

log = logging.getLogger(__name__)

_T = TypeVar("_T")
_SWEEPS = 20
_SLICE_SECONDS = 0.005
_LONG_SLICE_SECONDS = 0.05


def run_alone(work: Coroutine[Any, Any, _T]) -> _T:
    """Runs on a loop of its own, and raises any failure of Kafka's as a ClusterError.

    With a broker away, aiokafka's `stop()` can wait for ever, and its tasks ignore a first
    cancellation. So a failed client is never stopped: it ends with its loop.
    """
    loop = new_event_loop()
    sockets = Sockets(loop)
    loop.set_exception_handler(lambda _, context: log.debug("asyncio: %s", context["message"]))
    try:
        return loop.run_until_complete(work)
    except BaseExceptionGroup as group:
        _, bugs = group.split(FAILURES)
        raise bugs or explain(group) from None
    except FAILURES as error:
        raise explain(error) from None
    finally:
        sockets.abort_all()
        for _ in range(_SWEEPS):
            if not (tasks := asyncio.all_tasks(loop)):
                break
            for task in tasks:
                task.cancel()
            loop.run_until_complete(asyncio.wait(tasks, timeout=0.05))
        sockets.abort_all()  # those that a task opened as it ended
        loop.close()


async def unless_stopped(work: Coroutine[Any, Any, object], stop: threading.Event) -> None:
    """For `run_alone`, which ends the work if it is left unfinished."""
    task = asyncio.create_task(work)
    while not stop.is_set():
        if (await asyncio.wait([task], timeout=0.1))[0]:
            task.result()
            return


class TimeSlice:
    """Lets heartbeats and deliveries run in the midst of work that would otherwise never wait."""

    def __init__(self, on_progress: Callable[[], None]) -> None:
        self._on_progress = on_progress
        self._ends_at = 0.0

    def begin(self) -> None:
        self._on_progress()
        self._ends_at = monotonic() + _SLICE_SECONDS

    def is_over(self) -> bool:
        return monotonic() >= self._ends_at

    async def give_way(self) -> None:
        # A heartbeat takes several turns of the loop, too many if each waits for a long slice.
        await asyncio.sleep(0.002 if monotonic() - self._ends_at > _LONG_SLICE_SECONDS else 0)
        self.begin()
