"""FastStream on aiokafka, taking ticks in batches and committing after their delivery."""

import asyncio
from collections import defaultdict
from functools import cache

import uvloop
from aiokafka.partitioner import murmur2
from faststream import AckPolicy, FastStream
from faststream.kafka import KafkaBroker, KafkaMessage, KafkaPublishMessage

from benchmarks.market import PARTITIONS
from benchmarks.peers.pricer import HEADERS, dumps, load_book, setting

BOOK, PRICES, IS_CHAIN = load_book(), setting("prices_topic"), setting("layout") == "chain"
broker = KafkaBroker(
    setting("bootstrap_servers"),
    acks="all",
    enable_idempotence=True,
    max_batch_size=900_000,
    logger=None,
)


@cache
def partition_of(key):
    return (murmur2(key) & 0x7FFFFFFF) % PARTITIONS


@broker.subscriber(
    setting("ticks_topic"),
    group_id=setting("group_id"),
    auto_offset_reset="earliest",
    ack_policy=AckPolicy.ACK,
    batch=True,
    batch_timeout_ms=25,
    max_records=200 if IS_CHAIN else 25,  # a partition's records must fit in one batch
)
async def reprice(ticks: list[dict], message: KafkaMessage):
    deliveries, batches = [], defaultdict(list)
    for tick, source in zip(ticks, message.raw_message, strict=True):
        chain, origin = BOOK[tick["symbol"]], (tick, source.partition, source.offset)
        if IS_CHAIN:
            (value,) = map(dumps, chain.chain_records(*origin))
            sending = broker.publish(
                value, PRICES, key=source.key, headers=HEADERS, no_confirm=True
            )
            deliveries.append(await sending)
        else:
            for option in chain.option_records(*origin):
                key = option["id"].encode()
                batches[partition_of(key)].append(KafkaPublishMessage(dumps(option), key=key))
    for partition, records in batches.items():
        sending = broker.publish_batch(
            *records, topic=PRICES, partition=partition, headers=HEADERS, no_confirm=True
        )
        deliveries.append(await sending)
    await asyncio.gather(*deliveries)


uvloop.run(FastStream(broker, logger=None).run())
