"""Messages written for these tests, in the shapes that the vendors document."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from orjson import dumps

from greekstream.messages.decoding import BadRecord
from greekstream.messages.feeds import FeedSettings, open_feed
from greekstream.messages.feeds.vendors import VENDORS
from greekstream.messages.tick import Tick

MS = 1_799_074_800_123
TIME = MS * 1000
TEXT = "2027-01-04T15:00:00.123000456Z"
NS = str(MS * 10**6 + 456)
NO_PRICE = str(2**63 - 1)


def trade(symbol="A", price=10.5):
    return Tick(symbol, price, time=TIME)


def quote(symbol="A", bid=10, ask=11, price=None, time=TIME):
    return Tick(symbol, price, bid, ask, time, whole_quote=True)


def advanced(channel, **event):
    return {"channel": channel, "timestamp": TEXT, "events": [{"type": "update"} | event]}


def databento(rtype, time=NS, **fields):
    return {"hd": {"ts_event": time, "rtype": rtype, "instrument_id": 42}, **fields}


def book(bid="10000000000", ask="11000000000"):
    return [{"bid_px": bid, "ask_px": ask}]


TICKS = {
    "polygon": [
        (
            [
                {"ev": "T", "sym": "A", "p": 10.5, "s": 100, "t": MS},
                {"ev": "status", "status": "success"},
                {"ev": "Q", "sym": "A", "bp": 10, "ap": 11, "t": MS},
            ],
            [trade(), quote()],
        ),
        ([{"ev": "Q", "sym": "A", "bp": 0, "ap": 11, "t": MS}], [quote(bid=None)]),
        ([{"ev": "Q", "sym": "A", "ap": 11, "t": MS}], [Tick("A", ask=11, time=TIME)]),
        ([{"ev": "V", "T": "I:SPX", "val": 10.5, "t": MS}], [trade("SPX")]),
        ([{"ev": "C", "p": "EUR/USD", "b": 10, "a": 11, "t": MS}], [quote("EUR/USD")]),
        ([{"ev": "XT", "pair": "BTC-USD", "p": 10.5, "t": MS}], [trade("BTC-USD")]),
        ([{"ev": "XQ", "pair": "BTC-USD", "bp": 10, "ap": 11, "t": MS}], [quote("BTC-USD")]),
    ],
    "alpaca": [
        ([{"T": "t", "S": "A", "p": 10.5, "s": 1, "t": TEXT}], [trade()]),
        ([{"T": "q", "S": "A", "bp": 10, "ap": 0, "t": TEXT}], [quote(ask=None)]),
    ],
    "finnhub": [
        (
            {"type": "trade", "data": [{"s": name, "p": 10.5, "t": MS} for name in "AB"]},
            [trade("A"), trade("B")],
        )
    ],
    "binance": [
        ({"e": "trade", "E": MS + 5, "s": "A", "p": "10.50", "b": 8, "a": 5, "T": MS}, [trade()]),
        ({"data": {"e": "aggTrade", "s": "A", "a": 7, "p": "10.50", "T": MS}}, [trade()]),
        ({"u": 1, "s": "A", "b": "10.0", "B": "3", "a": "11.0", "A": "4"}, [quote(time=None)]),
        ({"e": "bookTicker", "s": "A", "b": "10", "a": "11", "T": MS}, [quote()]),
        (
            {"e": "24hrTicker", "E": MS, "s": "A", "p": "-1", "c": "10.5", "b": "10", "a": "11"},
            [quote(price=10.5)],
        ),
        (
            {"e": "24hrTicker", "E": MS, "s": "A-1-2-P", "c": "7", "b": "0.4", "a": "0.5"}
            | {"bo": "0", "ao": "11"},
            [quote("A-1-2-P", bid=None)],
        ),
        ({"data": [{"e": "24hrMiniTicker", "E": MS, "s": "A", "c": "10.5"}]}, [trade()]),
    ],
    "coinbase": [
        ({"type": "match", "product_id": "A", "price": "10.5", "time": TEXT}, [trade()]),
        (
            {"type": "ticker", "product_id": "A", "price": "10.5", "time": TEXT}
            | {"best_bid": "10", "best_ask": "11"},
            [quote(price=10.5)],
        ),
        (advanced("ticker_batch", tickers=[{"product_id": "A", "price": "10.5"}]), [trade()]),
        (
            advanced("ticker", tickers=[{"product_id": "A", "best_bid": "10", "best_ask": "11"}]),
            [quote()],
        ),
        (
            advanced(
                "market_trades",
                trades=[{"trade_id": n, "product_id": "A", "price": n} for n in ("10", "9")],
            ),
            [trade(price=9), trade(price=10)],
        ),
    ],
    "databento": [
        (databento(0, price="10500000000"), [trade("42")]),
        (databento(0, TEXT, price="10.500000000", symbol="A"), [trade()]),
        (databento(0, price="-10500000000", symbol=None), [trade("42", -10.5)]),
        (databento(1, price="9000000000", levels=book()), [quote("42")]),
        (databento(1, levels=book(ask=NO_PRICE)), [quote("42", ask=None)]),
        (databento(1, levels=book("-1000000000")), [quote("42", bid=-1)]),
        (databento(1, levels=book(None, "11.000000000")), [quote("42", bid=None)]),
        (databento(195, str(2**64 - 1), ts_recv=NS, levels=book()), [quote("42")]),
    ],
}

NOT_TICKS = {
    "polygon": [[{"ev": "status", "status": "connected"}], [{"ev": "AM", "sym": "A", "c": 1}], []],
    "alpaca": [
        [{"T": "success", "msg": "authenticated"}],
        [{"T": "x", "S": "A", "p": 1, "t": TEXT}],  # a cancelled trade
    ],
    "finnhub": [{"type": "ping"}, {"type": "error", "msg": "Invalid symbol"}],
    "binance": [
        {"result": None, "id": 1},
        {"e": "24hrTicker", "E": MS, "s": "A-1-2-P", "c": "7"},
        {"e": "depthUpdate", "s": "A", "b": [["1", "1"]], "a": []},
        {"e": "trade", "s": "A", "p": "0", "q": "0", "X": "NA", "T": MS},
    ],
    "coinbase": [
        {"type": "heartbeat", "product_id": "A", "time": TEXT},
        {"type": "open", "product_id": "A", "price": "1", "time": TEXT},  # an order
        advanced("heartbeats", heartbeat_counter=3),
        advanced("l2_data", product_id="A", updates=[]),
    ],
    "deribit": [
        {"jsonrpc": "2.0", "id": 1, "result": ["ticker.BTC-PERPETUAL.raw"]},
        {"jsonrpc": "2.0", "method": "heartbeat", "params": {"type": "test_request"}},
        {"params": {"channel": "user.orders.any", "data": {"instrument_name": "A", "price": 1}}},
    ],
    "databento": [databento(23, msg="Heartbeat"), databento(160, price="1")],
}


@pytest.mark.parametrize(
    ("feed", "record", "ticks"), [(feed, *case) for feed in TICKS for case in TICKS[feed]]
)
def test_a_vendors_message_gives_its_ticks(decode, feed, record, ticks):
    assert decode(record, feed=feed) == ticks


@pytest.mark.parametrize(
    ("feed", "record"), [(feed, record) for feed in NOT_TICKS for record in NOT_TICKS[feed]]
)
def test_other_messages_are_neither_ticks_nor_dead_letters(decode, feed, record):
    assert decode(record, feed=feed) == []


@pytest.mark.parametrize("feed", VENDORS)
def test_the_wrong_feed_gives_dead_letters_rather_than_silence(decode, feed):
    with pytest.raises(BadRecord, match="missing; the feed expects"):
        decode({"symbol": "A", "price": 1}, feed=feed)


@pytest.mark.parametrize("kind", ["Match", " match ", "MATCH.", "\uff4datch"])
def test_a_type_in_another_spelling_is_not_dropped(decode, kind):
    assert decode({"type": kind, "product_id": "A", "price": "1"}, feed="coinbase") == [
        Tick("A", 1)
    ]


@pytest.mark.parametrize("kind", [None, ""])
def test_an_empty_type_is_a_dead_letter(decode, kind):
    with pytest.raises(BadRecord, match="type: missing"):
        decode({"type": kind, "product_id": "A", "price": "1"}, feed="coinbase")


def test_a_bad_message_does_not_spoil_the_others_in_its_record(decode):
    messages = [{"ev": "T", "sym": "A", "p": price, "t": MS} for price in (10.5, "oops", 10.5)]
    first, error, last = decode(messages, feed="polygon")
    assert first == last == trade()
    assert (error.reason, str(error)) == ("wrong_type", "p: 'oops' is not a number (message 2)")


ALPACA = {"T": "t", "S": "A", "p": 1}


@pytest.mark.parametrize(
    ("feed", "record", "sets_last"),
    [
        ("polygon", {"ev": "T", "sym": "A", "p": 1, "c": [53, 52, 41]}, False),
        ("polygon", {"ev": "T", "sym": "A", "p": 1, "c": [14, 37]}, False),
        ("polygon", {"ev": "T", "sym": "A", "p": 1, "c": [12, 14, 41]}, True),
        ("polygon", {"ev": "XT", "pair": "A", "p": 1, "c": [2]}, True),  # a buy
        ("alpaca", ALPACA | {"c": ["@", "I"], "z": "C"}, False),
        ("alpaca", ALPACA | {"c": [" ", "B"], "z": "A"}, False),
        ("alpaca", ALPACA | {"c": ["@", "B"], "z": "C"}, True),
        ("alpaca", ALPACA | {"c": "I"}, True),  # an option's electronic execution
        ("finnhub", {"type": "trade", "data": [{"s": "A", "p": 1, "c": ["1", "12"]}]}, False),
        ("finnhub", {"type": "trade", "data": [{"s": "A", "p": 1, "c": ["1", "8"]}]}, True),
        ("binance", {"e": "trade", "s": "A", "p": "1", "X": "ADL"}, False),
        ("binance", {"e": "trade", "s": "A", "p": "1", "X": "MARKET"}, True),
        ("deribit", {"instrument_name": "A", "price": 1, "block_trade_id": "61"}, False),
    ],
)
def test_a_trade_sets_the_last_price_unless_its_vendor_says_otherwise(
    decode, feed, record, sets_last
):
    assert decode(record, feed=feed) == [Tick("A", 1, sets_last=sets_last)]


@pytest.mark.parametrize(
    ("aliases", "name"), [({}, "ESH7"), ({"ESH7": "ES"}, "ES"), ({"42": "MINE"}, "MINE")]
)
def test_databentos_symbol_mapping_names_an_instrument(aliases, name):
    feed = open_feed(FeedSettings(feed="databento", aliases=aliases))
    for symbol in ("ESZ6", "ESH7"):
        assert not feed(dumps(databento(22, stype_in_symbol="ES.FUT", stype_out_symbol=symbol)))
    assert list(feed(dumps(databento(0, price="10500000000")))) == [trade(name)]


def test_alpacas_option_stream_is_read_as_messagepack(decode):
    stamp = (123_000_000 << 34 | MS // 1000).to_bytes(8)
    record = b"\x91\x85\xa1T\xa1q\xa1S\xa1A\xa2bp\x0a\xa2ap\x0b\xa1t\xd7\xff" + stamp
    assert decode(record, feed="alpaca") == [quote()]


@pytest.mark.parametrize(
    "record",
    [
        b"\x91\x85\xa1T",
        b"\x91" * 100_000,
        b"\xdd\xff\xff\xff\xff",
        b"\x91\xd4\x05\x00",
        b"\x81\x90\x01",
        b"\x91\xa1\xff",
    ],
    ids=["cut", "deep", "long", "extension", "key", "text"],
)
def test_broken_messagepack_is_a_dead_letter(decode, record):
    with pytest.raises(BadRecord):
        decode(record, feed="alpaca")


VOCABULARY = """ev T t Q S sym s p bp ap b a e X data type trade ticker price product_id hd rtype
    levels params instrument_name index_price underlying_price BTC-25JUN27-1-C 1.5 nan
    c z bo channel events tickers trades market_trades trade_id 24hrTicker"""
WORDS = st.sampled_from(VOCABULARY.split())
JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers(-1, 1) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=8),
    max_leaves=12,
)


@settings(derandomize=True, deadline=None)
@given(JSON)
def test_any_json_gives_only_ticks_and_dead_letters(record):
    for make_feed in VENDORS.values():
        try:
            outcomes = make_feed()(dumps(record))
        except BadRecord as error:
            outcomes = [error]
        assert all(isinstance(outcome, Tick | BadRecord) for outcome in outcomes)
