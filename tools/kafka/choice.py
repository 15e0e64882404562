"""The best broker that this machine can run."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

from greekstream.demo.broker import embedded_broker
from tools.kafka.local import SINGLE_NODE, VERSION, LocalKafka, Unavailable, free_port


class Broker(NamedTuple):
    address: str
    description: str
    is_apache_kafka: bool


@contextmanager
def best_broker() -> Iterator[Broker]:
    with ExitStack() as stack:
        reasons = []
        for how, start in (("in testcontainers", _in_container), ("as a local process", _local)):
            try:
                address = stack.enter_context(start())
            except Unavailable as why:
                reasons.append(str(why))
            else:
                yield Broker(address, f"Apache Kafka {VERSION} {how}", True)
                return
        address = stack.enter_context(embedded_broker())
        yield Broker(address, f"the embedded broker ({'; '.join(reasons)})", False)


@contextmanager
def _local() -> Iterator[str]:
    with LocalKafka() as kafka:
        yield kafka.address


@contextmanager
def _in_container() -> Iterator[str]:
    import docker

    try:
        docker.from_env(timeout=3).ping()
    except (docker.errors.DockerException, OSError):
        raise Unavailable("no Docker engine answers") from None

    from testcontainers.core.container import DockerContainer
    from testcontainers.core.wait_strategies import LogMessageWaitStrategy

    # The broker must know its outside port before it starts, and reach itself on the same one.
    port = free_port()
    properties = SINGLE_NODE | {
        "controller.quorum.voters": "1@127.0.0.1:9093",
        "listeners": f"PLAINTEXT://:{port},CONTROLLER://:9093",
        "advertised.listeners": f"PLAINTEXT://127.0.0.1:{port}",
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT",
    }
    with ExitStack() as stack:
        try:
            container = DockerContainer(f"apache/kafka:{VERSION}")
            stack.callback(_remove, container)
            # Docker's own form: `with_bind_ports` takes no address, and would bind every one.
            container.ports[str(port)] = ("127.0.0.1", port)
            for name, value in properties.items():
                container.with_env("KAFKA_" + name.upper().replace(".", "_"), value)
            started = LogMessageWaitStrategy("Kafka Server started")
            container.waiting_for(started).start()
        except Exception as error:  # the two libraries' errors have no base in common
            raise Unavailable(f"the Kafka container did not start: {error}") from None
        yield f"127.0.0.1:{port}"


def _remove(container: Any) -> None:
    with suppress(Exception):  # an engine that has failed once must not end the tests
        container.stop()
