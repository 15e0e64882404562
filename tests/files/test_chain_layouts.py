"""One call and one put, written for these tests in each layout that a chain may have."""

import json
from zoneinfo import ZoneInfo

import pytest

from greekstream.times import format_time

CALL, PUT = "ACME300621C00095000", "ACME300621P00095000"
BOTH = [(True, 0.215, (6.1, 6.4)), (False, 0.221, (0.7, 0.8))]
CLOSE, AT_TEN = "2030-05-15T20:00:00Z", "2030-05-15T14:00:00Z"
TEN = 1_905_084_000  # date -u -d 2030-05-15T14:00:00Z +%s
SIDES = [(CALL, "call", 6.1, 6.4, 0.215), (PUT, "put", 0.7, 0.8, 0.221)]


def read(found):
    assert {(o.underlying, o.strike, format_time(o.expiry)) for o in found.subscriptions} == {
        ("ACME", 95, "2030-06-21T20:00:00Z")
    }
    return sorted(
        ((o.is_call, o.volatility, found.quotes.get(o.id)) for o in found.subscriptions),
        reverse=True,
    )


@pytest.mark.parametrize(
    "content",
    [
        "Bid,Ask,IV,Strike,Bid,Ask,IV\n6.1,6.4,.215,95,.7,.8,.221",
        "IV,Bid,Ask,Strike,Bid.1,Ask.1,IV.1\n.215,6.1,6.4,95,.7,.8,.221",
        "Puts,,,,Calls\nBid,Ask,IV,Strike,Bid,Ask,IV\n.7,.8,.221,95,6.1,6.4,.215",
        ",Calls,,,Puts\nStrike,Bid,Ask,IV,Bid,Ask,IV\n95,6.1,6.4,.215,.7,.8,.221",
        "Strike,Bid,Ask,IV,Strike,Bid,Ask,IV\n95,6.1,6.4,.215,95,.7,.8,.221",
        f"A,Bid,Ask,IV,Strike,B,Bid,Ask,IV\n{PUT},.7,.8,.221,95,{CALL},6.1,6.4,.215",
        "strike,put_bid,put_ask,put_iv,call_bid,call_ask,call_iv\n95,.7,.8,.221,6.1,6.4,.215",
        "strike,bid_c,ask_c,iv_c,bid_p,ask_p,iv_p\n95,6.1,6.4,.215,.7,.8,.221",
        "Strike,Bid (Call),Ask (Call),IV (Call),Bid (Put),Ask (Put),IV (Put)\n"
        "95,6.1,6.4,.215,.7,.8,.221",
        "Strike,CE Bid,CE Ask,CE IV (%),PE Bid,PE Ask,PE IV (%)\n95,6.1,6.4,21.5,.7,.8,22.1",
        f"strike,cOpra,cBid,cAsk,cIv,pOpra,pBid,pAsk,pIv\n95,{CALL},6.1,6.4,.215,{PUT},.7,.8,.221",
        "Bid,Ask,IV,Strike,Bid,Ask,IV\nUSD,USD,%,USD,USD,USD,%\n6.1,6.4,21.5,95,.7,.8,22.1",
        '"Call\nBid","Call\nAsk","Call\nIV",Strike,"Put\nBid","Put\nAsk","Put\nIV"\n'
        "6.1,6.4,.215,95,.7,.8,.221",
        f"ticker,what,bid,ask,iv\nACME,{CALL},6.1,6.4,.215\nACME,ACME 21JUN30 95 P,.7,.8,.221",
    ],
)
def test_calls_and_puts_are_found_wherever_they_are(options, content):
    found = options(content, underlying="ACME", expiry="2030-06-21", needs_quotes=True)
    assert read(found) == BOTH


def records(make):
    return [make(*side) for side in SIDES]


