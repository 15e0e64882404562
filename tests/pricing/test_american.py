import itertools
import math
from dataclasses import astuple

import numpy as np
import pytest

import greekstream
from greekstream.pricing import reference
from tests.pricing import cases, quantlib, sweeps
from tests.pricing.chains import Conditions

EVERY_KIND = [
    cases.listed_option,
    cases.on_a_future,
    cases.on_a_currency,
    cases.with_dividends,
    cases.with_two_boundaries,
    cases.on_a_normal_forward,
]


def american(*arguments, **named):
    return greekstream.price(*arguments, **named, exercise="american")


def test_prices_match_quantlibs_high_precision_engine():
    assert sweeps.american_against(quantlib.american, cases.listed_option, 150)["price"] < 1e-4


@pytest.mark.parametrize("days", [1, 1095])
@pytest.mark.parametrize("volatility", [0.05, 1.5])
def test_prices_match_quantlib_at_the_corners_of_the_domain(days, volatility):
    for kind, strike, (rate, payout) in itertools.product(
        ["call", "put"], [99, 115], [(0.12, 0), (0.01, 0.12), (0.05, 0.05)]
    ):
        ours = american(kind, 100, strike, days / 365, rate, volatility, payout).price
        theirs = quantlib.american(kind, 100, strike, days, rate, volatility, payout)
        assert ours == pytest.approx(theirs, abs=1e-4), (kind, strike, rate, payout)


def test_futures_match_quantlib_with_the_rate_as_the_yield():
    def theirs(model, **option):
        return quantlib.american(**option, dividend_yield=option["rate"])

    assert sweeps.american_against(theirs, cases.on_a_future, 25)["price"] < 1e-4


@pytest.mark.parametrize(
    "make", [cases.with_dividends, cases.round_an_ex_date, cases.with_two_boundaries]
)
def test_the_lattice_matches_quantlibs_finite_differences(make):
    errors = sweeps.american_against_a_grid(make, 8, grid=1000)
    assert errors["price"] < 1e-3
    assert errors["delta"] < 1e-3


@pytest.mark.parametrize(
    ("option_type", "volatility", "conditions", "named"),
    [
        ("put", 0.3, Conditions(100, 1, 0.06, 0.01), {"dividend_yield": 0.01}),
        ("call", 0.3, Conditions(100, 1, 0.03, 0, ((0.4, 3),)), {"dividends": [(0.4, 3)]}),
        ("put", 30, Conditions(100, 1, 0.1, 0.1), {"model": "bachelier"}),
    ],
)
def test_prices_match_a_plain_binomial_tree(option_type, volatility, conditions, named):
    option = (option_type, 100, 95, 1, conditions.rate, volatility)
    plain = reference.american(
        cases.side(option_type), *option[1:], *conditions[3:], "model" in named, steps=3000
    )
    assert american(*option, **named).price == pytest.approx(plain, abs=2e-3)
    assert plain > greekstream.price(*option, **named).price + 0.05


def test_andersen_and_lakes_premiums(reference_rows):
    rows = [
        pair for pair in reference_rows("american_andersen_lake_premium") if pair[1]["l"] == "65"
    ]
    assert len(rows) == 2
    for arguments, row in rows:
        premium = american(**arguments).price - greekstream.price(**arguments).price
        assert premium == pytest.approx(float(row["premium_fp_a"]), abs=1e-5)


def test_quantlibs_awkward_inputs(reference_rows):
    rows = reference_rows("american_qdplus_edge_cases")
    assert len(rows) == 34
    for arguments, row in rows:
        kind, spot, strike, years, *market = arguments.values()
        if min(spot, strike) == 0:
            with pytest.raises(ValueError, match=r"(spot|strike) must be a positive"):
                american(**arguments)
            continue
        if years == 0:  # the table takes the option to have expired
            expected = strike - spot
        elif arguments["volatility"] <= 1e-6:  # the table is exact, and the engine takes seconds
            expected = float(row["price"])
        else:
            expected = quantlib.american(kind, spot, strike, int(row["days_act365"]), *market)
        assert american(**arguments).price == pytest.approx(expected, abs=1e-4), row


@pytest.mark.parametrize("make", [cases.listed_option, cases.on_a_future, cases.on_a_currency])
def test_greeks_from_the_boundary_are_the_slopes_of_the_price(make):
    errors = sweeps.american_greek_errors(make, 25, step=1e-3)
    for name, error in errors.items():
        assert error.max() < (2e-4 if name in ("vanna", "volga") else 5e-5), name


@pytest.mark.parametrize(
    "make", [cases.with_dividends, cases.with_two_boundaries, cases.on_a_normal_forward]
)
def test_greeks_from_the_lattice_are_the_slopes_of_the_price(make):
    for name, error in sweeps.american_greek_errors(make, 20, step=5e-3).items():
        assert np.median(error) < 1e-4, name
        assert error.max() < 5e-3, name


