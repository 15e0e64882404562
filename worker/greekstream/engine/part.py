"""Options of one expiry and one model, laid out so that a tick costs one kernel call."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from greekstream.engine.inputs import Inputs, Surface
from greekstream.messages.parameters import MAX_LOGNORMAL_VOLATILITY
from greekstream.messages.priced import Floats, Implied, Listing, PricedChain, Unpriced
from greekstream.messages.state import Mark, Quote
from greekstream.pricing.chain import ChainPricer, Conditions, all_finite, escrowed_dividends
from greekstream.pricing.curves import RateCurve
from greekstream.pricing.rounding import round_significant
from greekstream.pricing.terms import ImpliedStatus, Model
from greekstream.times import YEAR

_OK = ImpliedStatus.OK.name.lower()


class Output(NamedTuple):
    columns: tuple[str, ...]
    significant_digits: int | None
    max_bytes: int


class Place(NamedTuple):
    expiry: int
    model: Model
    part: int
    parts: int


class Part:
    __slots__ = (
        "_dividend_yield",
        "_dividends",
        "_from_surface",
        "_ids",
        "_inputs",
        "_is_american",
        "_is_call",
        "_output",
        "_own_volatility",
        "_place",
        "_priced_rows",
        "_pricer",
        "_strike",
        "_surface",
        "_volatility",
        "listing",
        "unpriced",
        "weight",
    )

    def __init__(
        self,
        place: Place,
        ids: list[str],
        terms: NDArray[Any],
        inputs: Inputs,
        output: Output,
        weight: int,
    ) -> None:
        self.weight = weight
        self._priced_rows: NDArray[np.intp] | None = None
        self._place, self._ids, self._inputs, self._output = place, ids, inputs, output
        self._is_call, self._strike = terms["is_call"].copy(), terms["strike"].copy()
        self._is_american = terms["is_american"].copy()
        self._own_volatility: Floats = terms["volatility"].copy()
        self._dividend_yield = inputs.dividend_yield(place.model)
        self._dividends = inputs.dividends if place.model is Model.BLACK_SCHOLES else ()
        self._pricer = ChainPricer(
            place.model, self._is_call, self._strike, self._is_american, output.columns
        )
        self._list(self._own_volatility, [])

    def price(self, spot: float, spot_time: int, as_of: int) -> PricedChain:
        conditions = self._conditions(spot, spot_time, as_of)
        escrowed = escrowed_dividends(conditions) if conditions.dividends else 0.0
        escrowed += spot - conditions.spot
        if not self.listing.ids:
            return self._without_prices(self.listing, conditions, escrowed)
        if spot <= escrowed and self._place.model is not Model.BACHELIER:
            unpriced = dict.fromkeys(self.listing.ids, Unpriced.NON_POSITIVE_SPOT)
            return self._without_prices(_omitting(self.listing, unpriced), conditions, escrowed)

        volatility = self._volatility
        if self._surface is not None:
            smile = self._surface.volatility(self._strike, conditions.spot, conditions.years, as_of)
            volatility = np.where(self._from_surface, smile, volatility)
        values = self._pricer.price(conditions, volatility)
        if self._priced_rows is not None:
            volatility, values = volatility[self._priced_rows], values.take(self._priced_rows, 1)
        listing = self.listing
        if not all_finite(values):
            finite = np.isfinite(values).all(axis=0)
            failed = [listing.ids[row] for row in np.flatnonzero(~finite)]
            listing = _omitting(listing, dict.fromkeys(failed, Unpriced.NO_FINITE_PRICE))
            volatility, values = volatility[finite], values.compress(finite, axis=1)
        if self._output.significant_digits:
            round_significant(values, self._output.significant_digits)
        self.unpriced = listing.unpriced
        _, years, rate, dividend_yield, _ = conditions
        return PricedChain(listing, years, rate, dividend_yield, escrowed, volatility, values)

    def read_quotes(self, quotes: Mapping[str, Quote]) -> Iterator[str]:
        """Takes up the options' quotes, and yields the id of each that it newly inverts."""
        volatility, implied = self._own_volatility.copy(), []
        for row, quote in enumerate(map(quotes.get, self._ids)):
            if quote is None or quote.mark is None or quote.price is None:
                continue
            mark, option_id = quote.mark, self._ids[row]
            place = self._place
            contract = (place.model.value, place.expiry, *self._terms_of(row))
            if mark.status is None or self._can_retry(mark, contract):
                if mark.contract != contract:
                    mark.contract, mark.volatility = contract, None
                mark.status = self._invert(row, quote.price, quote.origin[2], mark)
                yield option_id
            elif mark.contract != contract:
                continue  # the id has since been given to another option, or another model
            found = mark.volatility if mark.status == _OK else None
            implied.append(Implied(option_id, quote.price, found, mark.status))
            if self._inputs.live_volatility and mark.volatility is not None:
                volatility[row] = mark.volatility
        if implied or self.listing.implied:
            self._list(volatility, implied)

    def _terms_of(self, row: int) -> tuple[float, bool, bool]:
        return self._strike.item(row), self._is_call.item(row), self._is_american.item(row)

    def _can_retry(self, mark: Mark, contract: object) -> bool:
        lacked_input = mark.status in (Unpriced.MISSING_RATE, Unpriced.MISSING_FOREIGN_RATE)
        return lacked_input and mark.contract == contract and not self._missing_input()

    def _invert(self, row: int, price: float, time: int, mark: Mark) -> str:
        if mark.spot is None:
            return "no_spot"
        if time >= self._place.expiry:
            return Unpriced.EXPIRED.value
        if missing := self._missing_input():
            return missing.value
        conditions = self._conditions(mark.spot, mark.spot_time, time)
        is_lognormal = self._place.model is not Model.BACHELIER
        if is_lognormal and conditions.spot <= escrowed_dividends(conditions):
            return Unpriced.NON_POSITIVE_SPOT.value
        found, status = self._pricer.implied_volatility(
            conditions, np.array([row], np.intp), np.array([price])
        )
        if status[0] == ImpliedStatus.OK:
            mark.volatility = found.item()
        return ImpliedStatus(status.item()).name.lower()

    def _conditions(self, spot: float, spot_time: int, as_of: int) -> Conditions:
        expiry, rate = self._place.expiry, self._inputs.rate
        years = (expiry - as_of) / YEAR
        if isinstance(rate, RateCurve):
            rate = rate.rate(years)
        if not self._dividends:
            return Conditions(spot, years, rate or 0.0, self._dividend_yield or 0.0)
        dividends = tuple(
            ((ex_date - as_of) / YEAR, amount)
            for ex_date, amount in self._dividends
            if as_of < ex_date <= expiry
        )
        # A spot from before an ex-date still holds that dividend.
        spot -= sum(amount for ex_date, amount in self._dividends if spot_time < ex_date <= as_of)
        return Conditions(spot, years, rate or 0.0, self._dividend_yield or 0.0, dividends)

    def _missing_input(self) -> Unpriced | None:
        if self._inputs.rate is None:
            return Unpriced.MISSING_RATE
        return Unpriced.MISSING_FOREIGN_RATE if self._dividend_yield is None else None

    def _list(self, stated: Floats, implied: list[Implied]) -> None:
        """Settles each option's volatility, and which options cannot be priced at any spot."""
        inherited = self._inputs.volatility(self._place.model)
        inherits = np.isnan(stated)
        reasons: dict[int, Unpriced] = {}
        if inherited is None:
            reasons = dict.fromkeys(np.flatnonzero(inherits).tolist(), Unpriced.MISSING_VOLATILITY)
        if self._place.model is not Model.BACHELIER:
            # A mark may be any size; a subscription's 20 was meant as a percentage.
            too_high = (stated > MAX_LOGNORMAL_VOLATILITY) & (stated == self._own_volatility)
            for row in np.flatnonzero(too_high).tolist():
                reasons[row] = Unpriced.VOLATILITY_OUT_OF_RANGE
        if missing := self._missing_input():
            reasons = dict.fromkeys(range(len(self._ids)), missing)

        self._surface = inherited if isinstance(inherited, Surface) and inherits.any() else None
        self._from_surface = inherits if self._surface else False
        flat = inherited if isinstance(inherited, float) else 0.0
        self._volatility = np.where(inherits, flat, stated) if inherits.any() else stated
        listing = Listing(
            *self._place,
            self._ids,
            self._is_call,
            self._strike,
            self._is_american,
            None if self._surface else self._volatility,
            {},
            implied,
        )
        self.listing = _omitting(listing, {self._ids[row]: why for row, why in reasons.items()})
        self.unpriced = self.listing.unpriced
        self._priced_rows = np.delete(np.arange(len(self._ids)), list(reasons)) if reasons else None

    def _without_prices(
        self, listing: Listing, conditions: Conditions, escrowed: float
    ) -> PricedChain:
        self.unpriced = listing.unpriced
        rate = None if self._inputs.rate is None else conditions.rate
        values = np.empty((len(self._output.columns), 0))
        return PricedChain(
            listing, conditions.years, rate, conditions.dividend_yield, escrowed, values[0], values
        )


def _omitting(listing: Listing, unpriced: dict[str, Unpriced]) -> Listing:
    if not unpriced:
        return listing
    keep = np.array([option_id not in unpriced for option_id in listing.ids])
    return Listing(
        listing.expiry,
        listing.model,
        listing.part,
        listing.parts,
        [option_id for option_id in listing.ids if option_id not in unpriced],
        listing.is_call[keep],
        listing.strike[keep],
        listing.is_american[keep],
        None if listing.volatility is None else listing.volatility[keep],
        listing.unpriced | unpriced,
        listing.implied,
    )
