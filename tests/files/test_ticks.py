import json
from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from greekstream.messages.tick import Tick
from greekstream.times import format_time

SAMPLES = Path(__file__).parents[2] / "samples"
TIME = 1_750_084_200_000_000  # date -u -d 2025-06-16T14:30:00Z +%s
TICK = Tick("A", 1250.5, time=TIME)
NEW_YORK = {"time_zone": ZoneInfo("America/New_York")}
JUNE_16 = NEW_YORK | {"tick_date": date(2025, 6, 16)}
TRADE = {"data": {"e": "trade", "s": "A", "p": "1250.5", "T": TIME // 1000}}


def table(time):
    return f"symbol,time,price\nA,{time},1250.5\n"


def test_the_sample_file_is_read(ticks):
    found = ticks(SAMPLES / "ticks.csv")
    assert found.ticks[:2] == [
        Tick("ACME", 100, time=TIME),
        Tick("ACME", None, 100.04, 100.08, TIME + 10**6),
    ]
    assert found.lines == [2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (table("2025-06-16T14:30:00Z"), {}),
        (table("1750084200000000000"), {}),
        (table("6/16/2025 10:30:00 AM EDT"), {}),
        (table("2025-06-16 10:30"), NEW_YORK),
        (table("10:30:00.000"), JUNE_16),
        ("<TICKER>,<DATE>,<TIME>,<CLOSE>\nA,20250616,103000,1250.5\n", NEW_YORK),
        (table("37800000"), JUNE_16 | {"since_midnight": "ms"}),
        ("Ticker;Date;Time (UTC);Last\r\nA;16.06.2025;14:30;1.250,5\r\n".encode("utf-16"), {}),
        ("Date,Close\n2025-06-16 10:30:00-04:00,1250.5\n", {"underlying": "A"}),
        ("sym,ts,px\nA,1750084200,125050\n", {"column": {"price": "px"}, "price_scale": 100}),
        ('{"symbol": "A", "price": 1250.5, "time": 1750084200, "size": 5}', {}),
        ('{"symbol": "A", "price": 1250.5, "date": "2025-06-16T14:30:00Z"}', {}),
        ('{"symbol": "A", "px": 1250.5, "time": 1750084200}', {"column": {"price": "px"}}),
    ],
)
def test_a_tick_reads_the_same_however_it_was_saved(ticks, content, flags):
    assert ticks(content, **flags).ticks == [TICK]


def test_a_side_of_zero_is_missing(ticks):
    assert ticks("symbol,bid,ask\nA,0,2\nA,1,\n").ticks == [Tick("A", ask=2), Tick("A", bid=1)]


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (table("2025-06-16 10:30"), {}, "line 2, column time: '2025-06-16 10:30' has no time zone"),
        (table("2025-06-16 10:30 EST"), {}, "has an unclear zone"),
        (table("2025-11-02 01:30"), NEW_YORK, "falls in a change of the clocks"),
        (table("2025-06-16"), NEW_YORK, "has no time of day"),
        (table("10:30"), NEW_YORK, "has no date; pass --tick-date"),
        (table("37800000"), {}, "pass --since-midnight"),
        (table("37800000"), JUNE_16 | {"since_midnight": "s"}, "is not within a day"),
        (table("1.75008E+12"), {}, "has lost digits"),
        (table(""), {}, "line 2, column time: missing"),
        ("symbol,price\nA,NaN\n", {}, "line 2: has no price, bid or ask"),
        ("symbol,price\n,1\n", {"underlying": "A"}, "line 2, column symbol: missing"),
        ("symbol,price (cents)\nA,1\n", {}, "is in a unit that is not converted"),
        ("time,price\n1750084200,1\n", {}, "pass --underlying"),
        ("symbol,px\nA,1\n", {}, "pass --column price=NAME"),
        ("symbol,price\nA,1\n", {"column": {"bid": "b"}}, "no column is headed 'b'"),
        ("rtype,publisher_id,price,symbol\n1,2,1000000000,A\n", {}, "is Databento's CSV"),
        (json.dumps(TRADE), {}, "line 1: is in binance's format; pass --feed binance"),
    ],
)
def test_a_fault_is_named_with_its_remedy(ticks, refusal, content, flags, message):
    assert message in refusal(ticks, content, **flags)


@pytest.mark.parametrize(
    "save_as",
    [json.dumps, lambda frames: "\n".join(map(json.dumps, frames))],
    ids=["array", "lines"],
)
def test_a_vendors_frames_go_through_its_feed_and_the_others_are_counted(ticks, save_as):
    found = ticks(save_as([{"result": None, "id": 1}, TRADE, TRADE]), {"feed": "binance"})
    assert found.ticks == [TICK, TICK]
    assert found.notes == ["Heartbeats and other messages that are not ticks: 1."]