VENDORS = {
    "optionsDX": (
        "[QUOTE_UNIXTIME], [QUOTE_READTIME], [QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], "
        "[C_IV], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK], [P_IV]\n"
        f"{TEN}, 2030-05-15 10:00, 2030-05-15, 100.2, 2030-06-21, .215, 6.1, 6.4, 95, .7, .8, .221",
        AT_TEN,
    ),
    "ORATS": (
        "ticker,stkPx,expirDate,strike,cBidPx,cAskPx,pBidPx,pAskPx,cMidIv,pMidIv,spot_px,trade_date\n"
        "ACME,100.2,6/21/2030,95,6.1,6.4,.7,.8,.215,.221,100.2,5/15/2030",
        CLOSE,
    ),
    "Cboe DataShop": (
        "underlying_symbol,quote_date,root,expiration,strike,option_type,bid_1545,ask_1545,"
        "underlying_bid_1545,underlying_ask_1545,implied_volatility_1545,bid_eod,ask_eod\n"
        "ACME,2030-05-15,ACME,2030-06-21,95,C,6.1,6.4,100.1,100.3,.215,1,2\n"
        "ACME,2030-05-15,ACME,2030-06-21,95,P,.7,.8,100.1,100.3,.221,1,2",
        "2030-05-15T19:45:00Z",
    ),
    "yfinance chain": (
        {
            "optionChain": {
                "result": [
                    {
                        "underlyingSymbol": "ACME",
                        "strikes": [95],
                        "quote": {"regularMarketPrice": 100.2, "regularMarketTime": TEN, "bid": 99},
                        "options": [
                            {
                                f"{kind}s": [
                                    {
                                        "contractSymbol": s,
                                        "bid": b,
                                        "ask": a,
                                        "impliedVolatility": v,
                                    }
                                ]
                                for s, kind, b, a, v in SIDES
                            }
                        ],
                    }
                ]
            }
        },
        AT_TEN,
    ),
    "Schwab": (
        {"symbol": "ACME", "underlyingPrice": 100.2, "volatility": 29}
        | {
            f"{kind}ExpDateMap": {
                "2030-06-21:37": {
                    "95.0": [
                        {
                            "putCall": kind.upper(),
                            "symbol": s,
                            "bid": b,
                            "ask": a,
                            "strikePrice": 95,
                        }
                        | {"volatility": round(v * 100, 1), "quoteTimeInLong": TEN * 1000}
                        | {"optionDeliverablesList": [{"symbol": "ACME"}]}
                    ]
                }
            }
            for s, kind, b, a, v in SIDES
        },
        AT_TEN,
    ),
    "Polygon": (
        {
            "results": records(
                lambda s, kind, b, a, v: {
                    "details": {"ticker": f"O:{s}", "strike_price": 95, "contract_type": kind},
                    "last_quote": {"bid": b, "ask": a, "last_updated": TEN * 10**9},
                    "last_trade": {"price": 1, "sip_timestamp": 1},
                    "implied_volatility": v,
                    "underlying_asset": {"price": 100.2, "ticker": "ACME"},
                }
            )
        },
        AT_TEN,
    ),
    "JSON": (
        {"s": "ok", "optionSymbol": [CALL, PUT], "bid": [6.1, 0.7], "ask": [6.4, 0.8]}
        | {"iv": [0.215, 0.221], "underlyingPrice": [100.2] * 2, "updated": [TEN] * 2},
        AT_TEN,
    ),
}


@pytest.mark.parametrize("vendor", VENDORS)
def test_a_vendors_chain_keeps_its_quotes_its_spot_and_its_time(options, vendor):
    content, time = VENDORS[vendor]
    text = content if isinstance(content, str) else json.dumps(content)
    found = options(text, underlying="ACME", needs_quotes=True)
    assert (found.format, read(found)) == (vendor, BOTH)
    assert [option.id for option in found.subscriptions] == [CALL, PUT]
    assert (found.spots, format_time(found.times["ACME"])) == ({"ACME": pytest.approx(100.2)}, time)


@pytest.mark.parametrize(
    "document",
    [
        {
            "snapshots": {
                s: {"latestQuote": {"bp": b, "ap": a}, "impliedVolatility": v}
                for s, _, b, a, v in SIDES
            }
        },
        {
            "options": {
                "option": records(
                    lambda s, kind, b, a, v: (
                        {"symbol": s, "type": "option", "option_type": kind}
                        | {"root_symbol": "ACME", "expiration_type": "standard"}
                        | {"bid": b, "ask": a, "greeks": {"mid_iv": v}}
                    )
                )
            }
        },
        records(lambda s, _, b, a, v: {"symbol": s, "bid": b, "ask": a, "iv": v, "volume": 3}),
        {"columns": ["symbol", "kind", "bid", "ask", "iv"], "index": [0, 1], "data": SIDES},
        {
            name: {str(row): side[at] for row, side in enumerate(SIDES)}
            for at, name in enumerate(["symbol", "kind", "bid", "ask", "iv"])
        },
    ],
    ids=["alpaca", "tradier", "records", "split", "columns"],
)
def test_json_is_read_however_it_is_wrapped(options, document):
    assert read(options(json.dumps(document))) == BOTH


