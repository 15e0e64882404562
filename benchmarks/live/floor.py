"""The live market on Kafka: its book, a thread that plays its tape, and what workers publish."""

import gc
import json
import random
import threading
import time

from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from benchmarks.contender import Contender
from benchmarks.live.cores import own_core
from benchmarks.live.market import POLLS
from benchmarks.live.score import Score
from benchmarks.market import PARTITIONS
from tests.harness.waiting import until

POSITIONS_EACH, STOCKS_EACH = 100, 10


class TradingFloor(Contender):
    """Workers have the default settings, and `fit`."""

    def __init__(self, address, market, source, **settings):
        super().__init__(address, fit=True, conflate=True, dividend_yield=0, **settings)
        self.market, self.score, self._source = market, Score(market), source
        self.complete_at = {}  # when each portfolio first had a complete total
        self.feeder_lateness, self._readers = 0.0, {}
        self._stop, self._feeder = threading.Event(), threading.Thread(target=self._play)
        self.subscribe(*(option for stock in market.stocks for option in stock.options))
        self.send("parameters", [(stock.name, stock.parameters) for stock in market.stocks])

    def __exit__(self, *details):
        self.stop_ticks()
        super().__exit__(*details)
        self.free_disk()

    def create(self, kind, partitions=None, **config):
        """The broker stamps what workers publish, so it can be scored after the run."""
        stamp = {"message_timestamp_type": "LogAppendTime"} if kind in ("prices", "risk") else {}
        return super().create(kind, partitions, **config | stamp)

    def hold(self, portfolios):
        draw, stocks, positions = random.Random(1), self.market.stocks, []
        for number in range(portfolios):
            chosen = draw.sample(stocks, min(STOCKS_EACH, len(stocks)))
            for option in draw.sample([o for each in chosen for o in each.options], POSITIONS_EACH):
                size = {"quantity": draw.choice([-5, -1, 2, 10])}
                positions.append((f"desk-{number}/{option['id']}", option | size))
        self.create("risk")
        self.send("positions", positions)

    def launch(self):
        self.workers.append(worker := self.process(source=self._source))
        return worker

    def open(self, workers=1):
        """Launches workers, and starts the ticks once they are ready. Returns the wait."""
        launched = time.time()
        for worker in [self.launch() for _ in range(workers)]:
            worker.ready()
        if workers == 1:
            self._stack.enter_context(own_core(worker.process.pid))
        else:
            share = PARTITIONS // workers
            until(lambda: all(w.metric("partitions_owned") == share for w in self.workers), 120)
        self._opened = time.time()
        self._feeder.start()
        return self._opened - launched

    @property
    def clock(self):
        """Seconds since the first tick."""
        return time.time() - self._opened

    def sleep_until(self, second):
        time.sleep(max(second - self.clock, 0))

    def follow(self, condition):
        """Reads what is published until the condition holds. False if the tape ends first."""
        while self.clock < self.market.seconds:
            time.sleep(1)
            if condition():
                return True
        return False

    def stop_ticks(self):
        self._stop.set()
        if self._feeder.is_alive():
            self._feeder.join()

    def read_prices(self):
        for value, at in self._unread("prices", PARTITIONS):
            self.score.add(value, at)
        return self.score

    def read_totals(self):
        for value, at in self._unread("risk", 1):
            if value and (total := json.loads(value))["complete"]:
                self.complete_at.setdefault(total["portfolio"], at)
        return self.complete_at

    @property
    def has_compiled(self):
        return any(worker.events("compiling a kernel") for worker in self.workers)

    def _unread(self, kind, partitions):
        """Each value that the broker has by now, and when it came."""
        places = [TopicPartition(self.names[kind], n, OFFSET_BEGINNING) for n in range(partitions)]
        if kind not in self._readers:
            quick = {"fetch.wait.max.ms": 50, "fetch.queue.backoff.ms": 10}
            self._readers[kind] = Consumer(self.client | quick | {"group.id": "reader"})
            self._readers[kind].assign(places)
            self._stack.callback(self._readers[kind].close)
        reader = self._readers[kind]
        ends = [reader.get_watermark_offsets(place, 30)[1] for place in places]
        while any(max(p.offset, 0) < ends[p.partition] for p in reader.position(places)):
            for message in reader.consume(1000, 0.05):
                assert not message.error(), message.error()
                yield message.value(), message.timestamp()[1] / 1000 - self._opened

    def _play(self):
        produce, topic = self.feed.produce, self.topics["ticks"]
        keys = [stock.name.encode() for stock in self.market.stocks]
        gc.freeze()  # or a search of the tape would hold it up
        for poll, ticks in enumerate(self.market.tape):
            if self._stop.wait(max(poll / POLLS - self.clock, 0)):
                break
            for number, value in ticks:
                produce(topic, value, keys[number], number % PARTITIONS)
            self.feed.poll(0)
            self.feeder_lateness = max(self.feeder_lateness, self.clock - poll / POLLS)
        self.feed.flush(30)
        gc.unfreeze()
