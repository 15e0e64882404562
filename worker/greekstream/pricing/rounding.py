"""Rounding to significant digits, so that published numbers take fewer bytes."""

import numpy as np

from greekstream.pricing.compiler import Floats, inlined, kernel

SMALLEST, LARGEST = 1e-280, 1e300
_LARGEST_EXACT_POWER = 22
_LARGEST_POWER = 300
_POWERS = np.array([float(10**power) for power in range(_LARGEST_POWER + 1)])
# What each power of ten lost in becoming a double.
_POWER_ERRORS = np.array([float(10**power - int(near)) for power, near in enumerate(_POWERS)])
# The powers of ten from 1e-308 to 1e308, then infinity.
_DECADES = np.array([float(f"1e{power}") for power in range(-308, 310)])


def round_significant(values: Floats, digits: int) -> Floats:
    """A table whose numbers' shortest decimal forms have at most `digits` digits, up to 15.

    Magnitudes below SMALLEST become zero. Those from LARGEST up, and NaN, are left alone.
    """
    rounded = np.empty(values.shape)
    _round(values, digits, rounded)
    return rounded


def warm_up() -> None:
    round_significant(np.ones((1, 1)), 6)


@inlined
def _halves(value: float) -> tuple[float, float]:
    """Two short numbers that add up to the value, so that products of halves are exact."""
    high = np.int64((np.float64(value).view(np.int64) + (1 << 26)) >> 27 << 27).view(np.float64)
    return high, value - high


@inlined
def _product_less(a: float, b: float, nearby: float) -> float:
    """a * b - nearby, without the rounding of the product."""
    (a_high, a_low), (b_high, b_low) = _halves(a), _halves(b)
    return (a_high * b_high - nearby) + (a_high * b_low + a_low * b_high) + a_low * b_low


@inlined
def significand(value: float, digits: int) -> tuple[float, int]:
    """The leading digits as a whole number, which may round up to 10**digits, and the decade."""
    binary_exponent = (np.float64(abs(value)).view(np.int64) >> 52) - 1023
    decade = binary_exponent * 1_262_611 >> 22  # times log10(2)
    decade += abs(value) >= _DECADES[np.uint64(decade + 309)]
    decimals = digits - 1 - decade
    power = _POWERS[np.uint64(abs(decimals))]
    return np.rint(value / power if decimals < 0 else value * power), int(decade)


@inlined
def _nearest_double(whole: float, decimals: int) -> float:
    power, power_error = _POWERS[abs(decimals)], _POWER_ERRORS[abs(decimals)]
    if decimals < 0:
        product = whole * power
        return float(product + (_product_less(whole, power, product) + whole * power_error))
    quotient = float(whole / power)
    if decimals <= _LARGEST_EXACT_POWER:
        return quotient
    # Dividing by an inexact power can miss the nearest double, which then prints at full length.
    return float(
        quotient - (_product_less(quotient, power, whole) + quotient * power_error) / power
    )


@kernel
def _round(values: Floats, digits: int, rounded: Floats) -> None:
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            value = values[row, column]
            if abs(value) < SMALLEST:
                value *= 0.0
            elif abs(value) < LARGEST:
                whole, decade = significand(value, digits)
                value = _nearest_double(whole, digits - 1 - decade)
            rounded[row, column] = value
