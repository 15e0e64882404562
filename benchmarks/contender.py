"""One contender: its processes, its own topics on the shared broker, and what it has published."""

import statistics
import time
from contextlib import contextmanager, suppress

import psutil
from confluent_kafka import Consumer, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import OffsetSpec

from benchmarks import market
from tests.harness.stage import Stage
from tests.harness.waiting import until
from tools.kafka.local import LocalKafka

UNDERLYINGS = 24


@contextmanager
def kafka():
    """With the JVM's full compiler, unlike the tests' broker, and quick to free its disk."""
    config = {
        "num.network.threads": "3",
        "num.io.threads": "8",
        "log.segment.bytes": "134217728",
        "log.segment.delete.delay.ms": "0",
        "log.retention.check.interval.ms": "1000",
        "log.initial.task.delay.ms": "0",
    }
    with LocalKafka(config=config, java_options=("-Xms2g", "-Xmx2g")) as broker:
        yield broker.address


def spread(values, digits=1):
    """The median and the range."""
    low, middle, high = min(values), statistics.median(values), max(values)
    return f"{middle:,.{digits}f} ({low:,.{digits}f} to {high:,.{digits}f})"


def ratios(ours, theirs):
    """Round by round, so that a slow spell of the machine counts against both."""
    return [mine / other for mine, other in zip(ours, theirs, strict=True)]


class Contender(Stage):
    def __init__(self, address, module="greekstream", underlyings=UNDERLYINGS, **settings):
        super().__init__(address)
        for name in ("commit_interval_seconds", "fetch_max_wait_ms"):
            del self.settings[name]  # the product's defaults, not the tests'
        self.settings |= {
            "partitions": market.PARTITIONS,
            "rate": market.RATE,
            "dividend_yield": market.DIVIDEND_YIELD,
            "conflate": False,
            "layout": "chain",
            "underlyings": underlyings,
            "expiries": 1,
            "chain_size": market.CHAIN,
            **settings,
        }
        self.module, self.underlyings, self.workers, self.ticks_sent = module, underlyings, [], 0
        self.expiries = market.expiries(self.settings["expiries"])
        self.quotes_a_tick = len(self.expiries) * self.settings["chain_size"]
        is_per_option = self.settings["layout"] == "option"
        self.records_a_tick = self.quotes_a_tick if is_per_option else len(self.expiries)
        self.feed = Producer(self.client | {"linger.ms": 0, "socket.nagle.disable": True})
        self.create("ticks")
        self.create("prices")
        until(self._has_leaders)

    def _has_leaders(self):
        with suppress(KafkaException):
            return self.offsets("ticks") and self.offsets("prices")

    def start(self, workers=1, source=None):
        """Returns once each underlying has been priced. `source` is another version's."""
        if self.module == "greekstream":
            names, size = (
                map(market.underlying, range(self.underlyings)),
                self.settings["chain_size"],
            )
            chains = (
                market.chain(name, size, expiry) for name in names for expiry in self.expiries
            )
            self.subscribe(*(option for chain in chains for option in chain))
        self.workers = [self.process(self.module, source) for _ in range(workers)]
        if self.module == "greekstream":
            share = market.PARTITIONS // workers
            until(lambda: all(w.metric("partitions_owned") == share for w in self.workers), 120)
        self.work_through(self.underlyings)
        return self

    def cpu_seconds(self):
        return sum(sum(psutil.Process(w.process.pid).cpu_times()[:2]) for w in self.workers)

    def resident_megabytes(self):
        return sum(psutil.Process(w.process.pid).memory_info().rss for w in self.workers) / 1e6

    def offsets(self, kind, edge=OffsetSpec.latest):
        places = [TopicPartition(self.topics[kind], n) for n in range(market.PARTITIONS)]
        found = self.admin.list_offsets(dict.fromkeys(places, edge()))
        return [TopicPartition(p.topic, p.partition, found[p].result().offset) for p in places]

    def published(self):
        assert all(worker.is_alive for worker in self.workers), self.workers[0].log
        return sum(place.offset for place in self.offsets("prices"))

    def take_ticks(self, count, **options):
        self.ticks_sent += count
        return list(market.ticks(self.underlyings, count, start=self.ticks_sent - count, **options))

    def send_backlog(self, ticks):
        """While the workers are suspended. Returns their CPU seconds so far."""
        processes = [psutil.Process(worker.process.pid) for worker in self.workers]
        for process in processes:
            process.suspend()
        for key, value, partition in ticks:
            while len(self.feed) > 90_000:
                self.feed.poll(0.05)
            self.feed.produce(self.topics["ticks"], value, key, partition)
        self.feed.flush()
        cpu = self.cpu_seconds()
        for process in processes:
            process.resume()
        return cpu

    def until_committed(self):
        """And until the last quotes, which may wait for their interval, have been published."""
        self.feed.flush()
        until(lambda: time.sleep(0.2) or self.committed() >= self.ticks_sent, 300)
        self.until_idle()
        assert self.workers[0].metric("reconnects_total") == 0, self.workers[0].log

    def until_idle(self):
        def is_idle():
            cpu = self.cpu_seconds()
            time.sleep(0.6)
            return self.cpu_seconds() - cpu < 0.1

        until(is_idle, 300)

    def work_through(self, count):
        """The CPU and wall-clock seconds until a backlog's prices are all on the broker."""
        ticks, expected = self.take_ticks(count), self.published() + count * self.records_a_tick
        cpu, started = self.send_backlog(ticks), time.perf_counter()
        until(lambda: self.published() >= expected, 120, lambda: self.module)
        return self.cpu_seconds() - cpu, time.perf_counter() - started

    @contextmanager
    def listening(self):
        """A consumer of the prices published from now on."""
        consumer = Consumer(self.client | {"group.id": "reader", "socket.nagle.disable": True})
        consumer.assign(self.offsets("prices"))
        try:
            yield consumer
        finally:
            consumer.close()

    def sample(self):
        """The records published for one more tick of each underlying."""
        with self.listening() as consumer:
            self.work_through(self.underlyings)
            return consumer.consume(self.underlyings * self.records_a_tick, 60)

    def free_disk(self):
        for deleting in self.admin.delete_records(self.offsets("prices")).values():
            deleting.result()
