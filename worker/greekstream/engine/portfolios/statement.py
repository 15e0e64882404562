"""A portfolio's record: its sums, what they leave out, and the limits that they break."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from greekstream.engine.portfolios.instruments import Instruments
from greekstream.engine.portfolios.layout import Layout
from greekstream.messages.formats.risk_json import RiskWriter
from greekstream.messages.portfolio import Limit
from greekstream.messages.risk import MEASURES, TOTALS, WHOLE_PORTFOLIO, WORST, Excluded
from greekstream.pricing.compiler import Floats
from greekstream.risk.scenarios import Grid
from greekstream.risk.totals import CASH_DELTA, add_up
from greekstream.times import format_time


class Standing(NamedTuple):
    """What the metrics count."""

    breached: list[str]
    excluded: Counter[str] | None


def draw_up(
    layout: Layout,
    instruments: Instruments,
    exchange_rates: list[float],
    writer: RiskWriter,
) -> tuple[bytes, Standing]:
    rates = np.array(exchange_rates, np.float64)
    sums = add_up(layout.columns, rates, instruments.units, instruments.changes)
    baskets, rows = layout.baskets, sums.by_underlying
    as_of = max([basket.as_of for basket in baskets], default=0)
    excluded: dict[str, str] = {}
    if layout.is_unfinished:
        excluded[WHOLE_PORTFOLIO] = Excluded.UNFINISHED_REPLACE
    if sums.uncounted:
        excluded |= layout.excluded(sums.is_counted, rates)
        has_row = np.logical_or.reduceat(sums.is_counted, layout.columns.starts[:-1])
        baskets, rows = list(compress(baskets, has_row)), rows[has_row]

    total = dict(zip(TOTALS, sums.total.tolist(), strict=True))
    scenarios = None
    if sums.scenarios.size:
        since = max([basket.scenarios_as_of for basket in baskets], default=0)
        scenarios = _scenarios(instruments.grid, sums.scenarios, since)
    worst = scenarios[WORST] if scenarios else math.nan
    breaches = list(_breaches(total | {WORST: worst}, layout.limits)) if layout.limits else []
    heading = {
        "portfolio": layout.name,
        "as_of": format_time(as_of) if as_of else None,
        "currency": layout.currency,
        "complete": not excluded,
        "excluded": excluded,
        "exchange_rates": {
            held: rate
            for (held, own), rate in zip(layout.pairs, exchange_rates, strict=True)
            if held != own and not math.isnan(rate)
        },
        "total": total,
        "scenarios": scenarios,
        "breaches": breaches,
    }
    templates = [basket.template for basket in baskets]
    standing = Standing(
        [breach["measure"] for breach in breaches], Counter(excluded.values()) if excluded else None
    )
    return writer.write(heading, templates, rows, rows[:, CASH_DELTA]), standing


def _scenarios(grid: Grid, changes: Floats, as_of: int) -> dict[str, Any]:
    return {
        "as_of": format_time(as_of) if as_of else None,
        "spot_move": grid.spot_moves,
        "volatility_move": grid.volatility_moves,
        "days": grid.days,
        "pnl": changes.reshape(len(grid.volatility_moves), -1),
        WORST: float(changes[changes.argmin()]),  # NaN if any is
    }


def _breaches(figures: dict[str, float], limits: Mapping[str, Limit]) -> Iterator[dict[str, Any]]:
    """A figure that is unknown cannot be shown to keep to its limit, and so breaks it."""
    for measure in MEASURES:
        if limit := limits.get(measure):
            value = figures[measure]
            for bound, sign in ((limit.max, 1), (limit.min, -1)):
                if bound is not None and not sign * value <= sign * bound:
                    yield {"measure": measure, "value": value, "limit": bound}
                    break
