"""Doubles as decimal text, spelt as orjson spells them.

Finding a number's digits, spelling them and laying them out are three loops: in one, each step
would wait for the one before, and the second could not be done four numbers at a time.
The plain twin is `repr`.
"""

from fractions import Fraction
from math import ceil

import numpy as np
from numpy.typing import NDArray

from greekstream.messages.formats.forms.memory import (
    high_product,
    is_below,
    leading_zeros,
    load_double,
    quotient,
    store_1,
    store_4,
    store_8,
)
from greekstream.pricing.compiler import inlined, lean_kernel
from greekstream.pricing.rounding import LARGEST, SMALLEST, significand

# In fixed point: the first two times 2**22, and the last times 2**19.
_LOG10_2, _LOG10_4_3, _LOG2_10 = 1_262_611, 524_031, 1_741_647


def word(text: bytes) -> int:
    return int.from_bytes(text, "little")


def _leading_bits(power: int) -> list[int]:
    """The first 128 bits of a power of ten, rounded up, as two words."""
    bits = ceil(Fraction(10) ** power * Fraction(2) ** (127 - (power * _LOG2_10 >> 19)))
    return [bits >> 64, bits % 2**64]


_LOWEST_POWER = -292
_POWERS = np.array(list(map(_leading_bits, range(_LOWEST_POWER, 325))), np.uint64).view(np.int64)
_TENS = 10 ** np.arange(18)
_HIDDEN_BIT = 1 << 52
_ONE = 1 << 59  # in fixed point
RUN = 256  # numbers that go through the loops together
ZEROS = word(b"00000000")
_LEADING_ZEROS, _NULL = word(b"0.000000"), word(b"null")
_MINUS, _POINT, _COMMA, _E_MINUS, _E_PLUS = map(word, (b"-", b".", b",", b"e-", b"e+"))


@inlined
def eight_digits(number: int) -> int:
    """A digit in each byte. The halves, then the quarters, then the eighths are split at once."""
    high = (number & 0xFFFF_FFFF) * 109_951_163 >> 40  # // 10,000
    halves = high | (number - high * 10_000) << 32
    high = (halves * 5_243 >> 19) & 0x7F_0000_007F  # // 100
    quarters = high | (halves - high * 100) << 16
    high = (quarters * 103 >> 10) & 0xF_000F_000F_000F  # // 10
    return high | (quarters - high * 10) << 8


@inlined
def _lay_out(at: int, first: int, middle: int, rest: int, decade: int) -> int:
    """A digit that is worth 10**decade, and two words of eight more."""
    count: int = 17 - (leading_zeros(rest) >> 3) if rest else 9 - (leading_zeros(middle) >> 3)
    first, middle, rest = first | ZEROS, middle | ZEROS, rest | ZEROS
    if -5 <= decade < 0:
        store_8(at, _LEADING_ZEROS)
        at += 1 - decade
        store_1(at, first)
        store_8(at + 1, middle)
        store_8(at + 9, rest)
        return at + count
    whole = decade if 0 <= decade < 16 else 0  # how many digits follow the first before the point
    store_1(at, first)
    store_8(at + 1, middle)
    if whole < 8:
        store_8(at + whole + 2, middle >> 8 * whole)
        store_8(at + 10, rest)
    else:
        store_8(at + 9, rest)
        store_8(at + whole + 2, rest >> 8 * (whole - 8))
    store_1(at + whole + 1, _POINT)
    if whole == decade:
        return at + max(count, whole + 2) + 1
    at += count + (count > 1)
    store_4(at, _E_MINUS if decade < 0 else _E_PLUS)
    length = 1 + (abs(decade) >= 10) + (abs(decade) >= 100)
    store_4(at + 2, (eight_digits(abs(decade)) | ZEROS) >> 8 * (8 - length))
    return at + 2 + length


@inlined
def _scaled(high: int, low: int, quarters: int) -> int:
    """The top word of the product, made odd if anything is cut off."""
    carried = high_product(low, quarters)
    middle = high * quarters + carried
    top: int = high_product(high, quarters) + is_below(middle, carried)
    return top | int(middle >> 1 != 0)


