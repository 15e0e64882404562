"""One life of the worker: from an empty engine, to a failure or a request to stop."""

import asyncio
import logging
import threading
import uuid
from time import monotonic

from greekstream.engine import Engine, Pacing
from greekstream.kafka.cluster import Cluster
from greekstream.kafka.errors import ClusterError, Misconfigured
from greekstream.kafka.loop import Breath
from greekstream.kafka.topics import BOOK_CONFIG, STATE_CONFIG, Topic, Wanted, open_topics
from greekstream.monitoring.health import Health
from greekstream.monitoring.logs import Throttle
from greekstream.monitoring.metrics import Metrics
from greekstream.service.compacted.follower import Follower
from greekstream.service.intake import Intake
from greekstream.service.main_loop import MainLoop
from greekstream.service.publishing.delivery import AtLeastOnce, Delivery, Destination, ExactlyOnce
from greekstream.service.publishing.publisher import Publisher
from greekstream.service.ticks import TickConsumer
from greekstream.service.watchdog import Watchdog
from greekstream.settings import MIN_BATCH_BYTES, Settings
from greekstream.times import SECOND

log = logging.getLogger(__name__)

_LEAVE_SECONDS = 1
_CENSUS_SHARE = 0.005  # of the time, however large the book


class Session:
    def __init__(
        self, settings: Settings, metrics: Metrics, health: Health, max_batch_bytes: int
    ) -> None:
        self.max_batch_bytes = max_batch_bytes
        self._settings, self._metrics, self._health = settings, metrics, health
        self._pipeline: MainLoop | None = None
        self._ticks: TickConsumer | None = None

    async def run(self, stop: threading.Event) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                working = tasks.create_task(self._work())
                while not stop.is_set():  # noqa: ASYNC110 - set by a signal or another thread
                    await asyncio.sleep(0.1)
                await self._drain()
                working.cancel()
        finally:
            self._health.has_joined = self._health.reaches_broker = False
            if self._ticks:
                # Spares the group the session timeout, if the broker is there to be told.
                leaving = asyncio.create_task(self._ticks.leave())
                await asyncio.wait([leaving], timeout=_LEAVE_SECONDS)

    async def _drain(self) -> None:
        if self._pipeline is None:
            return
        try:
            async with asyncio.timeout(self._settings.shutdown_timeout_seconds):
                await self._pipeline.stop()
        except TimeoutError:
            raise ClusterError("shutdown_timeout_seconds passed before the last commit") from None

    async def _work(self) -> None:
        settings, metrics, health = self._settings, self._metrics, self._health
        cluster = Cluster(settings)
        topics = await open_topics(cluster, *_wanted(settings))
        ticks_topic, subscriptions, parameters, prices, dead_letters, state = topics
        health.reaches_broker = True
        self._fit_batches_to(prices, dead_letters, state)

        engine = Engine(
            settings,
            _pacing(settings),
            max_record_bytes=self.max_batch_bytes,
            max_idle_symbols=settings.max_idle_symbols,
            outcomes=metrics.ticks,
        )
        signature = [("writer", uuid.uuid4().hex.encode())]
        followed = (state, subscriptions, parameters)
        follower = Follower(cluster, settings, engine, followed, signature, health.beat)
        # Before joining: the group should not wait, with nothing priced, for a book to load.
        await follower.load()

        ticks = self._ticks = TickConsumer(cluster, settings, metrics)
        destination = Destination(
            cluster, settings, metrics, self.max_batch_bytes, state, signature
        )
        delivery: Delivery = (
            ExactlyOnce(destination)
            if settings.delivery == "exactly-once"
            else AtLeastOnce(destination, ticks.commit)
        )
        breath = Breath(health.beat)
        publisher = Publisher(engine, delivery, destination, (prices, dead_letters), breath)
        intake = Intake(engine, settings, metrics)
        pipeline = self._pipeline = MainLoop(
            settings, engine, ticks, intake, follower, publisher, delivery, breath, health
        )
        watchdog = Watchdog(settings, pipeline, metrics, health)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(pipeline.run())
            tasks.create_task(follower.follow_state())
            tasks.create_task(follower.follow_book())
            tasks.create_task(watchdog.keep_time())
            tasks.create_task(watchdog.probe(cluster, (ticks_topic, prices, *followed), follower))
            tasks.create_task(self._keep_census(engine))

    def _fit_batches_to(self, *topics: Topic) -> None:
        for topic in topics:
            if topic.max_batch_bytes is None:
                continue
            if topic.max_batch_bytes < MIN_BATCH_BYTES:
                raise Misconfigured(
                    f"topic {topic.name} needs a max.message.bytes of {MIN_BATCH_BYTES} or more"
                )
            self.max_batch_bytes = min(self.max_batch_bytes, topic.max_batch_bytes)

    async def _keep_census(self, engine: Engine) -> None:
        warnings = Throttle(60)
        while True:
            started = monotonic()
            self._metrics.take_census(engine)
            changes = engine.take_partition_changes()
            self._metrics.partition_changes.inc(changes)
            if changes and warnings.allows("partitions"):
                log.warning(
                    "a symbol's ticks came on more than one partition; key ticks by underlying",
                    extra={"ticks": changes},
                )
            await asyncio.sleep(min(max(0.5, (monotonic() - started) / _CENSUS_SHARE), 15))


def _wanted(settings: Settings) -> list[Wanted]:
    return [
        Wanted(settings.ticks_topic, settings.partitions),
        Wanted(settings.subscriptions_topic, config=BOOK_CONFIG),
        Wanted(settings.parameters_topic, config=BOOK_CONFIG),
        Wanted(settings.prices_topic, settings.partitions),
        Wanted(settings.dead_letter_topic),
        Wanted(settings.own_state_topic, config=STATE_CONFIG),
    ]


def _pacing(settings: Settings) -> Pacing:
    return Pacing(
        settings.min_move,
        round(settings.min_interval_seconds * SECOND),
        round(settings.max_hold_seconds * SECOND),
        round((settings.refresh_interval_seconds or 0) * SECOND),
    )
