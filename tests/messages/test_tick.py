import json
from datetime import date

import pytest

from greekstream.messages.decoding import BadRecord
from greekstream.messages.tick import Tick, decode_native, encode_native, read_native

DAY = date(2026, 10, 21)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ('"price": 100', Tick("A", 100)),
        ('"price": 1.5, "time": "2027-01-04T15:00:00Z"', Tick("A", 1.5, time=1799074800_000000)),
        ('"price": 1.5, "time": 1799074800000000999', Tick("A", 1.5, time=1799074800_000000)),
        ('"bid": 1, "ask": 2, "price": null, "time": null', Tick("A", None, 1, 2)),
        ('"bid": 0, "ask": 2', Tick("A", ask=2)),
        ('"price": 1, "venue": {"name": "X"}', Tick("A", 1)),
        ('"price": -37.63', Tick("A", -37.63)),  # the engine knows which underlyings may be
        ('"price": 104.5, "bid": -1, "ask": -1', Tick("A", 104.5, whole_quote=True)),
        ('"bid": -1, "ask": 2', Tick("A", ask=2, whole_quote=True)),
        ('"bid": -1, "ask": -0.9', Tick("A", None, -1, -0.9)),
        ('"bid": 0.06, "in_coin": true', Tick("A", bid=0.06, in_coin=True)),
        ('"forward": 20, "expiry": "2026-10-21"', Tick("A", forward=20, expiry=DAY)),
        ('"forward": 20, "expiry": 20261021', Tick("A", forward=20, expiry=DAY)),
        ('"forward": 20, "expiry": "2026-10-21T00:00:00Z"', Tick("A", forward=20, expiry=DAY)),
        ('"forward": 20, "expiry": "2026-10-21T00:00:00-04:00"', Tick("A", forward=20, expiry=DAY)),
        (
            '"forward": 20, "expiry": "2027-01-04T15:00:00Z"',
            Tick("A", forward=20, expiry=1799074800_000000),
        ),
        ('"price": 1, "expiry": "Jun 27"', Tick("A", 1)),  # a producer's own field
    ],
)
def test_a_native_record_is_one_tick(fields, expected):
    record = f'{{"symbol": "A", {fields}}}'
    assert decode_native(record.encode()) == read_native(json.loads(record)) == (expected,)
    assert decode_native(encode_native(expected)) == (expected,)


def test_a_record_may_give_a_spot_and_a_forward():
    record = {"symbol": "A", "price": 15, "forward": 20, "expiry": "2026-10-21"}
    assert read_native(record) == (Tick("A", 15), Tick("A", forward=20, expiry=DAY))
    spot, error = read_native(record | {"expiry": "soon"})
    assert (spot, error.reason) == (Tick("A", 15), "invalid_value")


@pytest.mark.parametrize(
    ("record", "reason", "field"),
    [
        ("ACME 100", "invalid_json", "record"),
        ("[1]", "wrong_type", "record"),
        ("null", "wrong_type", "record"),
        ('{"price": 1}', "missing_field", "symbol"),
        ('{"symbol": 7, "price": 1}', "wrong_type", "symbol"),
        ('{"symbol": "", "price": 1}', "invalid_value", "symbol"),
        ('{"symbol": "' + "A" * 129 + '", "price": 1}', "invalid_value", "symbol"),
        ('{"symbol": "A"}', "missing_field", "price"),
        ('{"symbol": "A", "price": "1"}', "wrong_type", "price"),
        ('{"symbol": "A", "price": true}', "wrong_type", "price"),
        ('{"symbol": "A", "price": NaN}', "not_finite", "price"),
        ('{"symbol": "A", "price": 1' + "0" * 400 + "}", "not_finite", "price"),
        ('{"symbol": "A", "bid": 1, "ask": 1e999}', "not_finite", "ask"),
        ('{"symbol": "A", "bid": 0, "ask": 0}', "non_positive_price", "bid, ask"),
        ('{"symbol": "A", "forward": 20}', "missing_field", "expiry"),
        ('{"symbol": "A", "forward": 20, "expiry": "2026-02-30"}', "invalid_value", "expiry"),
        ('{"symbol": "A", "forward": 20, "expiry": true}', "wrong_type", "expiry"),
        ('{"symbol": "A", "forward": "20", "expiry": "2026-10-21"}', "wrong_type", "forward"),
        ('{"symbol": "A", "forward": NaN, "expiry": "2026-10-21"}', "not_finite", "forward"),
        ('{"symbol": "A", "price": 1, "time": true}', "wrong_type", "time"),
        ('{"symbol": "A", "price": 1, "time": NaN}', "wrong_type", "time"),
        ('{"symbol": "A", "price": 1, "time": 5}', "invalid_value", "time"),
        ('{"symbol": "A", "price": 1, "time": "2027-01-04T15:00:00"}', "invalid_value", "time"),
    ],
    ids=lambda value: value[:60],
)
def test_a_bad_tick_is_rejected_with_its_reason_and_field(record, reason, field):
    with pytest.raises(BadRecord, match=f"^{field}: ") as caught:
        decode_native(record.encode())
    assert caught.value.reason == reason