def test_a_bad_frame_is_named_by_its_line(ticks, refusal):
    content = json.dumps(TRADE) + '\n{"e": "trade", "s": "A", "p": "x"}'
    assert refusal(ticks, content, {"feed": "binance"}) == "data line 2: p: 'x' is not a number"


def test_aliases_apply_to_a_table_too(ticks):
    assert ticks("symbol,price\nA.N,1\n", {"aliases": "A.N=A"}).ticks == [Tick("A", 1)]


def test_json_of_an_unknown_shape_names_the_setting_that_maps_it(ticks, refusal):
    assert "--feed-mapping" in refusal(ticks, '{"trades": [{"s": "ACME", "px": 100}]}')


IN_UTC = {"tick_date": date(1981, 1, 1), "time_zone": ZoneInfo("UTC")}


@pytest.mark.parametrize(
    "count", ["37,803,000", "37.803.000", "37 803 000", "3.7803000E+07", "\uff137803000"]
)
def test_a_count_of_time_may_be_written_as_any_other_number(ticks, count):
    (tick,) = ticks(f"symbol;time;price\nA;{count};1", since_midnight="ms", **IN_UTC).ticks
    assert format_time(tick.time) == "1981-01-01T10:30:03Z"


def test_a_count_of_time_that_could_be_a_fraction_is_refused(ticks, refusal):
    content, flags = "symbol;time;price\nA;37,803;1", {"since_midnight": "s", **IN_UTC}
    assert "pass --decimal-mark" in refusal(ticks, content, **flags)
    (tick,) = ticks(content, decimal_mark="point", **flags).ticks
    assert format_time(tick.time) == "1981-01-01T10:30:03Z"


OPTION = "ACME300621C00095000"


@pytest.mark.parametrize(
    ("cells", "tick"),
    [
        (",0,0.7", Tick(OPTION, None, None, 0.7, whole_quote=True)),
        (",0,0", Tick(OPTION, whole_quote=True)),
        ("0.6,-1,-1", Tick(OPTION, 0.6, whole_quote=True)),
        (",,0.7", Tick(OPTION, ask=0.7)),
        ("0.6,0,0", Tick(OPTION, 0.6)),
    ],
)
def test_in_a_table_of_whole_quotes_a_zero_withdraws_its_side(ticks, cells, tick):
    content = f"symbol,price,bid,ask\n{OPTION},,0.6,0.7\n{OPTION},{cells}\n"
    assert ticks(content).ticks[1] == tick


@pytest.mark.parametrize(
    "content",
    [
        "symbol,forward,expiry\nVIX,20,10/21/2026\n",
        '{"symbol": "VIX", "forward": 20, "expiry": "2026-10-21"}',
    ],
)
def test_a_row_may_give_a_forward(ticks, content):
    assert ticks(content).ticks == [Tick("VIX", forward=20, expiry=date(2026, 10, 21))]


def test_a_forward_needs_its_expiry(ticks, refusal):
    assert "needs the expiry" in refusal(ticks, "symbol,forward\nVIX,20\n")


@pytest.mark.parametrize(
    ("content", "symbol"),
    [
        (f"ticker,code,bid,ask\nACME,{OPTION},6.1,6.4\n", OPTION),
        (
            "root,expiration,strike,right,bid,ask\nACME,20300621,95,C,6.1,6.4\n",
            "ACME-2030-06-21-C95",
        ),
        ("symbol,expiry,strike,type,bid,ask\nmine-1,20300621,95,C,6.1,6.4\n", "mine-1"),
    ],
)
def test_an_options_quote_is_not_taken_for_its_underlyings(ticks, content, symbol):
    assert ticks(content).ticks == [Tick(symbol, None, 6.1, 6.4)]


@pytest.mark.parametrize(
    "document",
    [
        {"trades": {"A": [{"t": TIME, "x": "V", "p": 1, "c": [code]} for code in "@I"]}},
        {
            "ticker": "A",
            "results": [{"sip_timestamp": TIME, "price": 1, "conditions": [c]} for c in (14, 37)],
        },
    ],
    ids=["alpaca", "polygon"],
)
def test_a_services_trades_keep_their_conditions(ticks, document):
    regular = Tick("A", 1, time=TIME)
    assert ticks(json.dumps(document)).ticks == [regular, regular._replace(sets_last=False)]


@pytest.mark.parametrize("header", ["", "p;q;r\n"])
def test_columns_may_be_given_by_number(ticks, header):
    column = {"price": "3", "time": "1", "symbol": "2"}
    assert ticks(f"{header}20250616 143000Z;A;1250,5\n", column=column).ticks == [TICK]
