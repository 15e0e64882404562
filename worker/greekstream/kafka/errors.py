"""What can go wrong with a cluster, in words for an operator."""

from aiokafka import errors

from greekstream.errors import UserError


class ClusterError(UserError):
    """Work with the cluster cannot go on."""


class Misconfigured(ClusterError):
    """Trying again cannot help."""


class BatchTooLarge(ClusterError):
    """The broker refused a batch for its size."""


FAILURES = (ClusterError, errors.KafkaError, TimeoutError, OSError)

_NEEDED_ACLS = {
    errors.TopicAuthorizationFailedError: "topic",
    errors.GroupAuthorizationFailedError: "group",
    errors.TransactionalIdAuthorizationFailed: "transactional id",
}


def explain(error: BaseException) -> ClusterError:
    if isinstance(error, ClusterError):
        return error
    if isinstance(error, BaseExceptionGroup):
        return explain(error.exceptions[0])
    if resource := _NEEDED_ACLS.get(type(error)):
        named = error.args[0] if error.args else ""
        names = ", ".join(sorted(named)) if isinstance(named, set) else named
        return Misconfigured(f"not authorized: an ACL is missing for {resource} {names}".strip())
    if isinstance(error, errors.ClusterAuthorizationFailedError):
        # An idempotent producer needs Write on some topic before it can start.
        return Misconfigured("not authorized: an ACL is missing to write to any topic")
    if isinstance(error, errors.InvalidSessionTimeoutError):
        return Misconfigured("session_timeout_seconds is outside the range that the broker allows")
    if isinstance(error, errors.MessageSizeTooLargeError | errors.RecordListTooLargeError):
        return BatchTooLarge("the broker refused a batch or a request as too large")
    if isinstance(error, errors.ProducerFenced | errors.CommitFailedError):
        return ClusterError("another worker has taken over this one's partitions")
    if isinstance(error, TimeoutError | errors.KafkaTimeoutError):
        return ClusterError("Kafka did not answer in time")
    if type(error) is errors.KafkaError and error.__cause__:
        return explain(error.__cause__)
    return ClusterError(str(error) or type(error).__name__)
