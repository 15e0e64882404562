from datetime import time
from zoneinfo import ZoneInfo

import pytest

from greekstream.times import (
    NEW_YORK_CLOSE,
    TimeOfDay,
    format_time,
    parse_day_or_time,
    parse_time,
)

# date -u -d 2027-01-04T15:00:00Z +%s
SECONDS = 1_799_074_800
INSTANT = SECONDS * 1_000_000


@pytest.mark.parametrize(
    "value",
    [
        SECONDS,
        float(SECONDS),
        SECONDS * 10**3,
        SECONDS * 10**6,
        SECONDS * 10**9 + 999,
        str(SECONDS * 10**9),
        "2027-01-04T15:00:00Z",
        "2027-01-04t15:00:00z",
        "2027-01-04 10:00:00-05:00",
        "2027-01-04T15:00:00.000000999Z",
    ],
)
def test_every_spelling_of_a_time_is_the_same_instant(value):
    assert parse_time(value) == INSTANT


def test_fractions_of_a_second_are_kept_to_the_microsecond():
    assert parse_time(SECONDS + 0.25) == INSTANT + 250_000
    assert parse_time("2027-01-04T15:00:00.123456789Z") == INSTANT + 123_456


@pytest.mark.parametrize(
    "value", [0, -SECONDS, 34_200_007, 20270104, 20270104150000, 10**30, float("nan"), "9" * 5000]
)
def test_a_number_that_is_no_epoch_is_refused(value):
    with pytest.raises(ValueError, match="between the years 1980 and 2300"):
        parse_time(value)


def test_a_time_with_no_zone_is_refused():
    with pytest.raises(ValueError, match="has no time zone"):
        parse_time("2027-01-04T15:00:00")


def test_a_time_is_written_in_utc_with_a_fraction_only_where_there_is_one():
    assert format_time(INSTANT) == "2027-01-04T15:00:00Z"
    assert format_time(INSTANT + 7_000) == "2027-01-04T15:00:00.007000Z"


@pytest.mark.parametrize(
    ("day", "close"),
    [
        ("2027-03-12", "21:00"),
        ("2027-03-15", "20:00"),
        ("2027-11-05", "20:00"),
        ("2027-11-08", "21:00"),
    ],
)
def test_a_bare_date_is_the_new_york_close_across_daylight_saving(day, close):
    assert format_time(parse_day_or_time(day, NEW_YORK_CLOSE)) == f"{day}T{close}:00Z"


def test_a_bare_date_takes_the_time_of_day_given_and_a_time_does_not():
    tokyo = TimeOfDay(time(15), ZoneInfo("Asia/Tokyo"))
    assert format_time(parse_day_or_time("2027-06-18", tokyo)) == "2027-06-18T06:00:00Z"
    assert parse_day_or_time("2027-01-04T15:00:00Z", tokyo) == INSTANT


@pytest.mark.parametrize("text", ["", "2027-02-30", "03/04/2027", "0001-01-01", "9999-12-31"])
def test_an_impossible_date_is_refused(text):
    with pytest.raises(ValueError, match=r"is not a (date|time)"):
        parse_day_or_time(text, NEW_YORK_CLOSE)
