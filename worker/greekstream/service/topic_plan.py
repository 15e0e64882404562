"""The worker's topics. One more is a line here, and for an input a table in compacted/tables.py."""

from typing import NamedTuple

from greekstream.kafka.cluster import Cluster
from greekstream.kafka.topics import (
    Topic,
    Wanted,
    input_table,
    open_topics,
    output_stream,
    output_table,
)
from greekstream.settings import Settings


def _inputs(settings: Settings) -> list[Wanted]:
    return [
        input_table(settings.subscriptions_topic),
        input_table(settings.parameters_topic),
        *([input_table(settings.positions_topic)] if settings.risk else []),
    ]


def _outputs(settings: Settings) -> list[Wanted]:
    return [
        output_stream(settings.prices_topic, settings.partitions),
        Wanted(settings.dead_letter_topic),
        *([output_table(settings.risk_topic)] if settings.risk else []),
    ]


class Topics(NamedTuple):
    ticks: Topic
    state: Topic
    inputs: list[Topic]  # compacted, and read whole by every worker
    outputs: dict[str, Topic]

    @property
    def written(self) -> list[Topic]:
        return [self.state, *self.outputs.values()]

    @property
    def every(self) -> list[Topic]:
        return [self.ticks, *self.inputs, *self.written]


async def open_worker_topics(cluster: Cluster, settings: Settings) -> Topics:
    own = Wanted(settings.ticks_topic, settings.partitions), output_table(settings.own_state_topic)
    inputs = _inputs(settings)
    ticks, state, *others = await open_topics(cluster, *own, *inputs, *_outputs(settings))
    outputs = {topic.name: topic for topic in others[len(inputs) :]}
    return Topics(ticks, state, others[: len(inputs)], outputs)
