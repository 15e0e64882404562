"""Every setting, once: each field is a flag, a GREEKSTREAM_ variable and a key of the TOML file."""

from typing import Self

from pydantic import model_validator

from greekstream.settings.cluster import ClusterSettings
from greekstream.settings.fields import ENV_PREFIX, topic_name
from greekstream.settings.pricing import ExpirySettings, PricingSettings
from greekstream.settings.registry import RegistrationSettings, RegistrySettings
from greekstream.settings.risk import LiveRiskSettings, RiskSettings
from greekstream.settings.worker import MAX_BATCH_BYTES, MIN_BATCH_BYTES, WorkerSettings

__all__ = [
    "ENV_PREFIX",
    "MAX_BATCH_BYTES",
    "MIN_BATCH_BYTES",
    "BookSettings",
    "ClusterSettings",
    "ExpirySettings",
    "LiveRiskSettings",
    "PricingSettings",
    "RegistrationSettings",
    "RegistrySettings",
    "ReplaySettings",
    "RiskSettings",
    "Settings",
    "ViewerSettings",
    "WorkerSettings",
]


class BookSettings(ClusterSettings, ExpirySettings):
    """What the commands that write subscriptions need."""


class ReplaySettings(PricingSettings, RiskSettings):
    """What pricing a file of ticks needs."""


class ViewerSettings(RegistrySettings, ClusterSettings):
    """What the commands that read the worker's records need."""


class Settings(
    RegistrationSettings, BookSettings, PricingSettings, LiveRiskSettings, WorkerSettings
):
    @property
    def own_state_topic(self) -> str:
        return self.state_topic or f"{self.group_id}.state"

    @model_validator(mode="after")
    def _is_workable(self) -> Self:
        try:
            topic_name(self.own_state_topic)
        except ValueError:
            raise ValueError("group_id cannot name a topic, so set state_topic") from None
        unused = ("state_topic", *(() if self.risk else ("positions_topic", "risk_topic")))
        topics = [value for name, value in self if name.endswith("_topic") and name not in unused]
        if len({*topics, self.own_state_topic}) <= len(topics):
            raise ValueError("each topic needs a name of its own")
        return self
