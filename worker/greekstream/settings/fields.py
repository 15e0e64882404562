"""What the groups of settings share."""

import re
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
)
from pydantic_settings import BaseSettings, SettingsConfigDict

ENV_PREFIX = "GREEKSTREAM_"


def topic_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name):
        raise ValueError("a topic's name has only letters, digits, '.', '_' and '-'")
    return name


def _from_percentage(value: Any) -> Any:
    if isinstance(value, str) and value.rstrip().endswith("%"):
        return value.strip()[:-1].rstrip() + "e-2"
    return value


Topic = Annotated[str, AfterValidator(topic_name)]
OrPercentage = BeforeValidator(_from_percentage)


class Group(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=ENV_PREFIX,
        env_ignore_empty=True,
        allow_inf_nan=False,
        frozen=True,
        hide_input_in_errors=True,
        defer_build=True,
    )
