"""Changes the subscription and parameter topics, for the commands."""

from collections.abc import AsyncIterator, Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

from greekstream.contracts.symbols import spellings
from greekstream.kafka.client import Writer, read_table
from greekstream.kafka.cluster import Cluster
from greekstream.kafka.topics import Topic, input_table, open_topics
from greekstream.messages.decoding import BadRecord, decode_key
from greekstream.messages.parameters import Parameters, decode_parameters, encode_parameters
from greekstream.messages.subscription import (
    Subscription,
    decode_subscription,
    encode_subscription,
)
from greekstream.settings import BookSettings, ClusterSettings


async def subscribe(
    settings: BookSettings,
    options: Sequence[Subscription],
    *,
    replace: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> int:
    """Returns how many options `replace` dropped: those of the same underlyings, not listed."""
    cluster, topic = await open_table(settings, settings.subscriptions_topic)
    dropped: list[str] = []
    if replace:
        ids, underlyings = {o.id for o in options}, {o.underlying for o in options}
        subscribed = await subscribed_options(cluster, topic, settings)
        dropped = [
            key for key, (of, _) in subscribed.items() if of in underlyings and key not in ids
        ]
    records = ((option.id.encode(), encode_subscription(option)) for option in options)
    total = len(options) + len(dropped)
    async with Writer(cluster) as writer:
        await writer.write(
            topic, chain(records, _tombstones(dropped)), lambda done: progress(done, total)
        )
    return len(dropped)


async def unsubscribe(
    settings: BookSettings,
    ids: Collection[str],
    underlyings: Collection[str],
    *,
    expired_by: int | None = None,
) -> tuple[int, list[str]]:
    """Returns how many options were dropped, and the names that matched none.

    `expired_by` narrows the choice to those expired then, and by itself chooses from all.
    """
    cluster, topic = await open_table(settings, settings.subscriptions_topic)
    subscribed = await subscribed_options(cluster, topic, settings)
    dropped = {key for key, (of, _) in subscribed.items() if of in underlyings}
    unknown = sorted(set(underlyings) - {of for of, _ in subscribed.values()})
    unlisted = []
    for name in ids:
        found = subscribed.keys() & {name, *spellings(name)}
        dropped |= found
        if not found:
            unlisted.append(name)
    if expired_by is None:
        # The unlisted too: a worker may hold an option whose last record here is a bad one.
        keys = [*sorted(dropped), *unlisted]
    else:
        chosen = dropped if ids or underlyings else subscribed
        dropped = {key for key in chosen if subscribed[key][1] <= expired_by}
        keys = sorted(dropped)
    async with Writer(cluster) as writer:
        await writer.write(topic, _tombstones(keys))
    return len(dropped), unknown + unlisted


async def read_parameters(settings: ClusterSettings, underlying: str) -> Parameters | None:
    cluster, topic = await open_table(settings, settings.parameters_topic)
    found = None
    async for key, decoded in good_records(cluster, topic, decode_parameters):
        if key == underlying:
            found = decoded[1] if decoded else None
    return found


async def write_parameters(
    settings: ClusterSettings, by_underlying: Mapping[str, Parameters | None]
) -> None:
    cluster, topic = await open_table(settings, settings.parameters_topic)
    records = [
        (key.encode(), encode_parameters(p) if p else None) for key, p in by_underlying.items()
    ]
    async with Writer(cluster) as writer:
        await writer.write(topic, records)


async def open_table(settings: ClusterSettings, name: str) -> tuple[Cluster, Topic]:
    cluster = Cluster(settings)
    (topic,) = await open_topics(cluster, input_table(name))
    return cluster, topic


async def subscribed_options(
    cluster: Cluster, topic: Topic, settings: BookSettings
) -> dict[str, tuple[str, int]]:
    """Each option's underlying and expiry, by its id."""

    def decode(key: str | None, value: bytes) -> Subscription:
        return decode_subscription(key, value, settings.expiry_time_of_day)

    subscribed: dict[str, tuple[str, int]] = {}
    async for key, option in good_records(cluster, topic, decode):
        if option:
            subscribed[option.id] = (option.underlying, option.expiry)
        else:
            subscribed.pop(key or "", None)
    return subscribed


async def good_records(
    cluster: Cluster, topic: Topic, decode: Callable[[str | None, bytes], Any]
) -> AsyncIterator[tuple[str | None, Any]]:
    async for record in read_table(cluster, topic):
        with suppress(BadRecord):  # as for a worker, it leaves the value before it in force
            key = decode_key(record.key)
            yield key, None if record.value is None else decode(key, record.value)


def _tombstones(keys: Iterable[str]) -> Iterable[tuple[bytes, None]]:
    return ((key.encode(), None) for key in keys)
