"""Apache Kafka as one local KRaft process, from jars that Maven resolves."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self
from xml.etree import ElementTree

from tools.maven import Unavailable, resolve

POM = Path(__file__).with_name("pom.xml")
VERSION = ElementTree.parse(POM).findtext("{*}dependencies/{*}dependency/{*}version")

_START_SECONDS = 120
_BELOW_CLIENTS_PORTS = range(20_000, 32_768)
_QUICK_TO_START = ("-Xms256m", "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1")

SINGLE_NODE = {
    "process.roles": "broker,controller",
    "node.id": "1",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "auto.create.topics.enable": "false",
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
    "offsets.topic.num.partitions": "1",
    "offsets.topic.replication.factor": "1",
    "transaction.state.log.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "num.network.threads": "1",
    "num.io.threads": "2",
    "log.cleaner.backoff.ms": "500",
    "log.cleaner.dedupe.buffer.size": "16777216",
}


def free_port() -> int:
    """One that no process is given again while this one lives, and that no client will take."""
    while True:
        address = ("127.0.0.1", secrets.choice(_BELOW_CLIENTS_PORTS))
        claim = socket.socket(type=socket.SOCK_DGRAM)
        with claim, suppress(OSError), socket.create_server(address):
            claim.bind(address)
            claim.detach()  # left open: its twin in UDP marks the port as spoken for
            return address[1]


def jars() -> Path:
    return resolve(f"kafka-{VERSION}", POM, "copy-dependencies")


class LocalKafka:
    """Listens on loopback alone. `listeners` are further ones, as name: (protocol, port)."""

    def __init__(
        self,
        port: int | None = None,
        *,
        listeners: Mapping[str, tuple[str, int]] = {},
        advertised_ports: Mapping[str, int] = {},
        config: Mapping[str, str] = {},
        format_arguments: Sequence[str] = (),
        plugins: Path | None = None,
        java_options: Sequence[str] = _QUICK_TO_START,
    ) -> None:
        class_path = os.pathsep.join(map(str, filter(None, (jars() / "*", plugins))))
        self._java = ["java", *java_options, "-cp", class_path]
        self.port = port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self._directory = Path(tempfile.mkdtemp(prefix="greekstream-kafka-"))
        self._properties, self.log = self._directory / "server.properties", self._directory / "log"
        self._format_arguments = format_arguments
        self._process: subprocess.Popen[bytes] | None = None

        controller = free_port()
        own = {"PLAINTEXT": ("PLAINTEXT", self.port), "CONTROLLER": ("PLAINTEXT", controller)}
        every = {**own, **listeners}
        urls = {name: f"{name}://127.0.0.1:{number}" for name, (_, number) in every.items()}
        advertised = urls | {n: f"{n}://127.0.0.1:{at}" for n, at in advertised_ports.items()}
        properties = SINGLE_NODE | {
            "log.dirs": (self._directory / "data").as_posix(),
            "controller.quorum.voters": f"1@127.0.0.1:{controller}",
            "listeners": ",".join(urls.values()),
            "advertised.listeners": ",".join(advertised.values()),
            "listener.security.protocol.map": ",".join(f"{n}:{p}" for n, (p, _) in every.items()),
            # Or a broker that was killed must wait nine seconds for its own session to lapse.
            "broker.session.timeout.ms": "4000",
            "broker.heartbeat.interval.ms": "500",
            **config,
        }
        self._properties.write_text("".join(f"{k}={v}\n" for k, v in properties.items()))

    def __enter__(self) -> Self:
        try:
            self.create()
        except BaseException:
            self.remove()
            raise
        return self

    def __exit__(self, *details: object) -> None:
        self.remove()

    def create(self) -> None:
        self._format()
        self.start()

    def remove(self) -> None:
        self.kill()
        shutil.rmtree(self._directory)

    def _format(self) -> None:
        arguments = ["format", "-t", "Z3JlZWtzdHJlYW0tdGVzdA", "-c", str(self._properties)]
        command = [*self._java, "kafka.tools.StorageTool", *arguments, *self._format_arguments]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        if "UnsupportedClassVersionError" in result.stderr:
            raise Unavailable(f"Kafka {VERSION} needs Java 17 or later")
        if result.returncode != 0:
            raise Unavailable(f"Kafka could not format its storage: {result.stderr[:500]}")

    def start(self) -> None:
        with self.log.open("a") as output:
            earlier = output.tell()
            command = [*self._java, "kafka.Kafka", str(self._properties)]
            self._process = subprocess.Popen(command, stdout=output, stderr=output)
        deadline = time.monotonic() + _START_SECONDS
        while b"Kafka Server started" not in self.log.read_bytes()[earlier:]:
            if self._process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"Kafka did not start:\n{self.log.read_text()[-3000:]}")
            time.sleep(0.1)

    def wait(self) -> None:
        if self._process:
            self._process.wait()

    def signal(self, number: int) -> None:
        if self._process:
            self._process.send_signal(number)

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
