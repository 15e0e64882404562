"""However a table was saved, it gives the same options, or a message that says what settles it."""

import gzip
import re

import pytest

from greekstream.messages.subscription import Subscription

HEADER = "id,underlying,type,strike,expiry,volatility\n"
BODY = "Café,ACME,call,1250.5,2030-06-21,0.2\nb,ACME,put,95,2030-06-21,0.215\n"
CLEAN = HEADER + BODY
CLOSE = 1_908_302_400_000_000  # date -u -d 2030-06-21T20:00:00Z +%s
EXPECTED = [
    Subscription("Café", "ACME", True, 1250.5, CLOSE, 0.2),
    Subscription("b", "ACME", False, 95, CLOSE, 0.215),
]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1250", "1.250"),
    "excel's hint": "sep=;\n" + GERMAN,
    "thousands commas": CLEAN.replace("1250.5", '"$1,250.50"'),
    "thousands spaces": CLEAN.replace("1250", "1\u202f250"),
    "full-width digits": CLEAN.replace("95", "\uff19\uff15"),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "padded": CLEAN.replace(",", " , "),
    "percent signs": CLEAN.replace("0.215", "21.5 %").replace("0.2", "20%"),
    "percent heading": HEADER.replace("ity", "ity (%)")
    + BODY.replace("0.215", "21.5").replace("0.2", "20"),
    "synonyms": "Option ID,Ticker,Right,STRIKE_PRICE,Expiration Date,IV\n" + BODY,
    "short types": CLEAN.replace("call", "C").replace("put", "PUT"),
    "titles": 'My "book, June\nUnderlying:,ACME\n\n' + CLEAN,
    "comments": "# exported: today\n" + CLEAN + "# end\n",
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,\n"),
    "totals": CLEAN + "Total,,,1345.5,,\n",
    "joined files": "".join(f"\ufeff{HEADER}{row}\n" for row in BODY.splitlines()),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "index first": "," + HEADER + "".join(f"7,{row}\n" for row in BODY.splitlines()),
    "index last": HEADER.replace("\n", ",\n") + BODY.replace("\n", ",7\n"),
    "notes": HEADER.replace("\n", ",notes\n") + BODY.replace("\n", ',"two\nlines"\n'),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(options, form):
    assert options(SAVED[form]).subscriptions == EXPECTED


@pytest.mark.parametrize(
    "day",
    [
        *("06/21/2030", "21/06/2030", "21.6.2030", "6/21/30", "2030/06/21", "20300621", "47655"),
        *("21-Jun-30", "21JUN2030", "Fri Jun 21 2030", '"June 21st, 2030"', "21 juin 2030"),
        *("2030-06-21 00:00:00", "2030-06-21 4:00 PM ET", "2030-06-21T22:00:00+02:00"),
        *("1908302400", "1908230400000"),
    ],
)
def test_an_expiry_reads_the_same_however_it_is_spelt(options, day):
    assert options(CLEAN.replace("2030-06-21", day)).subscriptions == EXPECTED


def one(strike="95", expiry="2030-06-21", volatility="0.2", separator=","):
    cells = ("a", "ACME", "call", strike, expiry, volatility)
    return HEADER.replace(",", separator) + separator.join(cells) + "\n"


APRIL_3 = CLOSE - 79 * 86_400_000_000


