import pytest

from tests.engine.portfolios.risk_desk import RiskDesk, stock
from tests.harness.oracle import european, rows, years_between
from tests.harness.stage import EXPIRY, NOON, option

CALL = option() | {"quantity": -3, "multiplier": 100}
YEARS = years_between(NOON, EXPIRY)


def call_price(spot=100, volatility=0.2):
    return european("call", spot, 105, YEARS, 0.05, volatility)["price"]


def test_holding_an_option_is_enough_to_have_it_priced():
    desk = RiskDesk(CALL)
    desk.tick(100)
    assert [row["id"] for record in desk.prices for row in rows(record)] == [CALL["id"]]
    desk.write(f"desk/{CALL['id']}", None)
    desk.wait(2)
    desk.tick(101)
    assert not desk.prices


def test_an_option_is_priced_until_its_last_holder_closes_it():
    desk = RiskDesk(CALL)
    desk.hold(CALL, portfolio="other")
    desk.write(f"desk/{CALL['id']}", None)
    desk.tick(100)
    assert rows(desk.prices[0])


def test_portfolios_that_mean_different_options_by_one_id_each_get_their_own():
    desk = RiskDesk(CALL)
    desk.hold(CALL | {"volatility": 0.3}, portfolio="other")
    assert desk.tick(100)["total"]["value"] == pytest.approx(-300 * call_price())
    assert desk.newest["other"]["total"]["value"] == pytest.approx(-300 * call_price(100, 0.3))


def test_a_position_with_no_volatility_takes_its_subscriptions():
    desk = RiskDesk(CALL | {"volatility": None})
    assert desk.tick(100)["excluded"] == {CALL["id"]: "missing_volatility"}
    desk.market.subscribe(option(volatility=0.31))
    (record,) = desk.wait()
    assert record["total"]["value"] == pytest.approx(-300 * call_price(100, 0.31))
    assert record["scenarios"]["pnl"][1][-1] == pytest.approx(
        -300 * (call_price(115, 0.31) - call_price(100, 0.31))
    )


def test_each_position_that_is_not_in_the_total_is_listed_with_its_reason():
    lapsed = option(90, expiry="2025-06-13T20:00:00Z") | {"quantity": 1}
    desk = RiskDesk(stock(), stock("BOLT"), stock("SAP", currency="EUR"), stock("OLD"), lapsed)
    desk.tick(7, "OLD", "2025-06-16T11:00:00Z")
    desk.tick(180, "SAP")
    record = desk.tick(100)
    assert record["excluded"] == {
        "BOLT": "no_spot",
        "SAP": "no_exchange_rate",
        "OLD": "stale_spot",
        lapsed["id"]: "expired",
    }
    assert (record["complete"], record["total"]["value"]) == (False, 10_000)
    assert list(record["underlyings"]) == ["ACME"]
    assert record["scenarios"]["worst"] == pytest.approx(-1500)
    census = desk.portfolios.census()
    assert (census.incomplete, census.excluded.total()) == (1, 4)


def test_a_spot_goes_stale_when_the_feed_stops_and_not_because_it_is_delayed():
    desk = RiskDesk(stock(), risk_stale_seconds=60)
    assert desk.tick(100, time="2025-06-16T11:45:00Z")["complete"]
    assert desk.wait(59) == []
    assert desk.wait(2)[0]["excluded"] == {"ACME": "stale_spot"}
    assert desk.tick(100, time="2025-06-16T11:46:01Z")["scenarios"]["worst"] == -1500


def test_an_option_expires_on_a_quiet_underlying_and_is_listed_until_it_is_closed():
    held = option(expiry="2025-06-16T12:01:00Z") | {"quantity": 1}
    desk = RiskDesk(held, stock())
    assert desk.tick(110)["complete"]
    assert desk.wait(61)[0]["excluded"] == {held["id"]: "expired"}
    desk.write(f"desk/{held['id']}", None)
    assert desk.wait()[0]["complete"]


def test_a_sum_that_lacks_a_cost_or_a_beta_is_null_rather_than_partial():
    desk = RiskDesk(stock(cost=90), stock("BOLT"))
    desk.market.set_parameters("ACME", beta=1.5)
    desk.tick(40, "BOLT")
    record = desk.tick(100)
    acme = record["underlyings"]["ACME"]
    assert (record["total"]["pnl"], record["total"]["beta_delta"]) == (None, None)
    assert (acme["pnl"], acme["beta_delta"]) == (1000, 15_000)
    desk.market.set_parameters("*", beta=1)
    assert desk.wait()[0]["total"]["beta_delta"] == 19_000


def test_a_figure_too_large_to_add_leaves_its_position_out():
    record = RiskDesk(stock(quantity=1e15)).tick(1e300)
    assert (record["excluded"], record["total"]["value"]) == ({"ACME": "no_finite_price"}, 0)


