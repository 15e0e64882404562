"""One underlying's refits: a snapshot and its quotes in, and a new `Fits` out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from greekstream.calibration.dividends import Dividends, recover
from greekstream.calibration.events import Timeline
from greekstream.calibration.expiry.quotes import FEWEST_STRIKES, POOR_SHARE
from greekstream.calibration.fit import ExpiryFit, events_of
from greekstream.calibration.fitter import Outcome, SurfaceFitter
from greekstream.calibration.market import Quotes, Stated
from greekstream.calibration.slices import Slice
from greekstream.calibration.surface import Anchor, FitBasis, Fits
from greekstream.contracts.products import needs_forward
from greekstream.engine.book.book import Book
from greekstream.engine.book.table import NEW, OUTDATED, Options, OptionTable, contract_codes
from greekstream.engine.market.snapshot import MarketSnapshot
from greekstream.engine.valuation.conditions import Conditions
from greekstream.engine.valuation.series import Footing, Series, series_of
from greekstream.pricing.compiler import Rows
from greekstream.pricing.terms import Model
from greekstream.settings.inputs import Inputs
from greekstream.steps import Steps
from greekstream.times import SECOND

_FORWARD_MOVE = 1e-4  # relative; past it, a chain's quotes are inverted again
_FRESH_SPOT = 60 * SECOND  # the options do not correct one that is younger
_FEWEST_MISSES = 3  # for a warning, before the refit has looked into them


@dataclass(slots=True)
class News:
    """One chain's quotes since its last refit, as far as pricing has set them beside the fit."""

    checked: int = 0
    missed: int = 0
    newest: int = 0  # the time of one that was checked

    @property
    def contradicts_the_fit(self) -> bool:
        return self.missed >= _FEWEST_MISSES and self.missed > (1 - POOR_SHARE) * self.checked


class Refitted(NamedTuple):
    fits: Fits
    slices: dict[Stated, Slice | None]
    outcome: Outcome  # with every failure that still stands
    changed: list[int]  # the expiries whose records are no longer right
    to_invert: list[int]  # those of them whose quotes' volatilities are not either


class _Reader(NamedTuple):
    """Of a chain with several models, it reads the options of the commonest."""

    rows: Rows
    footing: Footing
    series: Series
    conditions: Conditions
    contracts: Rows


