"""Keeps a board fed from the price topic, through outages and floods."""

import logging
import math
import threading
from time import time

from greekstream.kafka.client import tail_prices
from greekstream.kafka.errors import ClusterError, Misconfigured
from greekstream.kafka.loop import run_alone, unless_stopped
from greekstream.registry.writers import Writers
from greekstream.settings import ViewerSettings
from greekstream.viewer.board import Board

log = logging.getLogger(__name__)

_RETRY_SECONDS = 1
_BEHIND_SECONDS = 5


def follow(settings: ViewerSettings, board: Board, history: int, stop: threading.Event) -> None:
    """Until `stop` is set. Raises ClusterError if Kafka was never reached, or is misconfigured."""
    has_connected = threading.Event()
    back, writers = history, Writers(settings)
    while not stop.is_set():
        try:
            run_alone(unless_stopped(_read(settings, board, writers, back, has_connected), stop))
            back = 0  # history would put a board that has fallen behind further behind
        except ClusterError as error:
            if isinstance(error, Misconfigured) or not has_connected.is_set():
                raise
            board.lose_broker(str(error))
            log.warning("lost Kafka; trying again", extra={"cause": str(error)})
            back = history
            stop.wait(_RETRY_SECONDS)


async def _read(
    settings: ViewerSettings,
    board: Board,
    writers: Writers,
    history: int,
    has_connected: threading.Event,
) -> None:
    """Returns once it has fallen behind: an old price is not worth reading."""
    started_ms, least_delay = time() * 1000, math.inf
    async for batch in tail_prices(settings, history):
        has_connected.set()
        await writers.fetch(record.value for record in batch)
        board.take(batch, writers)
        newest_ms = max((record.timestamp for record in batch), default=0)
        if newest_ms > started_ms:
            # Against the least delay so far, which takes out any difference between clocks.
            delay = time() - newest_ms / 1000
            least_delay = min(least_delay, delay)
            if delay - least_delay > _BEHIND_SECONDS:
                log.warning("prices come faster than the board reads; skipping to the newest")
                return
