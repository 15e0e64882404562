"""Quix Streams, at least once."""

from quixstreams import Application, message_context
from quixstreams.models import JSONSerializer

from benchmarks.peers.pricer import HEADERS, dumps, load_book, setting

BOOK = load_book()
app = Application(
    setting("bootstrap_servers"),
    consumer_group=setting("group_id"),
    auto_offset_reset="earliest",
    commit_interval=1,
    producer_extra_config={"acks": "all", "enable.idempotence": True},
    loglevel="WARNING",
)
ticks = app.dataframe(app.topic(setting("ticks_topic")))
serializer = "bytes" if setting("format") == "protobuf" else JSONSerializer(dumps=dumps)
prices = app.topic(setting("prices_topic"), value_serializer=serializer)


def chain_records(tick):
    source = message_context()
    return BOOK[tick["symbol"]].chain_records(tick, source.partition, source.offset)


def option_records(tick):
    source = message_context()
    return BOOK[tick["symbol"]].option_records(tick, source.partition, source.offset)


ticks = ticks.set_headers(lambda *_: list(HEADERS.items()))
if setting("layout") == "chain":
    ticks.apply(chain_records, expand=True).to_topic(prices)
else:
    ticks.apply(option_records, expand=True).to_topic(prices, key=lambda option: option["id"])
app.run()
