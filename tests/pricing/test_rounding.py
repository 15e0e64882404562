import numpy as np
import pytest

from greekstream.pricing.rounding import round_significant
from tests.pricing.cases import log_uniform


def rounded(values, digits):
    return round_significant(np.array([values], np.float64), digits)[0].tolist()


def formatted(values, digits):
    return [float(f"{value:.{digits - 1}e}") for value in values]


@pytest.fixture(scope="module")
def values():
    random = np.random.default_rng(1)
    sizes = [log_uniform(random, 1e-270, 1e290, 1000), log_uniform(random, 1e-9, 1e6, 1000)]
    return (np.concatenate(sizes) * random.choice([-1, 1], 2000)).tolist()


@pytest.mark.parametrize("digits", [1, 4, 6, 10])
def test_rounding_matches_decimal_formatting(values, digits):
    assert rounded(values, digits) == formatted(values, digits)


@pytest.mark.parametrize("digits", [13, 15])
def test_long_numbers_print_within_the_limit_and_stay_close(values, digits):
    ours = rounded(values, digits)
    assert ours == formatted(ours, digits)
    assert ours == pytest.approx(values, rel=10.0 ** (1 - digits), abs=0)


def test_rounding_carries_into_the_next_power_of_ten():
    assert rounded([0.99996, 1000, 999.96, 1e-5], 4) == [1, 1000, 1000, 1e-5]


def test_what_has_no_digits_is_left_alone_and_the_vanishing_becomes_zero():
    ours = rounded([np.nan, np.inf, 0, 5e-324], 6)
    np.testing.assert_array_equal(ours, [np.nan, np.inf, 0, 0])