class LiveSurface:
    def __init__(self, book: Book, table: OptionTable, inputs: Inputs, levels: object) -> None:
        self.inputs, self.fitter = inputs, SurfaceFitter(inputs.sticky_strike, is_direct=True)
        self.news: dict[int, News] = {}
        self.news_since: int | None = None  # in tick time
        self.levels = levels  # which of the spot and forwards there were, when last seen
        self._book, self._table = book, table
        self._readers: dict[int, _Reader] = {}
        self._failures: dict[int, str] = {}

    def refit(
        self, snapshot: MarketSnapshot, may_be_stale: bool, in_haste: bool = False,
        recovered: Dividends | None = None,
    ) -> Steps[Refitted]:  # fmt: skip
        """`may_be_stale` lets the options correct a spot whatever its age, as a file's needs.

        `in_haste` fits three expiries, from which the rest are interpolated, and leaves those due.
        `recovered` is given when it starts over, with a dividend that the quotes have corrected.
        """
        if snapshot.inputs.dividends != self.inputs.dividends:
            self.inputs, self._readers = snapshot.inputs, {}
        last, fitter, news = snapshot.fits, self.fitter, self.news
        self.news, self.news_since = {}, None
        as_stated = Timeline(snapshot.clock, self.inputs.events)
        timeline = as_stated.sized_as(last.events) if last and last.events else as_stated
        # The rows are copied now, so that quotes which come meanwhile wait for the next refit.
        options = {e: self._book.options.take(r.series.rows) for e, r in self._read(snapshot, news)}
        offset = max((int(each["offset"].max()) for each in options.values()), default=-1)
        fitter.fits, fitter.spot_ratio, markets, kept = {}, snapshot.spot_ratio, {}, 0
        for expiry, reader in self._readers.items():
            is_alike = last and last.anchors.get(expiry) is reader.series.anchor
            fit = last.expiries[expiry] if last and is_alike else None
            if stated := self._stated(reader, snapshot, fit, timeline):
                markets[expiry] = stated
                if fit and (borne_out := _borne_out(fit, news.get(expiry), options[expiry])):
                    fit, kept = borne_out, kept + 1
                    del news[expiry]
                if fit:
                    fitter.fits[expiry] = fit

        def quotes(expiry: int) -> Quotes:
            return self._quotes(self._readers[expiry], options[expiry], snapshot)

        due = sorted(markets.keys() & news.keys())
        if in_haste and (
            quoted := [e for e in due if _two_sided(options[e]) >= 2 * FEWEST_STRIKES]
        ):
            chosen = {quoted[len(quoted) // 6], quoted[len(quoted) // 2], quoted[-1]}
            self.news, due = {e: News() for e in due if e not in chosen}, list(chosen)
            offset = -1 if self.news else offset  # so that a successor fits the rest
        changed = {expiry: quotes(expiry) for expiry in due}
        status = self._book.options["status"]
        for expiry in changed:  # their quotes will be no news to the next fit
            rows = self._readers[expiry].series.rows
            status[rows[(status[rows] == NEW) & (options[expiry]["time"] > 0)]] = OUTDATED
        is_fresh = snapshot.as_of - snapshot.origin[2] <= _FRESH_SPOT and not may_be_stale
        calendar = not needs_forward(snapshot.symbol)
        outcome = yield from fitter.refit(
            markets, changed, calendar, trusts_spot=is_fresh, standing=quotes
        )
        self._failures = {
            e: why for e, why in self._failures.items() if e in markets.keys() - changed
        }
        self._failures |= outcome.failures
        anchors = {expiry: self._readers[expiry].series.anchor for expiry in fitter.fits}
        on_spot = (
            m.level for e, m in markets.items() if self._readers[e].series.anchor is Anchor.SPOT
        )
        basis = FitBasis(
            snapshot.as_of, offset, next(on_spot, snapshot.price), self.inputs.digest,
            self.inputs.dividends, calendar, fitter.spot_ratio,
            [(*event,) for event in events_of(fitter.fits, as_stated, timeline, snapshot.as_of)],
            recovered or (last.basis.recovered if last else []),
        )  # fmt: skip
        fits = Fits(basis, anchors, fitter.fits.copy().copy)
        if basis.dividends and not (recovered or in_haste):
            dividends, recovered = yield from recover(fits, last, markets, quotes)
            if dividends != basis.dividends:
                inputs = snapshot.inputs.restated(dividends, snapshot.inputs.strike_ratio)
                anew = snapshot._replace(inputs=inputs, fits=None)
                return (yield from self.refit(anew, may_be_stale, False, recovered))
            fits.basis = replace(basis, recovered=recovered)
        outcome = Outcome(outcome.adopted, outcome.kept + kept, self._failures)
        return (yield from self._compare(fits, last, markets, outcome, snapshot))

    def _read(
        self, snapshot: MarketSnapshot, news: dict[int, News]
    ) -> Iterator[tuple[int, _Reader]]:
        """A chain whose options or footing have changed is news in itself."""
        readers, self._readers, unfitted = self._readers, {}, snapshot._replace(fits=None)
        for expiry in sorted(e for e in self._table.chains if e > snapshot.as_of):
            chain, reader = self._book.chain(self._table, expiry), readers.get(expiry)
            footing = Footing.of(expiry, unfitted)
            if reader is None or reader.rows is not chain.rows or reader.footing != footing:
                every = series_of(self._book.options, chain.rows, expiry, footing, self.inputs)
                series = max(every, key=lambda each: each.rows.size)
                its = self._book.options.take(series.rows)
                terms = (its[name] for name in ("expiry", "strike", "is_call", "is_american"))
                made = Conditions([series], self.inputs), contract_codes(series.model, *terms)
                reader = _Reader(chain.rows, footing, series, *made)
                news[expiry] = News()
            self._readers[expiry] = reader
            yield expiry, reader

    def _stated(
        self, reader: _Reader, snapshot: MarketSnapshot, last: ExpiryFit | None, timeline: Timeline
    ) -> Stated | None:
        """None for a chain that cannot be fitted: the fit's kernels are lognormal."""
        inputs, series, conditions = self.inputs, reader.series, reader.conditions
        markets = conditions.markets(snapshot, conditions.level(snapshot))
        level, _, rate, dividend_yield = (entry.item(0) for entry in markets[:4])
        if last and series.anchor is Anchor.NOTHING:
            level = last.forward / last.carry.basis
        if series.model is Model.BACHELIER or not (level > 0 and math.isfinite(dividend_yield)):
            return None
        is_known = series.has_forward or series.anchor is Anchor.FUTURE or inputs.states_carry
        return Stated(
            snapshot.as_of, series.expiry, level, series.anchor is not Anchor.SPOT,
            None if inputs.rate is None else rate, dividend_yield,
            tuple(inputs.dividends) if markets.amounts.size else (),
            timeline, is_known and series.anchor is not Anchor.NOTHING,
            last.pace(series.expiry, timeline) if last and timeline.events else 0.0,
        )  # fmt: skip

    def _quotes(self, reader: _Reader, options: Options, snapshot: MarketSnapshot) -> Quotes:
        """Every option, with no sides where its quote came under a spot that was in doubt."""
        series = reader.series
        terms = options["is_call"], options["strike"], options["is_american"]
        bid, ask, time, spot_time = (options[n] for n in ("bid", "ask", "time", "spot_time"))
        if np.isnan(bid).all() and np.isnan(ask).all():  # a feed of prices alone
            bid = ask = options["price"]
        level = options["forward" if series.is_on_forward else "spot"]
        came_first = (spot_time == 0) | (options["spot"] > 0)  # before any spot, or any forward
        came_first &= snapshot.as_of - time <= self.inputs.max_spot_age
        usable = (level > 0) | came_first | (series.anchor is Anchor.NOTHING)
        usable &= (options["status"] < 0) | (options["contract"] == reader.contracts)
        for split in snapshot.splits.passed(snapshot.as_of):  # the fit stands for earlier quotes
            usable &= (time >= split.ex_time) & ~options["is_nonstandard"]
        level = level - reader.conditions.paid(spot_time, time)
        return Quotes(
            *terms, np.where(usable, bid, np.nan), np.where(usable, ask, np.nan), time, level
        )

    def _compare(
        self, fits: Fits, last: Fits | None, markets: dict[int, Stated], outcome: Outcome,
        snapshot: MarketSnapshot,
    ) -> Steps[Refitted]:  # fmt: skip
        timeline = Timeline(snapshot.clock, fits.events)
        refitted = Refitted(fits, {}, outcome, [], [])
        for expiry, stated in markets.items():
            series = self._readers[expiry].series
            place = expiry, series.anchor, stated.level
            new = refitted.slices[stated._replace(timeline=timeline)] = fits.slice(*place, timeline)
            old = last.slice(*place, snapshot.timeline) if last else None
            if old is None or new is None:
                is_same = has_same_carry = old is new
            else:
                is_same = list(map(id, old.rests_on)) == list(map(id, new.rests_on))
                has_same_carry = old.carry == new.carry or math.isclose(
                    *(stated.conditions(each.carry).forward for each in (old, new)),
                    rel_tol=_FORWARD_MOVE,
                )
            if not is_same:
                refitted.changed.append(expiry)
            if not has_same_carry:
                refitted.to_invert.append(expiry)
            if new and not new.fit:
                yield
        return refitted


def _borne_out(fit: ExpiryFit, news: News | None, options: Options) -> ExpiryFit | None:
    """The same fit, if pricing has found it inside every new quote."""
    if news is None or not news.checked or news.missed or fit.is_poor:
        return None
    quotes = _two_sided(options) or fit.quotes
    inside = max(quotes - (fit.quotes - fit.inside), 0)
    return fit._replace(as_of=max(fit.as_of, news.newest), quotes=quotes, inside=inside)


def _two_sided(options: Options) -> int:
    return int(np.count_nonzero(options["bid"] <= options["ask"]))
