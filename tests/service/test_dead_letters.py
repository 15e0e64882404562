import json

from tests.harness.oracle import assert_european
from tests.harness.stage import NOON, option
from tests.harness.waiting import until

BAD_TICKS = [
    (b"ACME,100", "invalid_json", "record"),
    (b"\xff\xfe", "invalid_json", "record"),
    (None, "invalid_json", "record"),
    (b"[1]", "wrong_type", "record"),
    (b'{"symbol": "ACME", "price": true}', "wrong_type", "price"),
    (b'{"price": 100}', "missing_field", "symbol"),
    (b'{"symbol": "ACME"}', "missing_field", "price"),
    (b'{"symbol": "ACME", "price": NaN}', "not_finite", "price"),
    (b'{"symbol": "ACME", "price": 0}', "non_positive_price", "price"),
    (b'{"symbol": "ACME", "bid": -2, "ask": 2}', "non_positive_price", "bid"),
    (b'{"symbol": "ACME", "price": 1, "time": "2199-01-01T00:00:00Z"}', "future_time", "time"),
    (b'{"symbol": "ACME", "price": 1, "x": %b}' % (b"[" * 999 + b"]" * 999), "too_deep", "nests"),
    (b'{"symbol": "ACME", "price": 1, "x": "%b"}' % (b"x" * 600_000), "too_large", "limit"),
]


def test_each_bad_tick_is_a_dead_letter_and_spares_its_neighbours(stage):
    stage.subscribe(option())
    records = []
    for number, (value, _, _) in enumerate(BAD_TICKS):
        good = {"symbol": "ACME", "price": 100 + number, "time": NOON}
        records += [("ACME", value), ("ACME", good)]
    stage.send("ticks", records, partition=1)
    worker = stage.worker(rate=0.05, conflate=False)

    until(lambda: len(stage.dead_letters()) == len(stage.prices()) == len(BAD_TICKS))
    assert [record["spot"] for record in stage.prices()] == list(range(100, 100 + len(BAD_TICKS)))
    for number, (letter, bad) in enumerate(zip(stage.dead_letters(), BAD_TICKS, strict=True)):
        value, reason, field = bad
        assert (letter["key"], letter["value"], letter["reason"]) == (b"ACME", value, reason)
        assert field in letter["error"]
        source = [letter[f"source-{part}"] for part in ("topic", "partition", "offset")]
        assert source == [stage.topics["ticks"], "1", str(2 * number)]
    assert worker.metric("dead_letters_total", source="ticks", reason="invalid_json") == 3
    assert worker.metric("ticks_total", outcome="rejected") == len(BAD_TICKS)


def test_a_dead_letter_too_large_for_a_batch_is_cut(stage):
    stage.send("ticks", [("ACME", b"x" * 100_000)])
    stage.worker(max_batch_bytes=20_000)
    (letter,) = until(stage.dead_letters)
    assert letter["truncated"] == "true"
    assert 15_000 < len(letter["value"]) < 20_000


def test_bad_book_records_keep_the_good_value_and_are_reported_once(stage, apache_kafka):
    stage.subscribe(option(105))
    stage.set_parameters(rate=0.05)
    stage.subscribe(option(105) | {"strike": "high"}, option(110, volatilty=0.3))
    stage.set_parameters(rate=5)
    first, second = stage.worker().ready(), stage.worker().ready()
    stage.tick(100.0)

    assert_european(stage.priced(spot=100), spot=100, rate=0.05, volatility=0.2)
    until(lambda: len(stage.dead_letters()) == 3)
    first.stop()
    second.stop()

    stage.send("parameters", [("ACME", b"{")])
    stage.worker().ready()
    until(lambda: stage.dead_letters()[3:])
    reasons = [letter["reason"] for letter in stage.dead_letters()]
    assert sorted(reasons[:3]) == ["invalid_value", "unknown_field", "wrong_type"]
    assert reasons[3:] == ["invalid_json"]


def test_the_good_value_outlives_compaction(stage, apache_kafka):
    stage.create("parameters", segment_ms=1, min_cleanable_dirty_ratio=0)
    stage.subscribe(option())
    stage.set_parameters("ACME", rate=0.05)
    worker = stage.worker(rate=0.01).ready()
    stage.set_parameters("ACME", rate="five")
    until(stage.dead_letters)
    worker.stop()

    def is_compacted():
        stage.set_parameters("OTHER", rate=0.02)  # only a closed segment is cleaned
        log = stage.read_afresh("parameters")
        until(log.read)
        values = [json.loads(message.value()) for message in log.items if message.key() == b"ACME"]
        return values == [{"rate": "five"}]

    until(is_compacted)
    stage.worker(rate=0.01).ready()
    stage.tick(100.0)
    assert_european(stage.priced(spot=100), spot=100, rate=0.05, volatility=0.2)
    assert len(stage.dead_letters()) == 1


def test_a_kafka_timestamp_in_seconds_does_not_price_as_of_1970(stage):
    stage.subscribe(option())
    stage.send("ticks", [("ACME", {"symbol": "ACME", "price": 100})], timestamp=1_750_000_000)
    stage.tick(101.0)
    stage.worker(rate=0.05, conflate=False)
    (letter,) = until(stage.dead_letters)
    assert (letter["reason"], "before 1980" in letter["error"]) == ("invalid_value", True)
    stage.priced(spot=101.0)
    assert len(stage.prices()) == 1


def test_parameters_that_the_settings_make_impossible_are_a_dead_letter(stage):
    stage.subscribe(option())
    stage.set_parameters("ACME", rate=0.01, dividends=[{"ex_date": "1980-01-01", "amount": 1}])
    stage.tick(100.0)
    stage.worker(rate=0.05, expiry_zone="Europe/Berlin")
    stage.priced(spot=100.0, rate=0.05)
    assert until(stage.dead_letters)[0]["error"].startswith("dividends: ")
