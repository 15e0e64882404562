"""The ids of the worker's own schemas: registered, or only looked up."""

import orjson

from greekstream.messages.formats import RecordSchema
from greekstream.registry.client import Client, Forbidden, NotFound, Rejected, Schema
from greekstream.registry.framing import FIRST_MESSAGE, frame_of
from greekstream.settings import RegistrationSettings

_MOST_VERSIONS_COMPARED = 20


def prefix_for(
    client: Client, settings: RegistrationSettings, topic: str, written: RecordSchema
) -> bytes:
    """What goes before each payload of that schema on `topic`. Raises RegistryError."""
    name, schema = written.name, Schema(written.type, written.text)
    subjects = {"topic": f"{topic}-value", "record": name, "topic-record": f"{topic}-{name}"}
    subject = subjects[settings.schema_registry_subject_strategy]
    try:
        if settings.schema_registry_auto_register:
            schema_id = _register(client, subject, schema)
        else:
            schema_id = _look_up(client, subject, schema)
    except Rejected as error:
        raise Rejected(f"the schema registry refuses {name} for {subject}: {error}") from None
    except NotFound as error:
        raise NotFound(
            f"subject {subject} does not have this version's {name}: register its file from "
            f"schemas/, or set schema_registry_auto_register ({error})"
        ) from None
    except Forbidden as error:
        advice = "; with schema_registry_auto_register false, the right to read is enough"
        raise Forbidden(
            f"subject {subject}: {error}{advice * settings.schema_registry_auto_register}"
        ) from None
    return frame_of(schema_id) + (FIRST_MESSAGE if schema.type == "PROTOBUF" else b"")


def _register(client: Client, subject: str, schema: Schema) -> int:
    try:
        return client.register(subject, schema)
    except Rejected:  # Apicurio refuses the slower of two workers that make a subject at once
        return client.register(subject, schema)


def _look_up(client: Client, subject: str, schema: Schema) -> int:
    try:
        return client.look_up(subject, schema)
    except NotFound:
        # Apicurio compares bytes, and the tool that registered the file may have respaced it.
        for number in sorted(client.versions(subject), reverse=True)[:_MOST_VERSIONS_COMPARED]:
            version = client.version(subject, number)
            if _content(version.schema.text) == _content(schema.text):
                return version.id
        raise


def _content(text: str) -> object:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        return [line.split() for line in text.splitlines() if line.strip()]
