from datetime import date

import pytest
from pydantic import ValidationError

from greekstream.messages.decoding import BadRecord
from greekstream.messages.feeds import FeedSettings, open_feed
from greekstream.messages.tick import Tick

FLAT = "symbol=s,price=p,bid=b,ask=a,time=t"


@pytest.mark.parametrize(
    ("mapping", "record", "ticks"),
    [
        (FLAT, {"s": 7, "p": "1.5", "t": "1799074800.25"}, [Tick("7", 1.5, time=1799074800250000)]),
        (
            FLAT,
            [{"s": "A", "b": 0, "a": 2}, {"s": "A", "b": 1}],
            [Tick("A", ask=2), Tick("A", bid=1)],
        ),
        (f"{FLAT},whole_quote=true", {"s": "A", "b": 0, "a": 0}, [Tick("A", whole_quote=True)]),
        (
            f"{FLAT},price_scale=100",
            {"s": "A", "b": -1, "a": 250},
            [Tick("A", None, None, 2.5, None, True)],
        ),
        (f"{FLAT},in_coin=true", {"s": "A", "b": "0.06"}, [Tick("A", bid=0.06, in_coin=True)]),
        (f"{FLAT},in_coin=true,forward=f", {"s": "A", "b": 0.25, "f": 80}, [Tick("A", bid=20)]),
        (
            "symbol=s,forward=f,expiry=e",
            {"s": "VIX", "f": "20", "e": "2026-10-21"},
            [Tick("VIX", forward=20, expiry=date(2026, 10, 21))],
        ),
        (
            f"{FLAT},forward=f,expiry=e,underlying=u",
            {"s": "C1", "u": "A", "f": 20, "e": "20261021", "b": 1},
            [Tick("A", forward=20, expiry=date(2026, 10, 21)), Tick("C1", bid=1)],
        ),
        (
            f"{FLAT},forward=f",
            {"s": "VIXW261021P00020000", "f": 20, "b": None},
            [Tick("VIX", forward=20, expiry=1_792_589_400_000_000)],
        ),
        (f"{FLAT},price_scale=10000", {"s": "A", "p": 1674100}, [Tick("A", 167.41)]),
        (
            "symbol=s,bid=book.bids[0][1]",
            {"s": "A", "book": {"bids": [[9, 1]]}},
            [Tick("A", bid=1)],
        ),
        ("symbol=s|name,price=p", {"s": None, "name": "A", "p": 1}, [Tick("A", 1)]),
        (
            '{"list": "rows", "symbol": "$.name", "price": "p"}',
            {"name": "A", "rows": [{"p": 1}, {"p": 2}]},
            [Tick("A", 1), Tick("A", 2)],
        ),
        ("list=[1],symbol=$[2],price=c[0]", [5, {"c": ["1.5"]}, "A"], [Tick("A", 1.5)]),
        (
            f"{FLAT},kind=k,kinds=x|y",
            [{"k": kind, "s": kind, "p": 1} for kind in "xyXz"],
            [Tick("x", 1), Tick("y", 1)],
        ),
    ],
)
def test_a_mapping_finds_the_ticks_in_any_json(decode, mapping, record, ticks):
    assert decode(record, feed_mapping=mapping) == ticks


@pytest.mark.parametrize(
    "record", [{"event": "Heartbeat"}, {"ping": 1}, "pong", {"event": "ping", "s": None, "p": None}]
)
def test_a_status_message_is_known_by_its_words(decode, record):
    assert decode(record, feed_mapping=FLAT) == []


