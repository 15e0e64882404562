"""Creates topics with as many replicas, and as much of their configuration, as a cluster allows."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

from aiokafka import errors
from aiokafka.protocol.admin import CreateTopicsRequest

from greekstream.kafka.brokers import Brokers
from greekstream.kafka.errors import ClusterError, Misconfigured
from greekstream.kafka.internals.metadata import AskMetadata
from greekstream.settings import ClusterSettings

log = logging.getLogger(__name__)

COMPACTED = {"cleanup.policy": "compact"}  # the one setting that is essential

_REPLICAS = 3
_ACCEPTED = (errors.NoError, errors.TopicAlreadyExistsError)
_CONFIG_REFUSED = (
    errors.PolicyViolationError,
    errors.InvalidConfigurationError,
    errors.InvalidRequestError,
)
_WORTH_RETRYING = (errors.InvalidReplicationFactorError, errors.NotControllerError)


class Wanted(NamedTuple):
    name: str
    partitions: int = 1
    config: Mapping[str, str] = {}
    is_only_copy: bool = False  # of what users have written, which nothing would write again

    @property
    def is_compacted(self) -> bool:
        return COMPACTED.items() <= self.config.items()


class _Verdict(NamedTuple):
    error: type[errors.BrokerResponseError]
    reason: str


async def create_topics(brokers: Brokers, missing: list[Wanted], settings: ClusterSettings) -> None:
    names = [topic.name for topic in missing]
    if not settings.create_topics:
        raise Misconfigured(
            f"no topic {', '.join(names)}: it does not exist, or an ACL is missing for it"
        )
    cluster = await brokers.describe(None)
    if cluster.controller == -1:
        raise ClusterError("cannot create topics while the cluster has no controller")
    if cluster.controller not in cluster.brokers:
        await brokers.ask(AskMetadata(names, may_create=True))  # the embedded broker's only way
        return
    # A broker that is down is not listed, but it still counts, and can be given replicas.
    fewest = min(_REPLICAS, len(cluster.brokers.keys() | cluster.replica_holders))
    for topic in missing:
        await _Creation(brokers, topic, settings).run(fewest)


class _Creation:
    def __init__(self, brokers: Brokers, topic: Wanted, settings: ClusterSettings) -> None:
        self._brokers, self._topic, self._replicas = brokers, topic, _REPLICAS
        self._timeout_ms = round(settings.request_timeout_seconds * 1000)

    async def run(self, fewest_replicas: int) -> None:
        name, config = self._topic.name, self._topic.config
        verdict = await self._ask(config)
        while verdict.error is errors.InvalidReplicationFactorError:
            if self._replicas == fewest_replicas:
                break
            self._replicas -= 1
            verdict = await self._ask(config)
        if verdict.error in _CONFIG_REFUSED:
            config = await self._allowed_config()
            verdict = await self._ask(config)

        if verdict.error is errors.NoError:
            log.info("created a topic", extra={"topic": name, "replicas": self._replicas})
            if refused := sorted(self._topic.config.keys() - config.keys()):
                facts = {"topic": name, "refused": refused}
                log.warning("the cluster's own values stand for some settings", extra=facts)
        elif verdict.error is errors.TopicAuthorizationFailedError:
            raise Misconfigured(f"not authorized: an ACL is missing to see or create topic {name}")
        elif verdict.error not in _ACCEPTED:
            may_pass = verdict.error.retriable or verdict.error in _WORTH_RETRYING
            problem = f"cannot create topic {name}: {verdict.error.message} {verdict.reason}"
            raise (ClusterError if may_pass else Misconfigured)(problem.strip())

    async def _allowed_config(self) -> dict[str, str]:
        allowed = dict(COMPACTED) if self._topic.is_compacted else {}
        for name, value in self._topic.config.items():
            if (await self._ask(allowed | {name: value}, is_trial=True)).error in _ACCEPTED:
                allowed[name] = value
        return allowed

    async def _ask(self, config: Mapping[str, str], *, is_trial: bool = False) -> _Verdict:
        topic = (self._topic.name, self._topic.partitions, self._replicas, (), [*config.items()])
        request = CreateTopicsRequest([topic], self._timeout_ms, validate_only=is_trial)
        ((_, code, *reason),) = (await self._brokers.ask(request, of_controller=True)).topic_errors
        return _Verdict(errors.for_code(code), "".join(filter(None, reason)))
