"""The metrics of the fit."""

from collections.abc import Callable

from prometheus_client import Counter, Gauge

from greekstream.engine import Engine
from greekstream.engine.census import FitCensus
from greekstream.engine.fitting.refits import FitOutcome
from greekstream.times import SECOND


class FitMetrics:
    def __init__(self, counter: Callable[..., Counter], gauge: Callable[..., Gauge]) -> None:
        refits = counter("fits", "Refits of one expiry, by what became of them.", "outcome")
        self._refits = {outcome: refits.labels(outcome) for outcome in FitOutcome}
        self.unpublished = counter("surface_failures", "Failed attempts to publish surfaces.")
        self._age = gauge("oldest_fit_age_seconds", "Since a quote bore it out, in tick time.")
        self._quotes = gauge("fit_quotes", "Two-sided quotes in this worker's fits.")
        self._inside = gauge("fit_quotes_inside", "Those that are priced inside their spread.")
        self._worst = gauge("fit_worst_inside_ratio", "The least such share of one underlying.")
        self._worst.set(1)
        self._unfitted = gauge("underlyings_unfitted", "Those that ask for a fit and have none.")

    def take_census(self, engine: Engine, census: FitCensus) -> None:
        for outcome, count in engine.refits.take_outcomes().items():
            self._refits[outcome].inc(count)
        self._age.set(census.oldest / SECOND)
        self._quotes.set(census.quotes)
        self._inside.set(census.inside)
        self._worst.set(census.worst_share)
        self._unfitted.set(census.unfitted)