def test_a_broken_record_in_an_envelope_is_not_passed_over(options, refusal):
    document = {"data": [{"symbol": CALL}, {"symbol": "ACME"}, 7]}
    first, second = sorted(refusal(options, json.dumps(document)).splitlines())
    assert "neither an OCC symbol" in first
    assert second == "data line 1: is not a JSON object (item 3)"


def test_a_side_that_is_not_listed_is_left_out(options):
    content = f"A,Bid,Strike,B,Bid\n{CALL},6.1,95,{PUT},.7\nACME300621C00099000,3,99,,--\n"
    assert [o.strike for o in options(content).subscriptions] == [95, 95, 99]


def test_puts_on_the_left_with_nothing_to_say_so_are_not_taken_for_calls(options, refusal):
    content = "Bid,Ask,Strike,Bid,Ask\n.7,.8,95,6.1,6.4\n2.5,2.7,100,3,3.2\n"
    assert "priced like puts" in refusal(options, content, underlying="A", expiry="2030-06-21")


@pytest.mark.parametrize(
    ("name", "symbol"),
    [
        ("$spx-options-exp-2030-06-21-monthly-stacked.csv", "SPX300621C00095000"),
        ("$spx-options-exp-2030-06-21-weekly-stacked.csv", "SPXW300621C00095000"),
        ("$spx-options-exp-2030-06-28-stacked.csv", "SPXW300628C00095000"),
        ("$vix-options-exp-2026-10-21-stacked.csv", "VIX261021C00095000"),
        ("$vix-options-exp-2026-10-28-stacked.csv", "VIXW261028C00095000"),
        ("brk.b-options-exp-2030-06-21-monthly.csv", "BRKB300621C00095000"),
    ],
)
def test_a_downloads_name_gives_what_the_file_lacks(options, save, name, symbol):
    found = options(save("Strike,Type,Midpoint,IV,Open Int\n95,Call,6,21%,3\n", name))
    assert found.subscriptions[0].id == symbol
    assert found.notes[0].startswith("Taken from the file's name")


TOS = """Stock quote and option quote for SPX on 5/15/30 07:00:00

21 JUN 30  (37)  {}
,,BID,BX,ASK,AX,Exp,Strike,BID,BX,ASK,AX,,
,,6.10,X,6.40,X,21 JUN 30,95,.70,I,<empty>,M,,

21 JUN 30  (37)  100 (Weeklys)
,,BID,BX,ASK,AX,Exp,Strike,BID,BX,ASK,AX,,
,,6.20,X,6.50,X,21 JUN 30,95,.70,I,.80,M,,
"""


def test_thinkorswims_sections_tell_the_morning_series_from_the_weekly(options):
    found = options(TOS.format("100"), time_zone=ZoneInfo("America/Los_Angeles"))
    assert [id[:-15] for id in found.quotes] == ["SPX", "SPX", "SPXW", "SPXW"]
    assert format_time(found.as_of) == AT_TEN


def test_an_adjusted_series_is_never_taken_for_the_standard_one(options, refusal):
    assert "needs its own option symbol" in refusal(options, TOS.format("100/50 (US$ 12)"))
    found = options("symbol,underlying,spot\nACME1300621C00095000,ACME,100.2\n")
    assert (found.subscriptions[0].underlying, found.spots) == ("ACME1", {})


def test_premiums_in_coin_become_dollars_at_their_forward(options):
    ticker = {"instrument_name": "BTC-21JUN30-90000-C", "mark_iv": 52, "underlying_price": 88_000}
    found = options(json.dumps({"result": [ticker | {"bid_price": 0.05, "ask_price": 0.0625}]}))
    assert list(found.quotes.values()) == [(4400, 5500)]
    assert (found.subscriptions[0].volatility, *found.forwards.values()) == (0.52, 88_000)


@pytest.mark.parametrize("nothing", ["-1", "-1.0", "-99.99", "-999", "--", "<empty>", "0"])
def test_a_placeholder_is_no_value(options, nothing):
    found = options(f"symbol,iv,bid,ask\n{CALL},{nothing},{nothing},6.4\n", needs_quotes=True)
    assert read(found) == [(True, None, (None, 6.4))]


def test_a_bad_quote_stops_only_a_command_that_needs_it(options, refusal):
    content = f"symbol,bid,ask\n{CALL},soon,6.4\n"
    fault = "data line 2, column bid: 'soon' is not a number"
    assert any(fault in note for note in options(content).notes)
    assert refusal(options, content, needs_quotes=True) == fault
