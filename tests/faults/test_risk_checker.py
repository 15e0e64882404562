import json

from confluent_kafka import Message

from tests.engine.portfolios.risk_desk import RiskDesk, stock
from tests.faults.portfolios import SWAPPED, RiskChecker
from tests.harness.stage import NOON


def test_the_checker_catches_a_stale_total_and_a_half_swapped_one():
    held = stock(quantity=75, underlying="ACME", type="stock")
    desk, checker = RiskDesk(scenario_spot_moves="-0.1,0.1"), RiskChecker()
    desk.hold(held, portfolio=SWAPPED)
    desk.tick(100)
    checker.position(Message(key=f"{SWAPPED}/ACME".encode(), value=json.dumps(held).encode()))
    checker.record(Message(value=json.dumps(desk.newest[SWAPPED]).encode()))

    def violations(spot):
        return list(checker.violations(lambda _: (spot, NOON, 0.05), lambda _: None))

    assert "a half-swapped total had 75.0 shares" in violations(100)
    assert set(violations(101)) - set(violations(100)) == {
        "swapped has the value 7500.0, not 7575.0",
        "swapped has the scenario -750.0, not -757.5",
    }
