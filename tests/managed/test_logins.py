"""The gateway checks a login as the service would, and passes on a token that the broker takes."""

import hashlib
import hmac
import os
from base64 import urlsafe_b64decode
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

import pytest
from pydantic import ValidationError

from greekstream.kafka.errors import ClusterError
from greekstream.settings import ClusterSettings
from tests.security.checks import expect_prices
from tests.security.secured import token

pytestmark = pytest.mark.xdist_group("managed")

KEY_ID, SECRET = "AKIAMADEUPFORATEST00", "made-up-secret"
GREETING = b"n,,\x01"


@pytest.fixture
def admitting(service):
    """Takes a check of a login's fields, and gives the settings that lead to it."""
    gateway = service.gateways["OAUTH"]

    def admit_if(is_right):
        def rewrite(frame):
            head, is_login, pairs = frame.partition(GREETING + b"auth=")
            if not is_login:
                return frame
            fields = dict(p.split("=", 1) for p in f"auth={pairs.decode()}".split("\x01") if p)
            seconds = 3600 if is_right(fields) else -3600
            login = GREETING + f"auth=Bearer {token(seconds)}\x01\x01".encode()
            return head[:-4] + len(login).to_bytes(4) + login

        gateway.rewrite = rewrite
        address = f"127.0.0.1:{gateway.port}"
        return {"bootstrap_servers": address, "security_protocol": "SASL_PLAINTEXT"}

    return admit_if


def test_oauth_extensions_go_with_the_token(stage, admitting):
    wanted = {"auth": "Bearer abc", "logicalCluster": "lkc-1", "identityPoolId": "pool-2"}
    login = admitting(wanted.__eq__) | {"sasl_mechanism": "OAUTHBEARER", "oauth_token": "abc"}
    with pytest.raises(ClusterError, match="OAUTHBEARER authentication failed"):
        stage.worker(**login).worker.check_cluster()
    stage.worker(**login, oauth_extensions="logicalCluster=lkc-1, identityPoolId=pool-2")
    expect_prices(stage)


@pytest.fixture
def aws(monkeypatch, tmp_path):
    """No source of credentials is left that could reach beyond this process."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / "absent"))
    return {"sasl_mechanism": "AWS_MSK_IAM", "aws_region": "eu-west-2"}


def is_signed_for_msk(fields):
    """Signature Version 4, of a URL whose query holds the signature."""
    encoded = fields["auth"].removeprefix("Bearer ")
    url = urlsplit(urlsafe_b64decode(encoded + "==").decode())
    query = dict(parse_qsl(url.query))
    signature, _ = query.pop("X-Amz-Signature"), query.pop("User-Agent")
    scope = [query["X-Amz-Date"][:8], "eu-west-2", "kafka-cluster", "aws4_request"]
    canonical = (
        *("GET", "/", urlencode(sorted(query.items()), quote_via=quote)),
        *("host:kafka.eu-west-2.amazonaws.com", "", "host", hashlib.sha256().hexdigest()),
    )
    digest = hashlib.sha256("\n".join(canonical).encode()).hexdigest()
    text = "\n".join(("AWS4-HMAC-SHA256", query["X-Amz-Date"], "/".join(scope), digest))
    key = f"AWS4{SECRET}".encode()
    for part in (*scope, text):
        key = hmac.digest(key, part.encode(), "sha256")
    return key.hex() == signature and query["Action"] == "kafka-cluster:Connect"


def test_msk_gets_a_request_signed_with_the_process_credentials(stage, admitting, aws, monkeypatch):
    login = admitting(is_signed_for_msk) | aws
    worker = stage.worker(**login)
    with pytest.raises(ClusterError, match="AWS_MSK_IAM found no credentials"):
        worker.worker.check_cluster()
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "mistyped")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", KEY_ID)
    with pytest.raises(ClusterError, match="authentication failed"):
        worker.worker.check_cluster()
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    expect_prices(stage)
    worker.stop()


@pytest.mark.parametrize(
    ("host", "region"),
    [
        ("b-1.pricing.abc123.c2.kafka.eu-west-2.amazonaws.com:9098", "eu-west-2"),
        ("boot-abc123.c1.kafka-serverless.us-east-1.amazonaws.com:9098", "us-east-1"),
    ],
)
def test_the_region_is_read_from_the_brokers_names(host, region):
    login = {"security_protocol": "SASL_SSL", "sasl_mechanism": "AWS_MSK_IAM"}
    assert ClusterSettings(bootstrap_servers=host, **login).msk_region == region


@pytest.mark.parametrize(
    ("stated", "complaint"),
    [
        ({"sasl_mechanism": "AWS_MSK_IAM"}, "needs aws_region"),
        ({"sasl_mechanism": "AWS_MSK_IAM", "sasl_username": "me"}, "no SASL login"),
        ({"aws_region": "eu-west-2"}, "needs sasl_mechanism AWS_MSK_IAM"),
        ({"oauth_extensions": "a=b"}, "needs sasl_mechanism OAUTHBEARER"),
        ({"oauth_extensions": "logical_cluster=b"}, "letters alone"),
        ({"oauth_extensions": {"a": "b\x01auth=c"}}, "printable ASCII"),
    ],
)
def test_a_login_that_cannot_work_is_refused_with_the_setting_at_fault(stated, complaint):
    with pytest.raises(ValidationError, match=complaint):
        ClusterSettings(security_protocol="SASL_SSL", **stated)
