"""The compiled writers, against orjson and Python's own formatting."""

import json

import numpy as np
import orjson
import pytest

from greekstream.messages.formats.forms.form import Form
from greekstream.messages.formats.forms.parts import Action, Blank, Cells, piece, taped, with_length
from greekstream.pricing.rounding import round_significant
from greekstream.times import SECOND, format_time

COLUMN = Cells(table=0, row=0, is_list=True)


def written(action, cells, argument=0):
    form = Form([Blank(action, COLUMN, argument, between=b",")])
    (text,) = form.fill(1, (cells.view(float)[None],), np.array([0, len(cells)]))
    return text.decode().split(",")


@pytest.fixture(scope="module")
def doubles():
    random = np.random.default_rng(16)
    powers = np.array(
        [*2.0 ** np.arange(-1074, 1024), *(float(f"1e{n}") for n in range(-323, 309))]
    )
    every_kind = [
        random.integers(-(2**63), 2**63 - 1, 20_000).view(float),
        np.arange(2_000).view(float),  # subnormal
        *(powers, np.nextafter(powers, 0), np.nextafter(powers, np.inf)),
        random.normal(size=20_000) * 10.0 ** random.integers(-8, 20, 20_000),
        np.round(random.normal(size=5_000) * 1_000, 2),
        # These have ties between two shortest forms, and at the ends of their intervals.
        random.integers(2**50, 2**53, 5_000) / 4,
        random.integers(2**53, 2**60, 5_000).astype(float),
        [0.0, -0.0, np.nan, np.inf, -np.inf],
    ]
    return np.concatenate(every_kind)


def test_a_double_has_the_digits_of_its_repr(doubles):
    def digits(text):
        return text.partition("e")[0].replace(".", "").strip("-0")

    finite = doubles[np.isfinite(doubles)]
    texts = written(Action.DECIMAL, finite)
    assert list(map(float, texts)) == finite.tolist()
    assert list(map(digits, texts)) == [digits(repr(value)) for value in finite.tolist()]


@pytest.mark.parametrize("digits", [0, 1, 8, 9, 10, 15])
def test_a_double_is_spelt_as_orjson_spells_it_once_rounded(doubles, digits):
    rounded = round_significant(doubles[None], digits)[0] if digits else doubles
    expected = orjson.dumps(rounded.tolist())[1:-1].decode().replace("e+", "e").split(",")
    texts = written(Action.DECIMAL, doubles, digits)
    assert [text.replace("e+", "e") for text in texts] == expected


def test_each_day_and_any_instant_is_written_as_format_time_writes_it():
    days = np.arange(0, 121_000, 1) * 86_400 * SECOND  # to the year 2301
    instants = np.concatenate([days[::7], days[10_950:11_400] - 1, days[47_400:47_700]])
    instants[:5_000] += np.random.default_rng(16).integers(0, 86_400 * SECOND, 5_000)
    texts = written(Action.TIME, instants)
    assert list(map(json.loads, texts)) == list(map(format_time, instants.tolist()))


def test_an_integer_is_written_as_python_writes_it():
    numbers = [0, 2**63 - 1, -(2**63), *(sign * 10**n - 1 for n in range(19) for sign in (1, -1))]
    assert written(Action.INTEGER, np.array(numbers)) == list(map(str, numbers))


@pytest.mark.parametrize(
    ("length", "varint"),
    [(0, b"\0"), (127, b"\x7f"), (128, b"\x80\1"), (16_383, b"\xff\x7f"), (16_384, b"\x80\x80\1")],
)
def test_a_length_goes_before_its_text_in_the_fewest_bytes(length, varint):
    text = np.random.default_rng(length).bytes(length)
    form = Form([b"<", *with_length(piece(0)), b">"], pieces=1)
    assert form.fill(2, (np.empty((0, 0)),), tape=taped(text, b"")) == [
        b"<" + varint + text + b">",
        b"<\0>",
    ]


@pytest.mark.parametrize(
    ("blank", "starts", "fault"),
    [
        (Blank(Action.DOUBLE, COLUMN), [0, 4], "too small a table"),
        (Blank(Action.DOUBLE, COLUMN), [2, 1], "too small a table"),
        (Blank(Action.DOUBLE, COLUMN), [0], "too small a table"),
        (Blank(Action.DOUBLE, Cells(table=0, row=1)), [0, 1], "too small a table"),
        (Blank(Action.WORD, COLUMN, words=[b"only"]), [0, 3], "no word"),
    ],
)
def test_a_form_reads_nothing_outside_what_it_is_given(blank, starts, fault):
    table = np.array([[0, 0, 1]]).view(float)
    with pytest.raises(ValueError, match=fault):
        Form([blank]).fill(1, (table,), np.array(starts))
    with pytest.raises(ValueError, match="too few pieces"):
        Form(piece(0), pieces=1).fill(1, (table,), tape=taped(b"whole")[:-1])
