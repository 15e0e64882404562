"""Every file of the shared cases, against the values that come with it."""

import csv
import io
import json
import re
from datetime import datetime

import click
import openpyxl
import pytest

from greekstream.cli.shared.file_options import file_options
from greekstream.times import NEW_YORK, format_time, to_datetime

CHAINS = [
    *("barchart-side-by-side", "barchart-stacked", "bloomberg-ticker", "cboe-2011", "ivolatility"),
    *("historicaloptiondata-am", "historicaloptiondata-am-and-pm", "nse-chain", "optionmetrics"),
    *("numeric-underlying", "orats-json", "polygon-snapshot", "several-quote-dates"),
    *("thinkorswim-chain", "wrapped-heading"),
]
TICKS = ["dukascopy", "gzip", "histdata-headerless", "parquet", "polygon-rest-quotes", "zip"]
BROKERS = ["etrade", "fidelity", "ibkr", "schwab", "thinkorswim"]


@click.command()
@click.option("--feed", default="native")
@file_options
def parsed(feed, reading):
    return {"feed": feed}, vars(reading)


@pytest.fixture(scope="module")
def case(shared_data):
    def case(name):
        folder = shared_data.resolve() / "cases" / name
        expected = json.loads((folder / "expected.json").read_text())
        feed, flags = parsed.main(expected.get("flags", []), standalone_mode=False)
        return folder / expected["file"], feed, flags, expected

    return case


@pytest.mark.parametrize("name", CHAINS)
def test_a_vendors_chain_gives_its_options(options, case, name):
    path, _, flags, expected = case(f"files/{name}")
    found = options(path, needs_quotes=True, **flags).subscriptions
    for option, right in zip(found, expected["options"], strict=True):
        read = {
            "underlying": option.underlying,
            "type": "call" if option.is_call else "put",
            "strike": option.strike,
            "expiry": format_time(option.expiry)[: len(right["expiry"])],
            "volatility": option.volatility,
            "exercise": "american" if option.is_american else "european",
        }
        assert {field: read[field] for field in right} == right


@pytest.mark.parametrize("name", TICKS)
def test_a_vendors_ticks_are_read(ticks, case, name):
    path, feed, flags, expected = case(f"files/{name}")
    for tick, right in zip(ticks(path, feed, **flags).ticks, expected["ticks"], strict=True):
        assert to_datetime(tick.time) == datetime.fromisoformat(right["time"])
        assert tick[:4] == tuple(map(right.get, ("symbol", "price", "bid", "ask")))


def as_expected(position):
    option = position.option
    return {
        "account": position.portfolio,
        "underlying": position.underlying,
        "type": ("call" if option.is_call else "put") if option else "stock",
        "strike": option and option.strike,
        "expiry": option and str(to_datetime(option.expiry).astimezone(NEW_YORK).date()),
        "quantity": position.quantity,
        "multiplier": position.multiplier,
        "root": position.id[:-15] if option else position.id,
        "currency": position.currency,
        "cost_per_unit": position.cost,
    }


@pytest.mark.parametrize("name", BROKERS)
def test_a_brokers_export_gives_its_positions(positions, case, name):
    path, _, _, expected = case(f"positions/{name}")
    assert list(map(as_expected, positions(path).positions)) == expected["positions"]


@pytest.mark.parametrize("name", BROKERS)
@pytest.mark.parametrize("form", ["padded with semicolons", "unicode text", "workbook"])
def test_an_export_saved_by_a_spreadsheet_gives_the_same(positions, case, name, form):
    path, _, _, expected = case(f"positions/{name}")
    found = positions(resaved(path.read_text("utf-8-sig"), form))
    assert list(map(as_expected, found.positions)) == expected["positions"]


@pytest.mark.parametrize("name", ["barchart-side-by-side", "cboe-2011", "thinkorswim-chain"])
@pytest.mark.parametrize("form", ["padded with semicolons", "unicode text", "workbook"])
def test_a_chain_saved_by_a_spreadsheet_gives_the_same(options, case, name, form):
    path, _, flags, _ = case(f"files/{name}")
    before, after = (
        options(path, **flags),
        options(resaved(path.read_text("utf-8-sig"), form), **flags),
    )
    assert (after.subscriptions, after.quotes) == (before.subscriptions, before.quotes)
    assert (after.spots, after.times) == (before.spots, before.times)


def resaved(text, form):
    rows = list(csv.reader(text.splitlines()))
    if form == "workbook":
        book, file = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append([float(c) if re.fullmatch(r"-?\d+\.?\d*", c) else c for c in row])
        book.save(file)
        return file.getvalue()
    width, saved = max(map(len, rows)), io.StringIO()
    writer = csv.writer(saved, delimiter="\t" if form == "unicode text" else ";")
    writer.writerows(row + [""] * (width - len(row)) for row in rows)
    return saved.getvalue().encode("utf-16" if form == "unicode text" else "cp1252")
