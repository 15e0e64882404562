import fcntl
import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from greekstream.cli.shared.process import keep_to_one_core
from tools.kafka.choice import Broker, best_broker
from tools.kernels import compiling_kernels

keep_to_one_core()
pytest.register_assert_rewrite("tests.harness", "tests.faults.checker")

BROKER = pytest.StashKey[Broker]()
# Set in CI, where every program and all the data are there: a skip would be a test lost.
NOTHING_SKIPS = bool(os.environ.get("GREEKSTREAM_TEST_EVERYTHING"))


def _shared_broker(config):
    if BROKER not in config.stash:
        stack = ExitStack()
        config.add_cleanup(stack.close)
        config.stash[BROKER] = stack.enter_context(best_broker())
    return config.stash[BROKER]


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes(config):
    """Kernels are compiled once, while the broker starts, rather than by every process at once."""
    with compiling_kernels():
        _shared_broker(config)


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node):
    node.workerinput["broker"] = tuple(_shared_broker(node.config))


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.get_closest_marker("slow") is None)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_protocol(item):
    """A test that is marked `alone` waits for the others to end, and they for it."""
    folder = item.config.cache.mkdir("locks")
    with (folder / "queue").open("w") as queue, (folder / "machine").open("w") as machine:
        fcntl.flock(queue, fcntl.LOCK_EX)
        fcntl.flock(machine, fcntl.LOCK_EX if item.get_closest_marker("alone") else fcntl.LOCK_SH)
        fcntl.flock(queue, fcntl.LOCK_UN)
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if NOTHING_SKIPS and report.skipped:
        report.outcome, report.longrepr = "failed", f"may not skip here: {report.longrepr}"
    return report


def pytest_terminal_summary(terminalreporter, config):
    if BROKER in config.stash:
        terminalreporter.write_line(f"Integration tests ran on {config.stash[BROKER].description}.")


@pytest.fixture(scope="session")
def shared_data():
    """Real market data and published reference values, which the project may not redistribute."""
    folder = os.environ.get("GREEKSTREAM_TEST_DATA")
    if not folder:
        pytest.skip("GREEKSTREAM_TEST_DATA does not name the folder of outside data")
    return Path(folder)


@pytest.fixture(scope="session")
def broker(request):
    given = getattr(request.config, "workerinput", {}).get("broker")
    return Broker(*given) if given else _shared_broker(request.config)


@pytest.fixture
def apache_kafka(broker):
    if not broker.is_apache_kafka:
        pytest.skip("the embedded broker lacks compaction, durability and sound rebalances")


@pytest.fixture
def stage(broker):
    from tests.harness.stage import Stage

    with Stage(broker.address, is_apache_kafka=broker.is_apache_kafka) as stage:
        yield stage


@pytest.fixture(scope="session")
def local_kafka():
    """The class, for a test that needs a broker of its own to kill or to configure."""
    from tools.kafka.local import LocalKafka, Unavailable, jars

    try:
        jars()
    except Unavailable as why:
        pytest.skip(f"needs Apache Kafka as a local process: {why}")
    return LocalKafka


@pytest.fixture(autouse=True)
def no_settings_from_outside(monkeypatch):
    for name in list(os.environ):
        if name.startswith("GREEKSTREAM_") and not name.startswith("GREEKSTREAM_TEST_"):
            monkeypatch.delenv(name)