@lean_kernel
def _exactly_shortest(bits: int) -> tuple[int, int]:
    """Seventeen digits and their decade, for a positive double: Giulietti's Schubfach method.

    Scaled by the right power of ten, the numbers that round to this double include at most one
    multiple of ten, which is then the shortest, and otherwise one or both of the whole numbers
    beside it. Lengths are in quarters, so that the interval's ends are whole.
    """
    stored, fraction = bits >> 52, bits & _HIDDEN_BIT - 1
    mantissa, exponent = fraction | (_HIDDEN_BIT if stored else 0), max(stored, 1) - 1_075
    is_lopsided = (fraction == 0) & (stored > 1)  # the double below is half as far away
    power = (exponent * _LOG10_2 - _LOG10_4_3 * is_lopsided) >> 22  # log10 of the interval's width
    shift = exponent + (-power * _LOG2_10 >> 19) + 1
    row = np.uint64(-power - _LOWEST_POWER)
    high, low = _POWERS[row, 0], _POWERS[row, 1]
    is_open = mantissa & 1  # a tie is read as the even neighbour
    least = _scaled(high, low, 4 * mantissa - 2 + is_lopsided << shift) + is_open
    value = _scaled(high, low, 4 * mantissa << shift)
    most = _scaled(high, low, 4 * mantissa + 2 << shift) - is_open

    below = value >> 2
    is_nearer_above = (value & 3) + (below & 1) > 2
    digits = below + ((4 * below < least) | (is_nearer_above & (4 * below + 4 <= most)))
    ten = quotient(most, 40) * 10
    digits = ten if 4 * ten >= least else digits
    is_short = digits < 10**16
    digits, decade = digits * (1 + 9 * is_short), power + 16 - is_short
    while digits < 10**16:  # subnormal
        digits, decade = digits * 10, decade - 1
    return digits, decade


@inlined
def _shortest(bits: int) -> tuple[int, int]:
    """The same from one product, in fixed point, unless that is too close to call."""
    exponent, fraction = (bits >> 52) - 1_075, bits & _HIDDEN_BIT - 1
    power = exponent * _LOG10_2 >> 22
    shift = exponent + (-power * _LOG2_10 >> 19) + 1
    row = np.uint64(-power - _LOWEST_POWER)
    high, low, mantissa = _POWERS[row, 0], _POWERS[row, 1], (fraction | _HIDDEN_BIT) << shift
    carried = high_product(low, mantissa)
    middle = high * mantissa + carried
    below = high_product(high, mantissa) + is_below(middle, carried)
    ten = quotient(below, 10) * 10
    excess = quotient(middle, 32)
    above_ten = (below - ten) * _ONE + excess
    reach = quotient(high, 4) >> 4 - shift  # half the distance to the next double
    down, up = reach - above_ten, reach + above_ten - 10 * _ONE
    is_close = is_below(down + 4, 8) | is_below(up + 4, 8) | is_below(excess - _ONE // 2 + 4, 8)
    if is_close | (fraction == 0) | (bits < _HIDDEN_BIT):
        return _exactly_shortest(bits)
    digits = ten + 10 * (up > 0) if (up > 0) | (down > 0) else below + (middle < 0)
    is_short = digits < 10**16
    return digits * (1 + 9 * is_short), power + 16 - is_short


@lean_kernel
def write_decimals(at: int, cells: int, count: int, digits: int, scratch: NDArray[np.int64]) -> int:
    """Up to RUN doubles, each followed by a comma. Returns the address after them.

    They are rounded as `round_significant` rounds; with no `digits`, each is the shortest that
    reads back whole. Up to 32 bytes may be touched for each. `scratch` has 4 * RUN entries.
    """
    first, middle = scratch[:RUN], scratch[RUN : 2 * RUN]
    last, decades = scratch[2 * RUN : 3 * RUN], scratch[3 * RUN :]
    scale, any_last = _TENS[17 - digits], 0
    for entry in range(count):
        size = abs(load_double(cells + 8 * entry))
        if (SMALLEST <= size < LARGEST) & (digits > 0):
            rounded, decade = significand(size, digits)
            whole = int(rounded) * scale
            if whole == 10**17:
                whole, decade = 10**16, decade + 1
        elif (SMALLEST if digits else 0) < size < np.inf:
            whole, decade = _shortest(int(np.float64(size).view(np.int64)))
        else:
            whole, decade = 0, 0
        nine = quotient(whole, 10**8)
        middle[entry], last[entry], decades[entry] = nine, whole - nine * 10**8, decade
        any_last |= whole - nine * 10**8
    for entry in range(count):
        nine = middle[entry] & 0xFFFF_FFFF
        first[entry] = nine * 1_441_151_881 >> 57  # // 10**8
        middle[entry] = eight_digits(nine - first[entry] * 10**8)
    if any_last:
        for entry in range(count):
            last[entry] = eight_digits(last[entry])
    for entry in range(count):
        value = load_double(cells + 8 * entry)
        if abs(value) < np.inf:
            store_1(at, _MINUS)
            at += int(np.float64(value).view(np.int64) < 0)
            at = _lay_out(at, first[entry], middle[entry], last[entry], decades[entry])
        else:
            store_4(at, _NULL)
            at += 4
        store_1(at, _COMMA)
        at += 1
    return at
