import asyncio
import itertools
import json
import socket
from contextlib import ExitStack

from aiokafka.conn import create_conn
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.record.memory_records import MemoryRecords
from confluent_kafka import Producer

from greekstream.kafka.loop import run_alone
from tests.harness.stage import option
from tests.harness.waiting import until


def test_bootstrap_addresses_that_are_mute_hold_nothing_up_and_are_named(stage, caplog):
    with ExitStack() as stack:
        servers = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(3)]
        mute = [f"127.0.0.1:{server.getsockname()[1]}" for server in servers]
        addresses = ",".join([*mute, stage.settings["bootstrap_servers"]])
        timeouts = {"connect_timeout_seconds": 3, "request_timeout_seconds": 120}
        stage.worker(bootstrap_servers=addresses, **timeouts).ready()
        until(lambda: any(mute[0] in getattr(record, "cause", "") for record in caplog.records))


def test_a_loop_ends_cleanly_while_a_broker_is_both_connected_and_connecting():
    async def connect_and_leave(address):
        loop = asyncio.get_running_loop()
        await loop.create_connection(asyncio.Protocol, *address)
        opening = asyncio.create_task(loop.create_connection(asyncio.Protocol, *address, ssl=True))
        await asyncio.sleep(0)
        return opening

    with socket.create_server(("127.0.0.1", 0)) as mute:
        assert run_alone(connect_and_leave(mute.getsockname())).cancelled()


async def has_an_empty_control_batch(address, topic):
    host, port = address.split(":")
    connection = await create_conn(host, int(port))
    response = await connection.send(FetchRequest(0, 0, 1 << 20, 0, [(topic, [(0, 0, 1 << 20)])]))
    batches = MemoryRecords(response.topics[0][1][0][-1] or b"")
    return any(each.is_control_batch and not list(each) for each in iter(batches.next_batch, None))


def test_an_empty_control_batch_in_a_compacted_topic_is_passed_over(stage, apache_kafka):
    eager = {"segment_ms": 50, "delete_retention_ms": 50, "min_cleanable_dirty_ratio": 0}
    topic, strikes = stage.create("subscriptions", **eager), itertools.count(1)
    fenced, fencing = (Producer(stage.client | {"transactional.id": stage.name}) for _ in range(2))
    fenced.init_transactions(60)
    fenced.begin_transaction()
    fenced.produce(topic, json.dumps(option(999)), "ACME-C999")
    fenced.flush(60)
    fencing.init_transactions(60)

    def compact():
        stage.subscribe(option(next(strikes), id="KEPT"))  # a segment is closed by the next write
        return run_alone(has_an_empty_control_batch(stage.settings["bootstrap_servers"], topic))

    until(compact)
    stage.tick(100.0)
    stage.worker(rate=0.05)
    assert stage.priced(spot=100)["options"]["id"] == ["KEPT"]