@pytest.mark.parametrize("make", EVERY_KIND)
def test_a_price_is_never_below_the_intrinsic_or_the_european_value(make):
    for option in map(cases.in_years, cases.draw(make, 10)):
        option["strike"] = option["strike"] * np.linspace(0.5, 1.5, 21)
        ours = american(**option)
        intrinsic = cases.side(option["option_type"]) * (option["spot"] - option["strike"])
        assert np.all(ours.price >= np.maximum(intrinsic, greekstream.price(**option).price))


def test_a_call_at_a_negative_rate_is_exercised_at_once():
    assert astuple(american("call", 100, 80, 3, -0.05, 0.03))[:6] == (20, 1, 0, 0, 0, 0)


@pytest.mark.parametrize(("option_type", "rate"), [("put", -0.02), ("put", 0), ("call", 0.05)])
def test_an_option_never_worth_exercising_early_is_the_european(option_type, rate):
    option = (option_type, 100, 110, 2, rate, 0.25)
    assert american(*option) == greekstream.price(*option)


@pytest.mark.parametrize("dividends", [(), [(1e-9, 1), (0.5, 1)]])
@pytest.mark.parametrize("volatility", [0, 1e-9, 1e-5, 1e-3])
def test_tiny_volatility_approaches_the_best_known_moment_to_exercise(volatility, dividends):
    times = np.append(np.linspace(0, 3, 3001), [2e-9, 0.5 - 1e-12, 0.5 + 1e-12])
    for kind, strike, rate, payout in itertools.product(
        ["call", "put"], [80, 120], [-0.05, 0, 0.05], [-0.03, 0, 0.06]
    ):
        forward = 100 * np.exp((rate - payout) * times)
        for when, amount in dividends:
            forward -= amount * np.exp((rate - payout) * (times - when)) * (times > when)
        best = max(np.max(cases.side(kind) * (forward - strike) * np.exp(-rate * times)), 0)
        ours = american(kind, 100, strike, 3, rate, volatility, payout, dividends=dividends)
        assert ours.price == pytest.approx(best, abs=1e-4), (kind, strike, rate, payout)


def test_with_no_volatility_each_greek_is_still_the_slope_of_the_price():
    option = {"option_type": "put", "spot": 100, "strike": 120, "years": 40, "rate": 0.01}
    option |= {"dividend_yield": 0.5, "volatility": 0, "exercise": "american"}
    ours = greekstream.price(**option, further_greeks=True)
    for greek, column, name, unit in [
        ("delta", "price", "spot", 1),
        ("gamma", "delta", "spot", 1),
        ("rho", "price", "rate", 0.01),
        ("dividend_rho", "price", "dividend_yield", 0.01),
    ]:
        down, up = getattr(
            greekstream.price(**option | {name: option[name] + np.array([-1e-6, 1e-6])}), column
        )
        assert getattr(ours, greek) == pytest.approx((up - down) / 2e-6 * unit, rel=1e-5)


def test_the_price_of_a_long_put_approaches_the_perpetual_one():
    power = 2 * 0.1 / 0.3**2
    boundary = 100 * power / (1 + power)
    perpetual = (100 - boundary) * math.pow(boundary / 100, power)
    assert american("put", 100, 100, 100, 0.1, 0.3).price == pytest.approx(perpetual, abs=1e-3)


def test_the_price_does_not_jump_as_the_kink_before_a_dividend_passes_a_node():
    strikes, dividends = np.linspace(94, 98, 2001), [(day / 365, 1.34) for day in range(4, 731, 91)]
    prices = american("call", 100, strikes, 2, 0.017, 0.137, dividends=dividends).price
    assert sweeps.worst(np.diff(prices, 2)) < 1e-5


def test_charm_holds_on_the_eve_of_a_dividend():
    def exact(spot, days_to_go):
        """With no interest, the only choice is on the ex-date, three days before expiry."""
        deviation, z = 0.08 * math.sqrt(days_to_go / 365), np.linspace(-8, 8, 200_001)
        risky = (spot - 1.8) * np.exp(deviation * z - deviation**2 / 2)
        held = reference.black_scholes(1, risky, 99.25, 3 / 365, 0, 0.08, 0)["price"]
        return np.average(np.maximum(held, risky + 1.8 - 99.25), weights=np.exp(-z * z / 2))

    later, earlier = ((exact(100.01, days) - exact(99.99, days)) / 0.02 for days in (0.99, 1.01))
    option = ("call", 100, 99.25, 4 / 365, 0.0, 0.08)
    ours = american(*option, dividends=[(1 / 365, 1.8)], further_greeks=True)
    assert ours.charm == pytest.approx((later - earlier) / 0.02, rel=0.02)
