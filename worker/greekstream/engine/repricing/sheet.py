"""Parts that are priced in one call and published in one batch."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from greekstream.engine.inputs import Inputs, Surface
from greekstream.engine.market.spot import Level, Moment
from greekstream.engine.repricing.conditions import Conditions
from greekstream.engine.repricing.fitted import FittedChains
from greekstream.engine.repricing.parts import Part
from greekstream.engine.repricing.volatilities import Listed, omitting
from greekstream.messages.priced import Doubt, Listing, Page, Remarks, Unpriced
from greekstream.messages.state import Origin
from greekstream.pricing.batch import BookPricer
from greekstream.pricing.compiler import Floats, Rows
from greekstream.pricing.markets import Markets, forwards, summarise
from greekstream.pricing.scans import all_finite
from greekstream.pricing.terms import POINT, SMILE_DELTA, Model
from greekstream.risk.scenarios import Chains, Grid, revalue
from greekstream.steps import Steps

_SPOT_STEP = 1e-5  # relative, for the slope of the volatility
_UNKNOWN_FORWARD = (Unpriced.MISSING_FORWARD, Unpriced.MISSING_RATE, Unpriced.MISSING_FOREIGN_RATE)


class Priced(NamedTuple):
    """The fields of a `Repricing` that a sheet knows."""

    page: Page
    tick: Origin
    markets: Floats
    volatility: Floats
    values: Floats


def runs(parts: Sequence[Part], room: float) -> Iterator[slice]:
    """Stretches of the parts that can share a sheet."""
    start, weight = 0, 0
    for index, part in enumerate(parts):
        first = parts[start]
        is_alike = part.model is first.model and not (part.is_on_forward or first.is_on_forward)
        if index > start and (not is_alike or weight + part.weight > room):
            yield slice(start, index)
            start, weight = index, 0
        weight += part.weight
    if parts:
        yield slice(start, len(parts))


class Sheet:
    def __init__(
        self, underlying: str, listed: Sequence[Listed], inputs: Inputs, columns: tuple[str, ...]
    ) -> None:
        self._underlying, self._inputs, self._columns = underlying, inputs, columns
        self._listings = listings = [each.listing for each in listed]
        self._conditions = Conditions([each.part for each in listed], inputs)
        self._is_on_forward = self._conditions.model.is_on_forward
        self._starts = _starts(listings)
        self.options = sum(len(each.part.ids) for each in listed)  # priced or not
        self._strike = np.concatenate([listing.strike for listing in listings])
        if SMILE_DELTA in columns:
            columns = tuple(dict.fromkeys(("delta", "vega", *filter(SMILE_DELTA.__ne__, columns))))
        self._kernel_columns = columns
        self._chains = Chains(
            self._conditions.model,
            np.concatenate([listing.is_call for listing in listings]),
            self._strike,
            np.concatenate([listing.is_american for listing in listings]),
            self._starts,
        )
        self._pricer = BookPricer(*self._chains, columns)
        self._fitted: FittedChains | None = None
        self.take_quotes(listed)

    def take_quotes(self, listed: Sequence[Listed]) -> bool:
        """False if the options with a price are no longer these, which needs a new sheet."""
        if [each.listing for each in listed] != self._listings:
            return False
        self._volatility = np.concatenate([each.volatility for each in listed])
        surface = self._inputs.volatility(self._conditions.model)
        follows = isinstance(surface, Surface) and any(
            np.isnan(each.volatility).any() for each in listed if not each.part.is_fitted
        )
        self._surface = surface if follows and isinstance(surface, Surface) else None
        self._implied = [each.implied for each in listed]
        self._page: Page | None = None
        self._doubts: tuple[tuple[Doubt, ...], int] = ((), 0)
        return True

    def price(self, moment: Moment) -> Steps[Priced]:
        level = self._conditions.level(moment)
        markets = self._markets(moment, level)
        volatility = self._volatilities(markets, moment.as_of)
        values = yield from self._pricer.price(markets, volatility)
        if self._kernel_columns is not self._columns:
            values = self._with_smile_delta(values, markets, moment.as_of)
        priced = Priced(
            self._page_at(moment, level),
            level.origin,
            self._shown(markets, level, moment.as_of),
            volatility,
            values,
        )
        return priced if all_finite(values) else _without_failures(priced)

    def revalue(self, moment: Moment, grid: Grid) -> Steps[Floats]:
        """Each option's change in price, with a column for each scenario."""
        markets = self._markets(moment, self._conditions.level(moment))
        if self._surface is None and self._fitted is None:
            return revalue(self._chains, markets, self._volatility, grid)
        return revalue(self._chains, markets, partial(self._volatilities, as_of=moment.as_of), grid)

    def _markets(self, moment: Moment, level: Level) -> Markets:
        markets, slices = self._conditions.markets(moment, level), self._conditions.slices
        if self._inputs.fit and (self._fitted is None or self._fitted.slices is not slices):
            self._fitted = FittedChains(slices, self._strike, self._starts, self._inputs)
            self._page = None
        return markets

    def _volatilities(self, markets: Markets, as_of: int) -> Floats:
        stated = self._stated_volatilities(markets, as_of)
        if self._fitted is None:
            return stated
        return self._fitted.volatility(forwards(self._conditions.model, markets)[0], stated)

    def _stated_volatilities(self, markets: Markets, as_of: int) -> Floats:
        if self._surface is None:
            return self._volatility
        spots, tenors = markets.spot.tolist(), markets.years.tolist()
        smiles = [
            self._surface.volatility(self._strike[start:end], spot, years, as_of)
            for (start, end), spot, years in zip(pairwise(self._starts), spots, tenors, strict=True)
        ]
        return np.where(np.isnan(self._volatility), np.concatenate(smiles), self._volatility)

    def _with_smile_delta(self, values: Floats, markets: Markets, as_of: int) -> Floats:
        step = _SPOT_STEP * np.abs(markets.spot) + 1e-300
        up, down = (
            self._volatilities(markets._replace(spot=markets.spot + move), as_of)
            for move in (step, -step)
        )
        slope = (up - down) / np.repeat(2 * step, np.diff(self._starts))
        rows = dict(zip(self._kernel_columns, values, strict=True))
        rows[SMILE_DELTA] = rows["delta"] + rows["vega"] / POINT * slope
        return np.array([rows[name] for name in self._columns])

    def _shown(self, markets: Markets, level: Level, as_of: int) -> Floats:
        """The rows of MARKET_FIELDS. The spot is as it was quoted, before any dividend."""
        shown, is_finite = summarise(self._conditions.model, markets)
        if self._is_on_forward:
            shown[4] = markets.dividend_yield
        if self._conditions.is_fitted:  # the spot that the options imply
            if markets.amounts.size and level.origin[2] < as_of:
                shown[::5] += self._conditions.paid(level.origin[2], as_of)
        elif markets.spot.item(0) != level.price:
            shown[0], shown[5] = level.price, shown[5] + (level.price - markets.spot)
        if self._strike.size < self.options or not is_finite:
            unknown = ~np.isfinite(shown)
            shown[unknown] = 0.0
            shown[1, unknown[1]] = np.nan
            for index, listing in enumerate(self._listings):
                reason = next(iter(listing.unpriced.values()), None)
                if reason in _UNKNOWN_FORWARD:
                    shown[1, index] = np.nan
                if self._inputs.rate is None and not self._conditions.slices[index]:
                    shown[3, index] = np.nan
        return shown

    def _page_at(self, moment: Moment, level: Level) -> Page:
        doubts: tuple[Doubt, ...] = (Doubt.SPOT_JUMP,) if level.has_jumped else ()
        if moment.as_of - level.origin[2] > self._inputs.max_spot_age:
            doubts = (*doubts, Doubt.STALE_SPOT)
        stale = self._fitted.stale(moment.as_of) if self._fitted else 0
        if self._page is None or (doubts, stale) != self._doubts:
            remarks = [Remarks(implied, doubts) for implied in self._implied]
            if self._fitted:
                remarks = self._fitted.remark(remarks, moment.as_of)
            self._page = Page(self._underlying, self._listings, remarks, self._starts)
            self._doubts = doubts, stale
        return self._page


def _starts(listings: Sequence[Listing]) -> Rows:
    return np.array([0, *accumulate(len(listing.ids) for listing in listings)], np.intp)


def _without_failures(priced: Priced) -> Priced:
    page, tick, markets, volatility, values = priced
    is_finite = np.all(np.isfinite(values), axis=0)
    has_no_asset = markets[0] <= markets[5]
    listings = []
    for index, (listing, start) in enumerate(zip(page.listings, page.starts, strict=False)):
        failed = np.flatnonzero(~is_finite[start : start + len(listing.ids)]).tolist()
        is_spent = has_no_asset[index] and listing.model is not Model.BACHELIER
        reason = Unpriced.NON_POSITIVE_SPOT if is_spent else Unpriced.NO_FINITE_PRICE
        unpriced = {listing.ids[row]: reason for row in failed}
        listings.append(omitting(listing, unpriced)[0] if unpriced else listing)
    page = Page(page.underlying, listings, page.remarks, _starts(listings))
    return Priced(page, tick, markets, volatility[is_finite], values.compress(is_finite, axis=1))
