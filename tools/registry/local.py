"""Apicurio Registry as a local process. It listens on loopback alone, and stores in memory."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

from tools.maven import resolve

POM = Path(__file__).with_name("pom.xml")
VERSION = ElementTree.parse(POM).findtext("{*}dependencies/{*}dependency/{*}version")

_JAVA = ("java", "-Xmx384m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1")
_START_SECONDS = 120


@contextmanager
def local_registry(port: int) -> Iterator[str]:
    """Yields the address of its Confluent API. Raises Unavailable."""
    (runner,) = resolve(f"apicurio-{VERSION}", POM, "unpack-dependencies").glob("*-runner.jar")
    listener = ["-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}"]
    with tempfile.TemporaryDirectory(prefix="greekstream-registry-") as folder:
        log = Path(folder, "log")
        with log.open("w") as output:
            command = [*_JAVA, *listener, "-jar", runner]
            process = subprocess.Popen(command, stdout=output, stderr=output, cwd=folder)
        try:
            deadline = time.monotonic() + _START_SECONDS
            while "Listening on" not in log.read_text():
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"Apicurio did not start:\n{log.read_text()[-3000:]}")
                time.sleep(0.1)
            yield f"http://127.0.0.1:{port}/apis/ccompat/v6"
        finally:
            process.kill()
            process.wait()