@pytest.mark.parametrize(
    ("record", "reason", "field"),
    [
        (b"{", "invalid_json", "record"),
        (b'{"s": "A", "p": NaN}', "invalid_json", "record"),
        ({"s": "A", "px": 1, "status": "open"}, "missing_field", "p"),
        ({"p": 1}, "missing_field", "s"),
        ({"s": ["A"], "p": 1}, "wrong_type", "s"),
        ({"s": "A" * 129, "p": 1}, "invalid_value", "s"),
        ({"s": "A", "p": True}, "wrong_type", "p"),
        ({"s": "A", "p": "1,5"}, "wrong_type", "p"),
        ({"s": "A", "p": "1_5"}, "wrong_type", "p"),
        ({"s": "A", "p": "NaN"}, "not_finite", "p"),
        ({"s": "A", "b": 0, "a": ""}, "non_positive_price", "p, b, a"),
        ({"s": "A", "p": 1, "t": {}}, "wrong_type", "t"),
        ({"s": "A", "p": 1, "t": "2027-01-04 15:00"}, "invalid_value", "t"),
    ],
)
def test_a_bad_message_is_rejected_with_its_reason_and_path(decode, record, reason, field):
    with pytest.raises(BadRecord, match=f"^{field}: ") as caught:
        decode(record, feed_mapping=FLAT)
    assert caught.value.reason == reason


def test_the_limits_on_a_record_hold_for_a_mapped_feed(decode):
    with pytest.raises(BadRecord, match="nests deeper"):
        decode(b"[" * 5000, feed_mapping=FLAT)


def test_aliases_rename_symbols_and_beat_the_vendors_own(decode):
    assert decode({"symbol": "ES=F", "price": 1}, aliases="ES=F=ES, B=C") == [Tick("ES", 1)]
    index = [{"ev": "V", "T": "I:SPX", "val": 1}]
    assert decode(index, feed="Massive", aliases={"I:SPX": "US500"}) == [Tick("US500", 1)]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"feed": "kraken"}, "choose from native, polygon"),
        ({"feed": "custom"}, "needs feed_mapping"),
        ({"feed": "alpaca", "feed_mapping": FLAT}, "but feed is alpaca"),
        ({"feed_mapping": "symbol=s"}, "one for price, bid or ask"),
        ({"feed_mapping": "symbol=s,prise=p"}, "prise"),
        ({"feed_mapping": "symbol=s,price=a..b"}, "is not a path"),
        ({"feed_mapping": f"{FLAT},kind=k"}, "kind and kinds together"),
        ({"feed_mapping": f"{FLAT},price_scale=0.0001"}, "write 10000"),
        ({"feed_mapping": "{symbol"}, "invalid JSON"),
        ({"feed_mapping": f"{FLAT},conditions=c"}, "irregular_conditions together"),
        ({"feed_mapping": f"{FLAT},expiry=e"}, "describe a forward"),
        ({"aliases": "A"}, "expected A=B"),
        ({"aliases": "A=B,A=C"}, "A is given twice"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, words):
    with pytest.raises(ValidationError, match=words):
        FeedSettings(**settings)


@pytest.mark.parametrize(
    ("irregular", "conditions", "sets_last"),
    [
        ("2|37", [14, 37], False),
        ("2|37", 2, False),
        ("2|37", "14, 37", False),
        ("2|7", "37", True),
        ("2|37", [], True),
        ("2|37", None, True),
        ("I|W", "@ TI", False),
        ("I|W", "@FT", True),
        ("odd lot|late", "odd lot", False),
        ("I|LATE", "LIT", True),
    ],
)
def test_a_mapping_names_the_conditions_that_do_not_set_the_last_price(
    decode, irregular, conditions, sets_last
):
    mapping = f"{FLAT},conditions=c,irregular_conditions={irregular}"
    ticks = decode({"s": "A", "p": 1, "c": conditions}, feed_mapping=mapping)
    assert ticks == [Tick("A", 1, sets_last=sets_last)]


def test_a_forward_with_no_expiry_is_a_dead_letter(decode):
    with pytest.raises(BadRecord, match=r"^e: a forward needs the expiry"):
        decode({"s": "A", "f": 20}, feed_mapping="symbol=s,forward=f,expiry=e")


def test_a_feed_lists_every_key_that_it_reads():
    mapping = "list=rows,symbol=$.name,price=p|last.px,kind=head.type,kinds=0"
    feed = open_feed(FeedSettings(feed_mapping=mapping))
    assert feed.fields == {"rows", "name", "p", "last", "px", "head", "type"}
    assert feed.kind_fields == {"head", "type"}
