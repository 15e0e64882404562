"""The real chains of the outside data, with what their files do not say."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from greekstream.calibration.market import Quotes, Stated
from greekstream.files import ReadOptions, read_options
from greekstream.settings import PricingSettings
from greekstream.times import SECOND, parse_time

QUARTER = 91 * 86_400 * SECOND


class Source(NamedTuple):
    file: str
    rate: float
    underlying: str | None = None
    dividend: tuple[str, float] | None = None  # the first of twelve quarters'
    spot: float | None = None
    as_of: str | None = None

    @property
    def dividends(self):
        first, amount = self.dividend or (None, 0)
        return tuple((parse_time(first) + n * QUARTER, amount) for n in range(12 if first else 0))


SOURCES = {
    "cboe_spx": Source("cboe_spx_2026-03-14.csv", 0.037),
    "cboe_rut": Source("cboe_rut_2023-09-20.json", 0.055),
    "vols_spx": Source("vols_spx_2023-02-15.csv", 0.0, "SPX"),
    "vols_vix": Source("vols_vix_2023-02-15.csv", 0.0, "VIX"),
    "ivolatility": Source(
        "ivolatility_aapl_2014-08-07.csv", 0.001, dividend=("2014-11-06T05:00:00Z", 0.47)
    ),
    "yahoo": Source("yahoo_aapl_2025-10-06.csv", 0.04, None, ("2025-11-10T05:00:00Z", 0.26), 256.7),
    "goog": Source(
        "lean_goog_2015-12-24_option_quotes.zip", 0.005, spot=749.0, as_of="2015-12-24T16:00:00Z"
    ),
}


class Chain(NamedTuple):
    source: Source
    path: Path
    underlying: str
    now: int
    spot: float | None
    forwards: dict[int, float]
    ids: list[str]
    expiry: np.ndarray
    quotes: Quotes

    def by_expiry(self, quotes=None):
        """The markets and the quotes of those more than a day away."""
        quotes, rate, dividends = quotes or self.quotes, self.source.rate, self.source.dividends
        live = [e for e in np.unique(self.expiry).tolist() if e > self.now + 86_400 * SECOND]
        markets = {
            e: Stated(self.now, e, self.spot or self.forwards[e], not self.spot, rate, 0, dividends)
            for e in live
        }
        return markets, {e: quotes.take(self.expiry == e) for e in live}


@cache
def read(folder, name):
    source = SOURCES[name]
    path, as_of = folder / "market" / source.file, source.as_of and parse_time(source.as_of)
    reading = ReadOptions(underlying=source.underlying, as_of=as_of)
    file = read_options(path, reading, PricingSettings().expiry_time_of_day, needs_quotes=True)
    underlying = min(option.underlying for option in file.subscriptions)
    options = [o for o in file.subscriptions if o.underlying == underlying and o.id in file.quotes]
    now = as_of or file.times[underlying]
    terms = [np.array([getattr(o, term) for o in options]) for term in Quotes._fields[:3]]
    bid, ask = np.array([file.quotes[option.id] for option in options], np.float64).T
    return Chain(
        source, path, underlying, now, source.spot or file.spots.get(underlying),
        {expiry: forward for (_, expiry), forward in file.forwards.items()},
        [option.id for option in options], np.array([option.expiry for option in options]),
        Quotes(*terms, bid, ask, np.full(bid.size, now), np.full(bid.size, np.nan)),
    )  # fmt: skip
