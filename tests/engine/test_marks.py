import pytest

from tests.engine.desk import Desk
from tests.harness.oracle import european, years_between
from tests.harness.stage import EXPIRY, NOON, option

SOON = "2025-06-16T20:00:00Z"


def worth(volatility, spot=100):
    return european("call", spot, 105, years_between(NOON, EXPIRY), 0.05, volatility)["price"]


@pytest.fixture
def desk():
    desk = Desk(option())
    desk.set_parameters(live_volatility=True)
    return desk


def test_a_quote_is_inverted_at_the_spot_that_it_arrived_under(desk):
    desk.accept(100.0)
    desk.accept(worth(0.3), "ACME-C105")
    (record,) = desk.tick(120.0)
    assert record["options"]["price"] == [pytest.approx(worth(0.3, spot=120), rel=1e-10)]


def test_a_quote_before_any_spot_marks_nothing(desk):
    assert desk.tick(worth(0.3), "ACME-C105") == []
    (record,) = desk.tick(100.0)
    assert record["implied"]["implied_status"] == ["no_spot"]
    assert record["options"]["volatility"] == [0.2]


def test_a_mark_does_not_pass_to_another_option_given_the_same_id(desk):
    desk.tick(100.0)
    desk.tick(worth(0.3), "ACME-C105")
    desk.subscribe(option(150) | {"id": "ACME-C105"})
    (record,) = desk.wait()
    assert record["options"]["volatility"] == [0.2]
    assert "implied" not in record


def test_a_quote_finds_its_option_in_another_spelling():
    desk = Desk({"symbol": "ACME  300621C00105000", "volatility": 0.2})
    desk.tick(100.0)
    (record,) = desk.tick(worth(0.3), "O:ACME300621C00105000")
    assert record["implied"]["implied_volatility"] == [pytest.approx(0.3, rel=1e-10)]


def test_a_quote_that_takes_the_clock_past_an_expiry_reports_it(desk):
    desk.subscribe(option(100, expiry=SOON))
    desk.tick(100.0)
    expired, quoted = desk.tick(20.0, "ACME-C105", time=SOON)
    assert expired["unpriced"] == {"ACME-C100": "expired"}
    assert (quoted["as_of"], quoted["tick"]["time"]) == (SOON, NOON)


def test_a_late_tick_from_before_an_expiry_is_priced_and_the_expiry_reported_after_it(desk):
    desk.subscribe(option(100, expiry=SOON))
    desk.tick(100.0)
    desk.tick(20.0, "ACME-C105", time=SOON)
    assert desk.tick(101.0, time="2025-06-16T19:59:59Z")[0]["options"]["id"] == ["ACME-C100"]
    assert desk.tick(102.0, time=SOON)[0]["unpriced"] == {"ACME-C100": "expired"}


def test_a_european_mark_does_not_price_an_american_option(desk):
    desk.tick(100.0)
    desk.tick(worth(0.3), "ACME-C105")
    desk.subscribe(option(exercise="american"))
    assert desk.wait()[0]["options"]["volatility"] == [0.2]


def test_a_quote_that_lacked_a_rate_is_inverted_when_it_comes():
    desk = Desk(option(), rate=None)
    desk.tick(100.0)
    assert desk.tick(worth(0.3), "ACME-C105")[0]["implied"]["implied_status"] == ["missing_rate"]
    desk.set_parameters(rate=0.05, live_volatility=True)
    assert desk.wait()[0]["options"]["volatility"] == [pytest.approx(0.3, rel=1e-10)]


def test_a_quote_after_an_ex_date_is_inverted_at_the_old_spot_less_the_dividend():
    desk = Desk(option(), max_spot_age_seconds=86_400)
    desk.set_parameters(live_volatility=True)
    desk.set_parameters("ACME", dividends=[{"ex_date": "2025-06-16T13:00:00Z", "amount": 2}])
    desk.tick(100.0)
    quoted = european("call", 98, 105, years_between(SOON, EXPIRY), 0.05, 0.3)["price"]
    (record,) = desk.tick(quoted, "ACME-C105", time=SOON)
    assert record["options"]["volatility"] == [pytest.approx(0.3, rel=1e-10)]
    assert record["options"]["price"] == [pytest.approx(quoted, rel=1e-10)]
