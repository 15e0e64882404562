"""Feeds as users have them, with nothing subscribed, through two of `ingest` and two workers."""

import json
import math
import random
from datetime import datetime, timedelta
from itertools import product

import pytest

from tests.engine.desk import Desk
from tests.harness.oracle import european, rows, years_between
from tests.harness.stage import NOON
from tests.harness.waiting import until

EXPIRIES = {"300621": "2030-06-21T20:00:00Z", "301220": "2030-12-20T21:00:00Z"}
SPOTS = {"ACME": 100.0, "BOLT": 50.0, "CRUX": 200.0, "DUNE": 80.0}


def market():
    """Spots and quotes, in three rounds. At no rate, an American option is worth a European."""
    spots, quotes = [], []
    for second, move in enumerate((1, 1.004, 0.997)):
        time = (datetime.fromisoformat(NOON) + timedelta(seconds=second)).isoformat()
        for name, start in SPOTS.items():
            spot = round(start * move, 2)
            spots.append({"symbol": name, "bid": spot - 0.01, "ask": spot + 0.01, "time": time})
            for day, step, kind in product(EXPIRIES, range(-4, 5), ("call", "put")):
                strike, years = start * (1 + step / 10), years_between(time, EXPIRIES[day])
                volatility = 0.3 - 0.05 * math.log(strike / spot)
                worth = european(kind, spot, strike, years, 0, volatility)["price"]
                symbol = f"{name}{day}{kind[0].upper()}{round(strike * 1000):08}"
                sides = {"bid": round(worth - 0.05, 2), "ask": round(worth + 0.05, 2)}
                quotes.append({"symbol": symbol, **sides, "time": time})
    return spots, quotes


def keyed_by_symbol(stage, spots, quotes):
    for kind, ticks in ("quotes", quotes), ("stocks", spots):
        stage.send(kind, [(tick["symbol"], tick) for tick in ticks])


def unkeyed(stage, spots, quotes):
    for kind, ticks in ("quotes", quotes), ("stocks", spots):
        for partition in (0, 1):
            share = random.Random(1).choices((0, 1), k=len(ticks))
            chosen = [tick for tick, at in zip(ticks, share, strict=True) if at == partition]
            stage.send(kind, [(None, tick) for tick in chosen], partition=partition)


def polygon_frames(stage, spots, quotes):
    events = [
        {
            "ev": "Q",
            "sym": tick["symbol"] if tick["symbol"] in SPOTS else f"O:{tick['symbol']}",
            "bp": tick["bid"],
            "ap": tick["ask"],
            "t": round(datetime.fromisoformat(tick["time"]).timestamp() * 1000),
        }
        for tick in spots + quotes
    ]
    random.Random(1).shuffle(events)
    events.sort(key=lambda event: event["t"])
    for number, start in enumerate(range(0, len(events), 40)):
        frame = [(None, events[start : start + 40])]
        stage.send(("stocks", "quotes")[number % 2], frame, partition=number // 2 % 2)


def outside(records, quotes):
    """The options whose newest price is missing, or outside their newest quote."""
    prices = {row["id"]: row["price"] for record in records for row in rows(record)}
    standing = {quote["symbol"]: quote for quote in quotes}
    return {
        symbol: (prices.get(symbol), quote)
        for symbol, quote in standing.items()
        if not max(quote["bid"], 0) <= prices.get(symbol, -1) <= quote["ask"]
    }


def share_out(members, metric, count):
    def is_shared():
        owned = [member.ready().metric(metric) for member in members]
        return all(owned) and sum(owned) == count

    until(is_shared)


@pytest.mark.parametrize(
    "send",
    [
        polygon_frames,
        pytest.param(keyed_by_symbol, marks=pytest.mark.long),
        pytest.param(unkeyed, marks=pytest.mark.long),
    ],
)
def test_every_option_is_priced_inside_its_spread(stage, apache_kafka, send):
    source = f"kafka:{stage.add_topic('stocks')},{stage.add_topic('quotes')}"
    feed = "polygon" if send is polygon_frames else "native"
    ingests = [stage.ingest_process(source, feed=feed) for _ in range(2)]
    workers = [stage.worker(rate=0, fit=True, auto_subscribe=True) for _ in range(2)]
    share_out(ingests, "ingest_partitions_owned", 4)
    share_out(workers, "partitions_owned", 2)
    spots, quotes = market()
    send(stage, spots, quotes)
    until(lambda: not outside(stage.prices(), quotes), what=lambda: outside(stage.prices(), quotes))
    assert all(ingest.metric("ingest_ticks_total") for ingest in ingests)
    assert all(worker.metric("quotes_published_total") for worker in workers)
    assert sum(worker.metric("partition_changes_total") for worker in workers) == 0
    assert ([ingest.stop() for ingest in ingests], stage.dead_letters()) == ([0, 0], [])


def test_new_strikes_and_a_new_weekly_are_priced(stage, apache_kafka, shared_data):
    folder = shared_data / "failing/days/new-series"
    ticks = list(map(json.loads, (folder / "ticks.jsonl").read_text().splitlines()))
    listed = (folder / "options.txt").read_text().split()
    quotes = [tick for tick in ticks if tick["symbol"] not in ("ACME", *listed)]
    assert len(quotes) > 30
    stage.subscribe(*({"id": symbol} for symbol in listed))
    source = f"kafka:{stage.add_topic('feed')}"
    stage.worker(rate=0.04, fit=True, auto_subscribe=True).ready()
    stage.ingest(source).ready()
    stage.send("feed", [(tick["symbol"], tick) for tick in ticks])
    until(lambda: not outside(stage.prices(), quotes), what=lambda: outside(stage.prices(), quotes))


@pytest.mark.parametrize("seed", range(30))
def test_the_fit_comes_right_whatever_the_order_of_the_feeds_partitions(seed):
    """Quotes that outrun their spot first give a false yield, and so false premiums."""
    draw, (spots, quotes) = random.Random(seed), market()
    ticks = [tick for tick in spots + quotes if tick["symbol"].startswith("CRUX")]
    draw.shuffle(ticks)
    ticks.sort(key=lambda tick: tick["time"])
    partitions = [ticks[first::4] for first in range(4)]
    desk, records = Desk(rate=0, fit=True, auto_subscribe=True), []
    while any(partitions):
        partition = draw.choice([each for each in partitions if each])
        for tick in partition[:10]:
            desk.accept(None, tick["symbol"], tick["time"], bid=tick["bid"], ask=tick["ask"])
        del partition[:10]
        records += desk.wait(draw.choice([0.1, 2]))
    records += desk.wait(5) + desk.wait(5) + desk.wait(5)
    assert outside(records, [tick for tick in ticks if tick not in spots]) == {}
