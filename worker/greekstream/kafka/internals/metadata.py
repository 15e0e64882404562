"""Asks a broker about the cluster, in the version that gives topics' ids if it has that."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

from aiokafka import errors
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest_v4
from aiokafka.protocol.types import (
    Boolean,
    CompactArray,
    CompactString,
    Int16,
    Int32,
    Int64,
    Schema,
    TaggedFields,
)

from greekstream.kafka.sockets import Address

_MISSING = (errors.UnknownTopicOrPartitionError, errors.TopicAuthorizationFailedError)
_TEXT, _NODES, _TAGS = CompactString("utf-8"), CompactArray(Int32), ("tags", TaggedFields)
_ID = (("id_high", Int64), ("id_low", Int64))
_BROKER = (("node_id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS)
_PARTITION = (
    *(("error_code", Int16), ("partition", Int32), ("leader", Int32), ("leader_epoch", Int32)),
    *(("replicas", _NODES), ("isr", _NODES), ("offline_replicas", _NODES), _TAGS),
)
_TOPIC = (
    *(("error_code", Int16), ("topic", _TEXT), *_ID, ("is_internal", Boolean)),
    *(("partitions", CompactArray(*_PARTITION)), ("operations", Int32), _TAGS),
)


class TopicShape(NamedTuple):
    id: str  # empty before Kafka 2.8
    partition_count: int  # 0 while it is being created


class Metadata(NamedTuple):
    brokers: dict[int, Address]  # those that are up
    controller: int
    topics: dict[str, TopicShape]
    replica_holders: set[int]  # brokers with a replica of those topics, up or not


class _ResponseV10(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 10
    SCHEMA = Schema(
        *(("throttle_time_ms", Int32), ("brokers", CompactArray(*_BROKER)), ("cluster_id", _TEXT)),
        *(("controller_id", Int32), ("topics", CompactArray(*_TOPIC)), ("operations", Int32)),
        _TAGS,
    )


class _RequestV10(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 3, 10, True, _ResponseV10
    SCHEMA = Schema(
        *(("topics", CompactArray(*_ID, ("topic", _TEXT), _TAGS)), ("may_create", Boolean)),
        *(("with_cluster_operations", Boolean), ("with_topic_operations", Boolean), _TAGS),
    )


class AskMetadata(Request[MetadataRequest_v4 | _RequestV10]):  # type: ignore[misc]
    """Of these topics, or with None of all."""

    API_KEY = 3

    def __init__(self, topics: Sequence[str] | None, *, may_create: bool = False) -> None:
        self._topics, self._may_create = topics, may_create

    def build(self, version: Any) -> Any:
        if version is MetadataRequest_v4:
            return version(self._topics, self._may_create)
        names = self._topics
        topics: Any = None if names is None else [(0, 0, name, {}) for name in names]
        return version(topics, self._may_create, False, False, {})


def read_metadata(response: Any) -> Metadata:
    fields = response.to_object()
    topics = [t for t in fields["topics"] if errors.for_code(t["error_code"]) not in _MISSING]
    return Metadata(
        {b["node_id"]: Address(b["host"], b["port"]) for b in fields["brokers"]},
        fields["controller_id"],
        {t["topic"]: TopicShape(_id_of(t), len(t["partitions"])) for t in topics},
        {node for t in topics for partition in t["partitions"] for node in partition["replicas"]},
    )


def _id_of(topic: dict[str, Any]) -> str:
    halves = topic.get("id_high", 0), topic.get("id_low", 0)
    return struct.pack(">qq", *halves).hex() if any(halves) else ""
