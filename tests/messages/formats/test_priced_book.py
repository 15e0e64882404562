"""The engine's own arrays, through each format and layout."""

from collections import Counter
from itertools import product

from greekstream.engine import Engine, Pacing
from greekstream.messages.parameters import Parameters
from greekstream.messages.subscription import Subscription
from greekstream.messages.tick import Tick
from greekstream.pricing.terms import ALL_COLUMNS
from greekstream.settings import PricingSettings
from tests.harness.oracle import assert_european

NOON = 1_750_075_200_000_000
YEAR = 365 * 86_400_000_000


def published(output, options, spots, parameters=None, **stated):
    """The options of each tick."""
    settings = PricingSettings(**stated)
    engine = Engine(
        settings, Pacing(), max_record_bytes=900_000, max_idle_symbols=0, outcomes=Counter()
    )
    engine.own([0])
    engine.set_parameters("ACME", parameters)
    for option in options:
        engine.subscribe(option)
    encode = output.encoder(settings.columns)
    for offset, spot in enumerate(spots):
        engine.accept(Tick("ACME", spot, time=NOON), 0, offset, NOON, NOON)
        priced = engine.reprice(NOON, flush=True)
        yield output.options([record for each in priced for record in encode(each)])


def ladder(volatility=0.2):
    terms = product((True, False), (20.0, 95.0, 100.0, 130.0, 900.0), (YEAR // 50, YEAR))
    return [
        Subscription(f"{is_call}{strike}-{term}", "ACME", is_call, strike, NOON + term, volatility)
        for is_call, strike, term in terms
    ]


def test_a_book_on_a_curve_and_a_surface_matches_quantlib_tick_after_tick(output):
    flat = Parameters(
        rate_curve=[{"years": 0.5, "rate": 0.03}, {"years": 2.0, "rate": 0.03}],
        surface=[{"years": 1.0, "moneyness": [0.9, 1.1], "volatilities": [0.3, 0.3]}],
    )
    spots = (100.0, 103.5)
    for spot, options in zip(spots, published(output, ladder(None), spots, flat), strict=True):
        assert len(options) == 20
        for option in options.values():
            assert_european(option, spot=spot, rate=0.03, volatility=0.3)


def test_no_nan_or_infinity_is_published_at_the_extremes(output):
    terms = product((True, False), (1e-300, 100.0, 1e300), (1, 270 * YEAR), (0.0, 1e-300, 10.0))
    options = [
        Subscription(str(number), "ACME", is_call, strike, NOON + term, volatility)
        for number, (is_call, strike, term, volatility) in enumerate(terms)
    ]
    reasons = set()
    spots = (1e-300, 100.0, 1.7e308, 100.0)
    for found in published(output, options, spots, rate=-1, columns=ALL_COLUMNS):
        assert len(found) == len(options)
        for option in found.values():
            # orjson writes NaN as null, which would leave a column out here.
            assert ("unpriced" in option) != (option.keys() >= set(ALL_COLUMNS))
            reasons.add(option.get("unpriced"))
    assert reasons == {None, "no_finite_price"}
