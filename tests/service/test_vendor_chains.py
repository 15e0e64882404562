import csv
from datetime import datetime, time
from zoneinfo import ZoneInfo

from tests.harness.contract import assert_valid
from tests.harness.oracle import assert_european, rows, years_between
from tests.harness.waiting import until

SPOT, DOWNLOADED = 6632.1899, "2026-03-14T11:34:00+00:00"  # from the file's title


def contracts(path):
    """By symbol: the type, strike, expiry and volatility, read with nothing of the product's."""
    found = {}
    for row in list(csv.reader(path.read_text().splitlines()))[4:]:
        for column, option_type in ((1, "call"), (12, "put")):
            settles = time(16) if row[column].startswith("SPXW") else time(9, 30)
            expiry = datetime.strptime(f"{row[0]} +0000", "%a %b %d %Y %z").date()
            expiry = datetime.combine(expiry, settles, ZoneInfo("America/New_York")).isoformat()
            found[row[column]] = (option_type, float(row[11]), expiry, float(row[column + 6]))
    return found


def test_every_contract_of_cboes_spx_download_is_priced_or_has_its_reason(stage, shared_data):
    path = shared_data / "market" / "cboe_spx_2026-03-14.csv"
    listed = contracts(path)
    subscribed = stage.command("subscribe", path)
    assert (subscribed.returncode, subscribed.stdout) == (0, "subscribed 1,944 options\n")
    stage.worker(rate=0.037, dividend_yield=0.012).ready()
    stage.tick(SPOT, "SPX", DOWNLOADED)

    until(lambda: sum(len(r["options"]["id"]) + len(r["unpriced"]) for r in stage.prices()) >= 1944)
    records = stage.prices()
    priced = [row for record in records for row in rows(record)]
    unpriced = [entry for record in records for entry in record["unpriced"].items()]
    assert sorted([row["id"] for row in priced] + [key for key, _ in unpriced]) == sorted(listed)
    years = {key: years_between(DOWNLOADED, terms[2]) for key, terms in listed.items()}
    assert dict(unpriced) == {
        key: "expired" if years[key] <= 0 else "missing_volatility"
        for key, (*_, volatility) in listed.items()
        if years[key] <= 0 or not volatility
    }
    for row in priced:
        option_type, strike, _, volatility = listed[row["id"]]
        assert (row["type"], row["strike"]) == (option_type, strike)
        market = {"spot": SPOT, "rate": 0.037, "dividend_yield": 0.012}
        assert_european(row, volatility=volatility, years=years[row["id"]], **market)
    for record in records:
        assert_valid(record)
