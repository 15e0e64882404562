"""What decoding a framed tick costs, against the same tick as JSON with no registry.

python -m benchmarks.binary_ticks
"""

import statistics
import sys
import time

import orjson

from benchmarks.kernel import FEWEST_ROUNDS, seconds
from greekstream.messages.feeds import FeedSettings, open_feed
from greekstream.registry.client import Client, Schema
from greekstream.registry.framing import FIRST_MESSAGE, frame_of
from greekstream.registry.ticks import FramedTicks, open_decoder
from greekstream.settings import RegistrySettings
from tests.registry.writing import NOON, Protos, avro, avro_bytes, logical, record

TICKS = 200
MILLISECONDS = logical("long", "timestamp-millis")
MAYBE = ["null", "double"]
NATIVE = record("T", symbol="string", price=MAYBE, bid=MAYBE, ask=MAYBE, time=MILLISECONDS)
NATIVE_FIELDS = "double price = 2; double bid = 3; double ask = 4; string symbol = 1;"
# A firm's own record, of which the mapping needs a third.
VENDOR = record(
    "T",
    **dict.fromkeys(("symbol", "venue", "currency", "source"), "string"),
    **dict.fromkeys(("bid", "ask"), MAYBE),
    **dict.fromkeys(("bid_size", "ask_size", "sequence"), "long"),
    time=MILLISECONDS,
    received=MILLISECONDS,
    is_snapshot="boolean",
)
VENDOR_FIELDS = """string symbol = 1; string venue = 2; string currency = 3; string source = 4;
    double bid = 6; double ask = 7; int64 bid_size = 8; int64 ask_size = 9; int64 sequence = 10;
    int64 received = 11; bool is_snapshot = 12;"""


def quote(number: int) -> dict:
    bid = round(100 + number / 100, 2)
    return {"symbol": f"SYM{number}", "bid": bid, "ask": bid + 0.25, "time": NOON // 1000 + number}


def vendors_quote(number: int) -> dict:
    names = {"venue": "XNAS", "currency": "USD", "source": "direct", "is_snapshot": False}
    counts = {"bid_size": 300, "ask_size": 1_200, "sequence": 10**7 + number}
    return quote(number) | names | counts | {"received": NOON // 1000 + number + 1}


def encodings(schema: dict, fields: str, quotes: list[dict]):
    protos = Protos(
        'syntax = "proto3"; import "google/protobuf/timestamp.proto";'
        f"message T {{ {fields} google.protobuf.Timestamp time = 5; }}"
    )

    def as_protobuf(quote: dict) -> bytes:
        stamp = {"seconds": quote["time"] // 1000, "nanos": quote["time"] % 1000 * 10**6}
        return FIRST_MESSAGE + protos["T"](**quote | {"time": stamp}).SerializeToString()

    yield "Avro", avro(schema), [avro_bytes(schema, quote) for quote in quotes]
    yield "Protobuf", protos.schema, list(map(as_protobuf, quotes))
    yield "JSON Schema", Schema("JSON", "{}"), list(map(orjson.dumps, quotes))


def compare(title: str, settings: FeedSettings, schema: dict, fields: str, make, duration) -> None:
    feed, quotes = open_feed(settings), [make(number) for number in range(TICKS)]
    as_json = list(map(orjson.dumps, quotes))
    for name, written_with, payloads in encodings(schema, fields, quotes):
        framed = FramedTicks(feed, Client(RegistrySettings()))
        framed.schemas.known[frame_of(1)] = open_decoder(feed, written_with, {})
        values = [frame_of(1) + payload for payload in payloads]

        def ours(decode=framed.decode, values=values):
            return [decode(value, ()) for value in values]

        def peer():
            return [feed(value) for value in as_json]

        assert ours() == peer()
        rounds, deadline = [], time.monotonic() + duration
        while len(rounds) < FEWEST_ROUNDS or time.monotonic() < deadline:
            rounds.append((seconds(ours), seconds(peer)))
        low, ratio, high = statistics.quantiles([mine / theirs for mine, theirs in rounds], n=4)
        mine, theirs = (statistics.median(each) / TICKS * 1e6 for each in zip(*rounds, strict=True))
        print(
            f"{f'{name}, {title}':<44} {mine:5.2f} µs against {theirs:5.2f} µs a tick: "
            f"{ratio:4.2f}x (quartiles {low:.2f} to {high:.2f}), target at most 2x"
        )


def main(duration: float = 2) -> None:
    compare("native", FeedSettings(), NATIVE, NATIVE_FIELDS, quote, duration)
    mapped = FeedSettings(feed_mapping="symbol=symbol,bid=bid,ask=ask,time=time")
    compare("4 of 12 fields by a mapping", mapped, VENDOR, VENDOR_FIELDS, vendors_quote, duration)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
