"""What the board's risk page shows."""

import threading
from collections.abc import Iterable
from time import monotonic, time

from aiokafka import ConsumerRecord

from greekstream.messages.risk import PortfolioRisk
from greekstream.registry.writers import Writers
from greekstream.viewer.latest_risk import LatestRisk
from greekstream.viewer.link import Link
from greekstream.viewer.shape import Record

_REST_PER_SURVEY = 10  # times as long as it took


class RiskBoard:
    """Written by the one thread that reads the risk topic, and read by those of HTTP."""

    def __init__(self, stale_seconds: float) -> None:
        self.link = Link()
        self.is_wanted = threading.Event()  # once a browser has asked
        self._latest = LatestRisk()
        self._stale_seconds = stale_seconds
        self._lock = threading.Lock()
        self._unavailable: str | None = None
        self._troubles: dict[str, list[str]] = {}
        self._survey_at = 0.0

    def start_over(self, writers: Writers) -> None:
        """Before the whole topic is taken again."""
        with self._lock:
            self._latest = LatestRisk(writers)

    def take(self, batch: Iterable[ConsumerRecord]) -> None:
        with self._lock:
            for record in batch:
                self._latest.add(record)
        self._unavailable = None
        self.link.hear()

    def do_without(self, cause: str) -> None:
        """Kafka answers, but the topic is not to be had."""
        self._unavailable, self.link = cause, Link()

    def view(self, portfolio: str | None) -> Record:
        """One portfolio, and the troubles of each. By default, the one with the worst."""
        self.is_wanted.set()
        with self._lock:
            self._survey()
            troubles = {name: self._troubles.get(name, []) for name in self._latest.published_ms}
            portfolio = portfolio or min(troubles, key=lambda n: _rank(n, troubles[n]), default="")
            risk = self._latest.get(portfolio)
            if risk:
                troubles[portfolio] = _troubles_of(risk)
            return {
                "kafka_problem": self.link.problem,
                "unavailable": self._unavailable,
                "stale_seconds": self._stale_seconds,
                "unreadable": self._latest.unreadable,
                "portfolios": sorted(troubles.items()),
                "portfolio": portfolio or None,
                "risk": risk and _describe(risk, self._latest.published_ms[portfolio]),
            }

    def _survey(self) -> None:
        """Decodes every portfolio, so the more there are, the less often."""
        if (started := monotonic()) >= self._survey_at:
            self._troubles = {risk.portfolio: _troubles_of(risk) for risk in self._latest}
            self._survey_at = started + _REST_PER_SURVEY * (monotonic() - started)


def _troubles_of(risk: PortfolioRisk) -> list[str]:
    return ["breach"] * bool(risk.breaches) + ["incomplete"] * (not risk.complete)


def _rank(name: str, troubles: list[str]) -> tuple[bool, bool, str]:
    return "breach" not in troubles, not troubles, name


def _describe(risk: PortfolioRisk, published_ms: int) -> Record:
    return risk.model_dump(mode="json") | {
        "published_age": max(time() - published_ms / 1000, 0),
        "tick_age": max(time() - risk.as_of.timestamp(), 0) if risk.as_of else None,
    }
