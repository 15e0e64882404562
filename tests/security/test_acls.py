"""The ACLs in docs/operations.md are enough, and the lack of any one is named."""

import re
from pathlib import Path

import pytest

from greekstream.kafka.errors import Misconfigured
from greekstream.settings import Settings
from tests.harness.quoted import quote_a_chain
from tests.harness.stage import KINDS, option
from tests.harness.waiting import until
from tests.security.checks import ONE_BROKER, expect_prices, refusal
from tests.security.secured import PASSWORD

pytestmark = ONE_BROKER

PAGE = (Path(__file__).parents[2] / "docs" / "operations.md").read_text("utf-8")
DOCUMENTED = [
    (kind.upper().replace(" ", "_"), name, operation.upper())
    for kind, name, operations in re.findall(
        r"(?m)^\| (Topic|Group|Transactional id) \| `(\S+)` \| ([\w, ]+) \|", PAGE
    )
    for operation in operations.split(", ")
]
GUARANTEES = ["at-least-once", "exactly-once"]


def own_name(stage, documented):
    defaults = Settings.model_construct()
    topics = {
        getattr(defaults, f"{kind}_topic") or defaults.own_state_topic: topic
        for kind, topic in stage.topics.items()
    }
    return topics.get(documented) or documented.replace(defaults.group_id, stage.name)


@pytest.fixture
def user_with(secured, stage):
    def settings(rights):
        secured.set_password(stage.name, PASSWORD)
        secured.grant(
            stage.name, [(kind, own_name(stage, name), may) for kind, name, may in rights]
        )
        # Without TLS, whose handshakes would be most of these tests' cost.
        return secured.settings("plain", sasl_mechanism="SCRAM-SHA-512", sasl_username=stage.name)

    return settings


def start_with_every_kind_of_record(stage, **settings):
    for kind in KINDS:
        stage.create(kind)
    stage.subscribe(option())
    stage.set_parameters(rate=0.05)
    stage.send("ticks", [("ACME", b"not a tick")])
    stage.tick(100.0)
    return stage.worker(**settings)


@pytest.mark.parametrize("delivery", GUARANTEES)
def test_the_documented_acls_are_enough(stage, user_with, delivery):
    needed = [r for r in DOCUMENTED if delivery == "exactly-once" or r[0] != "TRANSACTIONAL_ID"]
    worker = start_with_every_kind_of_record(stage, **user_with(needed), delivery=delivery)
    stage.priced(spot=100.0)
    until(lambda: stage.dead_letters() and stage.log("state") and stage.committed() >= 2)
    worker.stop()


@pytest.mark.parametrize("may", [[], ["DESCRIBE"]])
def test_a_fit_is_priced_with_no_right_to_the_surfaces_topic(stage, user_with, may):
    for kind in KINDS:
        stage.create(kind)
    rights = [("TOPIC", stage.create("surfaces"), operation) for operation in may]
    worker = stage.worker(**user_with([*DOCUMENTED, *rights]), fit=True, delivery="exactly-once")
    quote_a_chain(stage)
    until(lambda: worker.metric("surface_failures_total"))
    stage.tick(100.5)
    stage.priced(spot=100.5, volatility_source="fit")
    assert worker.metric("reconnects_total") == 0


def test_with_create_as_well_the_worker_makes_its_topics(stage, user_with):
    creates = {(kind, name, "CREATE") for kind, name, _ in DOCUMENTED if kind == "TOPIC"}
    stage.worker(**user_with([*DOCUMENTED, *creates])).ready()
    expect_prices(stage)


@pytest.mark.parametrize(
    ("missing", "delivery"),
    [
        pytest.param(right, delivery, id="-".join([*right, delivery]))
        for right in DOCUMENTED
        for delivery in GUARANTEES
        # Transactions change only how records are written.
        if (right[2] == "WRITE" if delivery == "exactly-once" else right[0] != "TRANSACTIONAL_ID")
    ],
)
def test_a_worker_ends_naming_the_acl_that_it_lacks(stage, user_with, missing, delivery):
    kind, name, _ = missing
    # With Describe left, the resource can be seen, and the refusal comes only on its use.
    rights = [(kind, name, "DESCRIBE"), *(right for right in DOCUMENTED if right != missing)]
    settings = user_with(rights) | {"request_timeout_seconds": 120}  # too long to be waited out
    worker = start_with_every_kind_of_record(stage, **settings, delivery=delivery)
    with pytest.raises(Misconfigured, match="an ACL is missing") as failure:
        worker.running.result(60)
    resource = f"{kind.lower().replace('_', ' ')} {own_name(stage, name).removesuffix('*')}"
    assert resource in str(failure.value)


@pytest.mark.parametrize("create_topics", [True, False])
def test_a_topic_that_the_user_may_not_see_is_named(stage, user_with, command, create_topics):
    topic = stage.create("subscriptions")
    settings = user_with([("GROUP", "greekstream", "READ")])
    line = refusal(command("unsubscribe", "A", **settings, create_topics=create_topics))
    assert "an ACL is missing" in line
    assert topic in line


@pytest.mark.parametrize(
    ("granted", "cause"), [("WRITE", "for topic {}"), ("READ", "to write to any topic")]
)
def test_a_command_names_the_acl_that_it_lacks(stage, user_with, command, granted, cause):
    stage.subscribe(option())
    settings = user_with([("TOPIC", "options.subscriptions", granted)])
    line = refusal(command("unsubscribe", "A", **settings))
    assert f"an ACL is missing {cause.format(stage.topics['subscriptions'])}" in line


def test_a_real_process_prints_that_line_and_nothing_of_aiokafkas(stage, user_with):
    topic = stage.create("prices")
    settings = user_with([("TOPIC", "options.prices", "DESCRIBE")])
    result = stage.command("watch", "--json", **settings)
    assert result.returncode == 1
    assert result.stderr == f"Error: not authorized: an ACL is missing for topic {topic}\n"
