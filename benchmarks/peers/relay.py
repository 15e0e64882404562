"""The floor: bare aiokafka, which reads no tick and sends ready-made records for each."""

import asyncio
import os

import uvloop
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from greekstream.cli.shared.process import tune_memory

SERVERS, GROUP, TICKS, PRICES, RECORDS, SIZE = (
    os.environ[f"GREEKSTREAM_{name.upper()}"]
    for name in ("bootstrap_servers", "group_id", "ticks_topic", "prices_topic", "records", "size")
)
PAYLOADS = [os.urandom(int(SIZE))] * int(RECORDS)
HEADERS = [("content-type", b"application/json"), ("schema-version", b"1")]


async def send_each_tick(producer, partition, ticks):
    deliveries, batch = [], producer.create_batch()
    for tick in ticks:
        for value in PAYLOADS:
            while not batch.append(timestamp=None, key=tick.key, value=value, headers=HEADERS):
                deliveries.append(await producer.send_batch(batch, PRICES, partition=partition))
                batch = producer.create_batch()
    deliveries.append(await producer.send_batch(batch, PRICES, partition=partition))
    return deliveries


async def commit_each_second(consumer, unacknowledged, offsets):
    while True:
        await asyncio.sleep(1)
        waiting, reached = unacknowledged.copy(), offsets.copy()
        unacknowledged.clear()
        await asyncio.gather(*waiting)
        if reached:
            await consumer.commit(reached)


async def relay():
    producer = AIOKafkaProducer(
        bootstrap_servers=SERVERS, acks="all", enable_idempotence=True, max_batch_size=900_000
    )
    consumer = AIOKafkaConsumer(
        TICKS,
        bootstrap_servers=SERVERS,
        group_id=GROUP,
        auto_offset_reset="earliest",
        enable_auto_commit=False,
    )
    unacknowledged, offsets = [], {}
    async with producer, consumer, asyncio.TaskGroup() as tasks:
        tasks.create_task(commit_each_second(consumer, unacknowledged, offsets))
        while True:
            for place, ticks in (await consumer.getmany(timeout_ms=1000)).items():
                unacknowledged.extend(await send_each_tick(producer, place.partition, ticks))
                offsets[place] = ticks[-1].offset + 1


tune_memory()
uvloop.run(relay())