@pytest.mark.parametrize(
    ("stated", "ticks", "rate"),
    [
        ("EURUSD=1.1", {}, 1.1),
        ("USD/EUR=0.8", {}, 1.25),
        ("EURUSD=1.1", {"EUR/USD": 1.2}, 1.2),
        ("", {"C:USDEUR": 0.5}, 2),
        ("EURGBP=0.8", {"GBPUSD=X": 1.5}, 1.2),
    ],
)
def test_a_currency_converts_by_a_tick_or_else_by_a_stated_rate(stated, ticks, rate):
    desk = RiskDesk(stock(currency="EUR"), exchange_rates=stated)
    desk.tick(50)
    for symbol, price in ticks.items():
        desk.tick(price, symbol)
    record = desk.newest["desk"]
    assert record["exchange_rates"] == {"EUR": pytest.approx(rate)}
    assert record["total"]["value"] == pytest.approx(5000 * rate)
    assert record["underlyings"]["ACME"]["delta"] == 100


def test_a_portfolio_in_another_currency_crosses_through_the_dollar_while_the_ticks_are_fresh():
    desk = RiskDesk(stock(currency="JPY"))
    desk.write("desk", {"currency": "EUR"})
    desk.tick(150, "USDJPY")
    desk.tick(1.25, "EURUSD")
    record = desk.tick(3000)
    assert (record["currency"], record["total"]["value"]) == ("EUR", pytest.approx(1600))
    assert desk.tick(3000, time="2025-06-16T13:00:00Z")["excluded"] == {"ACME": "no_exchange_rate"}


@pytest.mark.parametrize(
    ("limits", "breaches"),
    [
        ({"cash_delta": 10_000, "pnl": 500, "worst": 1501}, []),
        ({"cash_delta": 9_999}, [("cash_delta", -10_000, -9_999)]),
        ({"value": {"max": -20_000}}, [("value", -10_000, -20_000)]),
        ({"pnl": "2000..", "worst": -1000}, [("pnl", 1000, 2000), ("worst", -1500, -1000)]),
        ({"beta_delta": 1e9}, [("beta_delta", None, 1e9)]),
    ],
)
def test_a_limit_that_is_passed_or_cannot_be_checked_is_a_breach(limits, breaches):
    desk = RiskDesk(stock(quantity=-100, cost=110))
    desk.write("desk", {"limits": limits})
    assert [tuple(breach.values()) for breach in desk.tick(100)["breaches"]] == breaches
    assert list(desk.portfolios.census().breaches) == [measure for measure, _, _ in breaches]


def test_a_portfolios_own_limit_overrides_the_settings_until_it_is_cleared():
    desk = RiskDesk(stock(), limits="value=5000")
    desk.write("desk", {"limits": {"value": 50_000}})
    assert desk.tick(100)["breaches"] == []
    desk.write("desk", None)
    assert desk.wait()[0]["breaches"] == [{"measure": "value", "value": 10_000, "limit": 5000}]


def test_an_option_that_expires_within_a_scenarios_days_is_worth_its_payoff():
    held = option(expiry="2025-06-18T12:00:00Z") | {"quantity": 1}
    record = RiskDesk(held, scenario_days=7, scenario_spot_moves="-10%,10%").tick(100)
    value = record["total"]["value"]
    assert record["scenarios"]["pnl"] == [pytest.approx([-value, 5 - value])] * 3


def test_a_scenarios_volatility_stops_at_zero():
    held = option(90, volatility=0.03) | {"quantity": 1}
    record = RiskDesk(held, scenario_spot_moves="0").tick(100)
    at_zero = european("call", 100, 90, YEARS, 0.05, 1e-9)["price"]
    assert record["scenarios"]["pnl"][0] == [pytest.approx(at_zero - record["total"]["value"])]


def test_a_scenario_in_which_an_option_has_no_price_is_null_and_so_is_the_worst():
    desk = RiskDesk(CALL, scenario_spot_moves="-0.9,0.1", limits="worst=1e9")
    desk.market.set_parameters("ACME", dividends=[{"ex_date": "2026-01-05", "amount": 20}])
    record = desk.tick(100)
    assert [[change is None for change in row] for row in record["scenarios"]["pnl"]] == [
        [True, False]
    ] * 3
    assert record["breaches"] == [{"measure": "worst", "value": None, "limit": -1e9}]


def test_scenarios_can_be_switched_off():
    assert RiskDesk(CALL, scenario_spot_moves="none").tick(100)["scenarios"] is None


def test_a_record_too_large_for_a_batch_keeps_its_total_and_says_what_it_omits():
    names = [f"%S{number}" for number in range(900)]
    desk = RiskDesk(*map(stock, names), max_bytes=8_000)
    for price, name in enumerate(names[:100], 1):
        desk.market.accept(price, name)
    (record,) = desk.wait()
    assert desk.largest_record <= 8_000
    assert (record["total"]["value"], record["complete"]) == (100 * 5050, False)
    assert len(record["excluded"]) + record["omitted"]["excluded"] == 800
    assert set(record["underlyings"]) == set(names[record["omitted"]["underlyings"] : 100])
