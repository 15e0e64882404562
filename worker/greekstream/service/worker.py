"""The worker. It recovers from every failure in one way: a new session, from the last commit."""

import logging
import random
import threading
from contextlib import closing
from time import monotonic

from greekstream.kafka.cluster import Cluster
from greekstream.kafka.errors import BatchTooLarge, ClusterError, Misconfigured
from greekstream.kafka.loop import run_alone, unless_stopped
from greekstream.messages import formats
from greekstream.monitoring.health import Health
from greekstream.monitoring.metrics import Metrics
from greekstream.pricing.warm_up import warm_up_essentials
from greekstream.service.memory import Memory
from greekstream.service.registry import Registry
from greekstream.service.session import Session
from greekstream.settings import MIN_BATCH_BYTES, Settings

log = logging.getLogger(__name__)

_FIRST_BACKOFF_SECONDS = 0.25
_LONGEST_BACKOFF_SECONDS = 10
_STEADY_SECONDS = 60


class Worker:
    def __init__(self, settings: Settings) -> None:
        self.health = Health(settings.stall_timeout_seconds)
        self.metrics = Metrics(self.health)
        self.stop = threading.Event()
        self._settings = settings
        self._memory = Memory(settings.max_batch_bytes)
        self._registry = Registry(settings, self.metrics, self.health, self.stop)

    def check_cluster(self) -> None:
        """Raises ClusterError for a bad address or password, which `run` takes for an outage."""
        run_alone(unless_stopped(Cluster(self._settings).reach(), self.stop))

    def run(self) -> None:
        """Until `stop` is set. Raises UserError where an operator has to act."""
        with closing(self._registry):
            self._registry.start()
            warm_up_essentials()
            formats.warm_up()
            self._run_sessions()
        log.info("stopped")

    def _run_sessions(self) -> None:
        backoff = _FIRST_BACKOFF_SECONDS
        while not self.stop.is_set():
            started = monotonic()
            cause = self._run_session()
            if cause is None:
                break
            if monotonic() - started > _STEADY_SECONDS:
                backoff = _FIRST_BACKOFF_SECONDS
            self.metrics.reconnects.inc()
            log.warning("starting again from the last commit", extra={"cause": cause})
            self.stop.wait(random.uniform(backoff / 2, backoff))
            backoff = min(2 * backoff, _LONGEST_BACKOFF_SECONDS)

    def _run_session(self) -> str | None:
        """Returns why it failed, or None if it was asked to stop."""
        self.health.beat()
        session = Session(self._settings, self.metrics, self.health, self._memory, self._registry)
        try:
            run_alone(session.run(self.stop))
        except BatchTooLarge as error:
            if session.max_batch_bytes <= MIN_BATCH_BYTES:
                raise Misconfigured(f"{error}, at {MIN_BATCH_BYTES} bytes") from None
            size = self._memory.max_request_bytes = max(
                session.max_batch_bytes // 2, MIN_BATCH_BYTES
            )
            return f"{error}; batches are now at most {size} bytes"
        except Misconfigured:
            raise
        except ClusterError as error:
            if self.stop.is_set():
                raise ClusterError(
                    f"stopped with ticks uncommitted, to be read again: {error}"
                ) from None
            return str(error)
        return None
