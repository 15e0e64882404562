"""A fit as the surfaces topic shows it."""

import math
from collections.abc import Mapping

from greekstream.calibration.market import Stated
from greekstream.calibration.slices import Slice
from greekstream.engine.market.spot import Moment
from greekstream.messages.surface import ExpirySummary, FittedExpiries
from greekstream.times import to_datetime


def summarise(
    underlying: str,
    moment: Moment,
    slices: Mapping[Stated, Slice | None],
    failures: Mapping[int, str],
) -> FittedExpiries:
    on_spot = (
        stated.level * found.carry.basis
        for stated, found in slices.items()
        if found and not stated.on_forward
    )
    spot = next(on_spot, moment.price)
    return FittedExpiries(
        underlying=underlying,
        as_of=to_datetime(moment.as_of),
        spot=moment.price,
        implied_spot=spot,
        expiries=[
            _expiry(stated, found, spot, failures.get(stated.expiry))
            for stated, found in slices.items()
        ],
    )


def _expiry(
    stated: Stated, found: Slice | None, spot: float | None, failure: str | None
) -> ExpirySummary:
    expiry, years = to_datetime(stated.expiry), stated.years
    forward = stated.conditions(found.carry).forward if found else 0.0
    if found is None or not forward > 0:
        return ExpirySummary(
            expiry=expiry, years=years, volatility_source="stated", failure=failure
        )
    volatility, skew = found.smile.at_the_money()
    return ExpirySummary(
        expiry=expiry,
        years=years,
        volatility_source=found.source,
        as_of=to_datetime(found.as_of),
        forward=forward,
        rate=found.carry.rate,
        carry=math.log(forward / spot) / years if spot and spot > 0 else None,
        dividend_yield=None if stated.on_forward else found.carry.dividend_yield,
        atm_volatility=volatility,
        skew=skew,
        quotes=found.fit.quotes if found.fit else 0,
        inside=found.fit.inside if found.fit else 0,
        failure=failure,
    )
