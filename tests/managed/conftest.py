import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.faults.proxy import Proxy
from tests.harness.stage import Stage
from tools.kafka.local import free_port, jars

CONFIG = {
    "auto.create.topics.enable": "true",
    "create.topic.policy.class.name": "TopicPolicy",
    "listener.name.oauth.sasl.enabled.mechanisms": "OAUTHBEARER",
    "listener.name.oauth.oauthbearer.sasl.jaas.config": (
        "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
        'unsecuredLoginStringClaim_sub="broker";'
    ),
}


@pytest.fixture(scope="session")
def service(local_kafka, tmp_path_factory):
    """A broker, with a gateway in front of its open listener and of its OAuth one."""
    if not shutil.which("javac"):
        pytest.skip("needs javac, for the broker's topic policy")
    plugins, source = (
        tmp_path_factory.mktemp("plugins"),
        Path(__file__).with_name("TopicPolicy.java"),
    )
    subprocess.run(["javac", "-proc:none", "-cp", jars() / "*", "-d", plugins, source], check=True)
    listeners = {"OPEN": ("PLAINTEXT", free_port()), "OAUTH": ("SASL_PLAINTEXT", free_port())}
    with ExitStack() as stack:
        gateways = {name: stack.enter_context(Proxy(port)) for name, (_, port) in listeners.items()}
        ports = {name: gateway.port for name, gateway in gateways.items()}
        kafka = local_kafka(
            listeners=listeners, advertised_ports=ports, config=CONFIG, plugins=plugins
        )
        yield SimpleNamespace(address=stack.enter_context(kafka).address, gateways=gateways)


@pytest.fixture
def gateway(service):
    yield service.gateways["OPEN"]
    service.gateways["OPEN"].lift_limits()


@pytest.fixture
def stage(service, gateway):
    """Workers go through the gateway. The test's own clients do not, and create no topic."""
    with Stage(service.address, client={"allow.auto.create.topics": False}) as stage:
        stage.settings |= {"rate": 0.05, "bootstrap_servers": f"127.0.0.1:{gateway.port}"}
        yield stage
