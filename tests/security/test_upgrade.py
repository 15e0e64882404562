"""The release's workers give way to today's, on the topics and ACLs that the release asked for."""

import pytest

from tests.faults.checker import Checker
from tests.faults.market import EXPIRIES, PARTITIONS, QUOTED, UNDERLYINGS, Market
from tests.harness.release import released_source
from tests.harness.stage import KINDS
from tests.harness.waiting import until
from tests.security.checks import ONE_BROKER
from tests.security.secured import PASSWORD

pytestmark = [ONE_BROKER, pytest.mark.slow]

READ = ("ticks", "subscriptions", "parameters", "state")
WRITTEN = ("prices", "dead_letter", "state")


@pytest.fixture
def login(secured, stage):
    rights = [("TOPIC", stage.topics[kind], "READ") for kind in READ]
    rights += [("TOPIC", stage.topics[kind], "WRITE") for kind in WRITTEN]
    rights += [("GROUP", stage.name, "READ"), ("TRANSACTIONAL_ID", f"{stage.name}.*", "WRITE")]
    secured.set_password(stage.name, PASSWORD)
    secured.grant(stage.name, rights)
    return secured.settings("plain", sasl_mechanism="SCRAM-SHA-512", sasl_username=stage.name)


@pytest.mark.parametrize(
    "delivery", ["at-least-once", pytest.param("exactly-once", marks=pytest.mark.long)]
)
def test_workers_are_replaced_one_at_a_time_under_load_and_nothing_is_lost(stage, login, delivery):
    release, market = released_source(), Market(stage, seed=3)
    checker = Checker(stage, every_tick=True, exactly_once=delivery == "exactly-once")
    for kind in KINDS:
        stage.create(kind)
    settings = login | {"delivery": delivery, "conflate": False, "create_topics": False}

    def share_the_partitions():
        assert all(worker.is_alive for worker in workers), [worker.log for worker in workers]
        owned = [worker.metric("partitions_owned") * worker.metric("ready") for worker in workers]
        return all(owned) and sum(owned) == PARTITIONS

    def expect_the_promise_kept():
        market.flush()
        until(
            lambda: (
                stage.committed() == market.ticks_sent
                and not checker.violations()
                and checker.ticks_read == market.ticks_sent
            ),
            what=lambda: (checker.violations(), [worker.log for worker in workers]),
        )

    workers = [stage.process(source=release, **settings) for _ in range(2)]
    until(share_the_partitions, 240, lambda: [worker.log for worker in workers])
    for underlying in UNDERLYINGS:
        market.spot(underlying)
    # Only the release will have seen these two tick, and the second one's marks.
    quiet = [UNDERLYINGS[0], QUOTED[0]]
    for expiry in EXPIRIES:
        market.quote(QUOTED[0], expiry)
    market.spot(QUOTED[0])
    expect_the_promise_kept()

    with market.moving(without=quiet):
        for _ in range(2):
            old = workers.pop(0)
            assert old.stop() == 0, old.log
            workers.append(stage.process(**settings))
            until(share_the_partitions, 120, lambda: [worker.log for worker in workers])
    expect_the_promise_kept()

    for underlying in quiet:
        for expiry in EXPIRIES:
            market.subscribe(underlying, expiry)
    market.flush()
    until(lambda: checker.violations() == [] and checker.options == market.options)
    assert checker.marks >= 2
    assert [worker.metric("reconnects_total") for worker in workers] == [0, 0]
    assert [worker.stop() for worker in workers] == [0, 0]
