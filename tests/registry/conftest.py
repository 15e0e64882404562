import pytest

from tests.registry.servers import Front, relay_to
from tools.kafka.local import free_port
from tools.maven import Unavailable
from tools.registry.local import local_registry


@pytest.fixture(scope="session")
def apicurio():
    """A real registry's address. Its tests are of one xdist group, so only one is started."""
    try:
        with local_registry(free_port()) as url:
            yield url
    except Unavailable as why:
        pytest.skip(f"needs Apicurio Registry as a local process: {why}")


@pytest.fixture
def serve():
    fronts = []

    def start(answer, tls=None):
        fronts.append(Front(answer, tls))
        return fronts[-1]

    yield start
    for front in fronts:
        front.kill()


@pytest.fixture
def proxy(serve, apicurio):
    return serve(relay_to(apicurio))
