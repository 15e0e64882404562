import json
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from greekstream.messages.subscription import Subscription

SAMPLES = Path(__file__).parents[2] / "samples"
CLOSE = 1_908_302_400_000_000  # date -u -d 2030-06-21T20:00:00Z +%s
HEADER = "id,underlying,type,strike,expiry,volatility\n"
RECORD = {"id": "a", "underlying": "ACME", "type": "call", "strike": 95, "expiry": "2030-06-21"}
RECORDS = [RECORD, RECORD | {"id": "b"}]
OPTION = Subscription("a", "ACME", True, 95, CLOSE)
SPXW = "SPXW300621P05000000"
SPX_PUT = Subscription(SPXW, "SPX", False, 5000, CLOSE)


def test_the_sample_file_is_read(options):
    found = options(SAMPLES / "options.csv").subscriptions
    assert len(found) == 10
    assert found[0] == OPTION._replace(id="ACME-JUN30-C95", volatility=0.215)


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(map(json.dumps, RECORDS)),
        "// mine\r\n" + "\r\n\r\n".join(map(json.dumps, RECORDS)),
        json.dumps(RECORDS),
        json.dumps(RECORDS, indent=2).encode("utf-16"),
        "\n".join(json.dumps(record, indent=2) for record in RECORDS),
        json.dumps([record | {"strike": "95", "volatility": float("nan")} for record in RECORDS]),
    ],
)
def test_json_may_be_lines_or_an_array(options, content):
    assert options(content).subscriptions == [OPTION, OPTION._replace(id="b")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps(RECORD | {"remarks": 1}), "data line 1: 'remarks' is not one of id, "),
        ('{"id": \n' + json.dumps(RECORD), "data line 1, column 7: not valid JSON"),
        (json.dumps([RECORD, RECORD | {"strike": 0}]), "model is not bachelier (item 2)"),
        (json.dumps([RECORD, 5], indent=1), "data line 9: '5' is not a JSON object"),
        ("[" * 100_000, "not valid JSON"),
    ],
    ids=range(5),
)
def test_a_fault_in_json_is_named_with_its_place(options, refusal, content, message):
    assert message in refusal(options, content)


@pytest.mark.parametrize(
    "content",
    [
        f"{SPXW}\n",
        "# hedges\nSPXW  300621P05000000\n",
        f"symbol\nO:{SPXW}\n",
        f"Contract\n{SPXW.lower()}\n",
        f"symbol,root,expiry,strike\n{SPXW},SPXW,6/21/2030,5000\n",
        f"symbol,underlying\n{SPXW},^SPX\n",
        f"symbol,underlying\n{SPXW},I:SPX\n",
    ],
)
def test_a_symbol_is_a_whole_row(options, content):
    assert options(content).subscriptions == [SPX_PUT]


def test_a_cell_that_contradicts_the_symbol_is_an_error(options, refusal):
    assert refusal(options, f"symbol,Right\n{SPXW},call\n") == (
        "data line 2, column Right: 'call' contradicts the symbol, which says 'put'"
    )


def test_a_damaged_symbol_is_not_taken_for_an_underlying(options, refusal):
    content = f"symbol,type,strike,expiry\n{SPXW[:-1]},put,5000,2030-06-21\n"
    assert "is neither an OCC symbol nor a Deribit name" in refusal(options, content)


@pytest.mark.parametrize(
    "content",
    [
        "type,level,expiry\ncall,95,2030-06-21\n",
        '{"type": "c", "level": 95, "expiry": "2030-06-21"}',
    ],
)
def test_flags_supply_what_the_file_does_not_name(options, content):
    found = options(content, underlying="ACME", exercise="american", column={"strike": "level"})
    assert found.subscriptions == [OPTION._replace(id="ACME-2030-06-21-C95", is_american=True)]


@pytest.mark.parametrize(
    "content",
    [HEADER + f"a,ACME,call,95,2030-06-21,{cell}\n" for cell in ("0", "", "n/a", "NaN")]
    + [json.dumps(RECORD | {"iv": 0})],
)
def test_a_volatility_of_zero_is_missing_and_said_to_be(options, content):
    found = options(content)
    assert found.subscriptions == [OPTION]
    assert found.notes == ["No volatility, so taken from the parameters: 1 of 1 options."]


def test_a_percent_heading_beats_the_flag(options):
    content = HEADER.replace("volatility", "IV %") + "a,ACME,call,95,2030-06-21,8\n"
    assert options(content, volatility_unit="decimal").subscriptions[0].volatility == 0.08


def test_a_bachelier_volatility_is_in_price_units(options):
    content = HEADER.replace("\n", ",model\n") + "a,CL,call,-5,2030-06-21,25,Bachelier\n"
    (option,) = options(content).subscriptions
    assert (option.strike, option.volatility, option.model) == (-5, 25, "bachelier")


def test_what_may_be_a_mistake_is_noted(options):
    content = HEADER.replace("\n", ",desk\n") + "a,ACME,call,95,2030-06-21T00:00:00Z,0.2,x\n" * 2
    assert options(content).notes == [
        "Columns not read: desk.",
        "Expiring at midnight UTC (a date with no time would not): 1 of 1 options.",
        "Listed twice, and taken once: 1 of 1 options.",
    ]


MIXED = HEADER + "x,ACME,call,?,soon,\na,ACME,call,95,2030-06-21,\ny,ACME,fly,95,2030-06-21,\n"
FAULTS = [
    "data line 2, column strike: '?' is not a number",
    "data line 2, column expiry: 'soon' is not a date like 2027-06-18",
    "data line 4, column type: 'fly' is not one of call, put",
]


def test_a_file_with_errors_gives_nothing_and_lists_them_all(options, refusal):
    assert refusal(options, MIXED).splitlines() == FAULTS


def test_bad_rows_are_skipped_on_request_and_still_listed(options):
    found = options(MIXED, skip_bad_rows=True)
    assert found.subscriptions == [OPTION]
    assert list(map(str, found.skipped)) == FAULTS


@pytest.mark.parametrize(
    ("expiry", "zone"),
    [
        ("1908244800000", None),  # date -d 2030-06-21T00:00:00-04:00 +%s
        ("2030-06-21T00:00:00-04:00", None),
        ("2030-06-21T00:00:00+09:00", None),
        ("1908223200", "Europe/Berlin"),
        ("2030-06-20T22:00:00Z", "Europe/Berlin"),
    ],
)
def test_a_local_midnight_is_a_date(options, expiry, zone):
    found = options(HEADER + f"a,ACME,call,95,{expiry},\n", time_zone=zone and ZoneInfo(zone))
    assert found.subscriptions == [OPTION]


def test_a_numeric_ticker_is_not_taken_for_the_spot(options):
    assert options(HEADER + "a,7203,call,95,2030-06-21,\n").subscriptions[0].underlying == "7203"
