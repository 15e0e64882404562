import json
from types import SimpleNamespace

from tests.engine.portfolios.risk_desk import RiskDesk, stock
from tests.faults.portfolios import SWAPPED, RiskChecker
from tests.harness.stage import NOON


def message(key, fields):
    return SimpleNamespace(key=key.encode, value=json.dumps(fields).encode)


def test_the_checker_catches_a_stale_total_and_a_half_swapped_one():
    held = stock(quantity=75, underlying="ACME", type="stock")
    desk, checker = RiskDesk(scenario_spot_moves="-0.1,0.1"), RiskChecker()
    desk.hold(held, portfolio=SWAPPED)
    desk.tick(100)
    checker.position(message(f"{SWAPPED}/ACME", held))
    checker.record(message(SWAPPED, desk.newest[SWAPPED]))

    def violations(spot):
        return list(checker.violations(lambda _: (spot, NOON, 0.05), lambda _: None))

    assert "a half-swapped total had 75.0 shares" in violations(100)
    assert set(violations(101)) - set(violations(100)) == {
        "swapped has the value 7500.0, not 7575.0",
        "swapped has the scenario -750.0, not -757.5",
    }
