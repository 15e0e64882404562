"""Holds published records to the files in schemas/."""

import json
from functools import cache
from pathlib import Path

from jsonschema_rs import Draft202012Validator

SCHEMAS = Path(__file__).parents[2] / "schemas"


def _closed(node):
    """The schemas allow fields that a later version may add; this version must declare its own."""
    return node | {"additionalProperties": False} if "properties" in node else node


@cache
def validator(name):
    schema = json.loads((SCHEMAS / f"{name}.schema.json").read_text("utf-8"), object_hook=_closed)
    return Draft202012Validator(schema)


def assert_valid(record):
    validator("chain-prices" if "options" in record else "option-price").validate(record)
    json.dumps(record, allow_nan=False)
