"""What a demo runs on: the user's files, and made-up data for whatever they leave out."""

import asyncio
from collections.abc import Sequence
from statistics import median
from time import monotonic
from typing import NamedTuple

from greekstream import times
from greekstream.contracts.symbols import is_option_symbol
from greekstream.demo import market
from greekstream.files import OptionFile
from greekstream.kafka.client import Writer
from greekstream.kafka.cluster import Cluster
from greekstream.kafka.topics import Wanted, open_topics
from greekstream.messages.parameters import Parameters
from greekstream.messages.subscription import Subscription
from greekstream.messages.tick import Tick, encode_native
from greekstream.service import editing
from greekstream.settings import BookSettings, ClusterSettings

_MOST_ASSETS = 5
_MOST_AT_ONCE = 1_000


class Scenario(NamedTuple):
    options: list[Subscription]
    parameters: dict[str, Parameters]
    timeline: market.Timeline
    notes: list[str]


def made_up(rate: float, ticks_per_second: float) -> Scenario:
    now = times.now()
    return Scenario(
        [option for asset in market.ASSETS for option in market.options_on(asset, now)],
        {asset.symbol: asset.parameters(rate) for asset in market.ASSETS},
        market.random_walk({a.symbol: a.spot for a in market.ASSETS}, None, ticks_per_second),
        ["the options and the ticks are made up"],
    )


def around_options(file: OptionFile, ticks_per_second: float) -> Scenario:
    strikes: dict[str, list[float]] = {}
    for option in file.subscriptions:
        strikes.setdefault(option.underlying, []).append(option.strike)
    spots = {name: file.spots.get(name) or median(values) for name, values in strikes.items()}
    origin = "spot" if spots.keys() <= file.spots.keys() else "middle strike"
    when = f", as of {times.format_time(file.as_of)}" if file.as_of else ""
    timeline = market.random_walk(spots, file.as_of, ticks_per_second)
    note = f"the ticks are made up, from the file's {origin}{when}"
    return Scenario(file.subscriptions, {}, timeline, [note])


def around_ticks(ticks: Sequence[Tick], speed: float) -> Scenario:
    assets: dict[str, market.Asset] = {}
    for symbol, price, bid, ask, _, *_ in ticks:
        spot = price or bid or ask or 0
        is_new = symbol not in assets and len(assets) < _MOST_ASSETS
        if is_new and spot > 0 and not is_option_symbol(symbol):
            assets[symbol] = market.Asset(symbol, spot)
    start = next((tick.time for tick in ticks if tick.time), times.now())
    options = [option for asset in assets.values() for option in market.options_on(asset, start)]
    note = f"the options on {', '.join(assets)} are made up"
    return Scenario(options, {}, market.as_recorded(ticks, speed), [note])


async def publish_book(settings: BookSettings, scenario: Scenario, *, replace: bool) -> None:
    if scenario.parameters:
        await editing.write_parameters(settings, scenario.parameters)
    await editing.subscribe(settings, scenario.options, replace=replace)


async def publish_ticks(settings: ClusterSettings, scenario: Scenario) -> None:
    """Until the timeline ends."""
    cluster = Cluster(settings)
    (topic,) = await open_topics(cluster, Wanted(settings.ticks_topic, settings.partitions))
    underlying_of = {option.id: option.underlying for option in scenario.options}
    due: list[tuple[bytes, bytes]] = []
    async with Writer(cluster) as writer:
        start = monotonic()
        for elapsed, tick in scenario.timeline:
            if start + elapsed > monotonic() or len(due) >= _MOST_AT_ONCE:
                await writer.write(topic, due)
                due.clear()
                await asyncio.sleep(max(start + elapsed - monotonic(), 0))
            if not tick.sets_last:
                continue
            record = encode_native(tick._replace(time=tick.time or times.now()))
            due.append((underlying_of.get(tick.symbol, tick.symbol).encode(), record))
        await writer.write(topic, due)