@pytest.mark.parametrize(
    ("content", "column", "flag", "value", "settled"),
    [
        (one(expiry="03/04/2030"), "expiry", "date_order", "dmy", {"expiry": APRIL_3}),
        (one(expiry="21/06/30"), "expiry", "date_order", "dmy", {"expiry": CLOSE}),
        (one(volatility="20"), "volatility", "volatility_unit", "percent", {"volatility": 0.2}),
        (one(volatility="7.5"), "volatility", "volatility_unit", "decimal", {"volatility": 7.5}),
        (
            one("1.250", volatility="", separator=";"),
            "strike",
            "decimal_mark",
            "comma",
            {"strike": 1250},
        ),
        (one('"1,250"', volatility=""), "strike", "decimal_mark", "point", {"strike": 1250}),
        (
            one().replace("\na,", "\nптицы,").encode("cp1251"),
            "id",
            "encoding",
            "cp1251",
            {"id": "птицы"},
        ),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_flag_that_settles_it(
    options, refusal, content, column, flag, value, settled
):
    message = refusal(options, content)
    assert message.startswith(f"data line 2, column {column}: ")
    assert "--" + flag.replace("_", "-") in message
    (option,) = options(content, **{flag: value}).subscriptions
    assert settled.items() <= option._asdict().items()


def test_another_row_settles_the_order_of_a_date(options):
    content = one(expiry="03/04/2030") + "b,ACME,put,95,21/06/2030,0.2\n"
    assert [option.expiry for option in options(content).subscriptions] == [APRIL_3, CLOSE]


def test_a_stated_date_order_also_places_the_year_beside_a_months_name(options):
    assert options(one(expiry="30-Jun-21"), date_order="ymd").subscriptions[0].expiry == CLOSE


def test_small_percentages_are_not_kept_as_decimals_when_the_large_ones_are_skipped(
    options, refusal
):
    content = one(volatility="2.5") + "b,ACME,put,95,2030-06-21,20\n"
    assert "line 2, column volatility: 2.5 looks" in refusal(options, content, skip_bad_rows=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (one(strike="about 95"), "line 2, column strike: 'about 95' is not a number"),
        (one(strike="inf"), "line 2, column strike: 'inf' is not a number"),
        (one(strike="1e999"), "line 2, column strike: '1e999' is not a finite number"),
        (one(strike="(95)"), "line 2, column strike: -95 is not positive"),
        (one(strike=""), "line 2, column strike: missing"),
        (one(volatility="#DIV/0!"), "line 2, column volatility: '#DIV/0!' is not a number"),
        (one(volatility="0,2"), "line 2: has 7 cells, but the header has 6"),
        (one(expiry="2030-02-30"), "line 2, column expiry: '2030-02-30' is not a date"),
        (one(expiry="2030-06-21 16:00"), "pass --time-zone"),
        (one(expiry="2030-06-21 16:00 CST"), "has an unclear zone"),
        (one(expiry="1.9083E+12"), "has lost digits"),
        (CLEAN.replace("call", "cal"), "line 2, column type: 'cal' is not one of call, put"),
        (CLEAN.replace("Café", "\x1b[32ma"), "line 2, column id: '\\x1b[32ma' has a control"),
        (CLEAN.replace("Café", "b"), "line 3: 'b' is also on line 2, with other values"),
        (CLEAN.replace("Café", '"a'), "line 2: has a quote that is never closed"),
        (CLEAN.encode() + b"c\xeb,ACME,put,9,2030-06-21,", "'CafÃ©' is not UTF-8"),
        (CLEAN.replace("volatility", "volatilty"), "line 1: 'volatilty' looks like a misspelling"),
        (CLEAN.replace("volatility", "strike"), "could each be the strike"),
        (CLEAN.replace("strike", "strike (x1000)"), "is in a unit that is not converted"),
        (one(volatility="2").replace("volatility", "Vol"), "so it may be the volume"),
        (CLEAN + CLEAN.replace("\n", ",style\n", 1), "line 1: starts a table, and line 4 another"),
        (BODY, "has no header row"),
        (HEADER, "has no options"),
        ("", "is empty"),
        (CLEAN.replace("put", "p\0t"), "line 3: has a NUL byte"),
        (CLEAN.encode("utf-16")[:-1], "line 3: is not valid utf-16"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "is not a readable compressed file"),
    ],
    ids=lambda value: value[-40:] if isinstance(value, str) else "bytes",
)
def test_a_fault_is_named_with_its_place(options, refusal, content, message):
    assert message in refusal(options, content)


@pytest.mark.parametrize("slip", ["acme", "ACME."])
def test_a_symbol_typed_in_two_ways_is_noted_in_every_kind_of_file(
    options, ticks, parameters, slip
):
    note = f"Symbols such as 'ACME' and {slip!r} are taken as different ones."
    assert note in options(CLEAN.replace("b,ACME", f"b,{slip}")).notes
    assert note in ticks(f"symbol,price\nACME,1\n{slip},2").notes
    assert note in parameters(f"underlying,rate\nACME,0.01\n{slip},0.02").notes
    assert options(CLEAN).notes == []
