"""Three Apache Kafka nodes on loopback, replicated as a production cluster is."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

from tools.kafka.local import LocalKafka, free_port

_REPLICATED = {
    "min.insync.replicas": "2",
    "offsets.topic.replication.factor": "3",
    "transaction.state.log.replication.factor": "3",
    "transaction.state.log.min.isr": "2",
    # Kafka's own, so that a failover takes as long as it does for users.
    "broker.session.timeout.ms": "9000",
    "broker.heartbeat.interval.ms": "2000",
}


@contextmanager
def three_brokers(options: Sequence[dict[str, Any]] = ({}, {}, {})) -> Iterator[list[LocalKafka]]:
    """`options` are each node's further arguments to LocalKafka."""
    controllers = [free_port() for _ in options]
    voters = ",".join(f"{n}@127.0.0.1:{port}" for n, port in enumerate(controllers, 1))
    with ExitStack() as stack:
        nodes = []
        for number, (port, own) in enumerate(zip(controllers, options, strict=True), 1):
            config = _REPLICATED | {"node.id": str(number), "controller.quorum.voters": voters}
            listeners = own.get("listeners", {}) | {"CONTROLLER": ("PLAINTEXT", port)}
            nodes.append(LocalKafka(**own | {"listeners": listeners, "config": config}))
            stack.callback(nodes[-1].remove)
        with ThreadPoolExecutor(len(nodes)) as threads:  # none starts until it has a quorum
            list(threads.map(LocalKafka.create, nodes))
        yield nodes
