import csv
import json
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.harness.contract import assert_valid
from tests.harness.oracle import assert_european, rows, years_between
from tests.harness.stage import option
from tests.harness.waiting import until

MIDNIGHT = datetime(2013, 10, 7, tzinfo=ZoneInfo("America/New_York"))
EXPIRIES = [f"{day}T20:00:00Z" for day in ("2013-10-07", "2013-10-11", "2013-10-18")] + [
    f"2014-{month:02}-20T20:00:00Z" for month in range(3, 10)
]


def smile(strike):
    return round(0.16 + (strike / 167 - 1.05) ** 2, 4)


@pytest.mark.slow
def test_half_an_hour_of_spy_trades_ends_at_quantlibs_prices(stage, shared_data):
    with (shared_data / "market" / "lean_spy_trades_2013-10-07_0930-1000.csv").open() as file:
        trades = [
            {
                "symbol": "SPY",
                "price": int(row["price_x10000"]) / 10_000,
                "time": (
                    MIDNIGHT + timedelta(milliseconds=int(row["ms_since_midnight_ny"]))
                ).isoformat(),
            }
            for row in csv.DictReader(file)
        ]
    book = [
        option(strike, kind, "SPY", expiry=expiry, volatility=smile(strike))
        | {"id": f"{expiry[:10]}-{kind}-{strike}"}
        for expiry in EXPIRIES
        for strike in range(118, 218)
        for kind in ("call", "put")
    ]
    assert (len(trades), len(book)) == (38_131, 2_000)
    stage.subscribe(*book)
    stage.set_parameters("SPY", rate=0.001, dividend_yield=0.02)
    worker = stage.process().ready()

    for start in range(0, len(trades), 500):
        stage.send("ticks", [("SPY", trade) for trade in trades[start : start + 500]])
    until(lambda: stage.committed() == len(trades))

    newest = {}
    log = stage.read_afresh(
        "prices", lambda m: newest.update({(r := json.loads(m.value()))["expiry"]: r})
    )

    def are_all_at_the_last_tick():
        log.read()
        return [r["tick"]["offset"] for r in newest.values()] == [len(trades) - 1] * len(EXPIRIES)

    until(are_all_at_the_last_tick)
    priced = [row for record in newest.values() for row in rows(record)]
    assert {row["id"] for row in priced} == {fields["id"] for fields in book}
    for row in priced:
        assert_european(
            row,
            spot=167.71,
            years=years_between("2013-10-07T13:59:59.052Z", row["expiry"]),
            rate=0.001,
            dividend_yield=0.02,
            volatility=smile(row["strike"]),
        )
    for record in newest.values():
        assert_valid(record)
    outcomes = [worker.metric("ticks_total", outcome=name) for name in ("priced", "conflated")]
    assert sum(outcomes) == len(trades)
    assert stage.dead_letters() == []
