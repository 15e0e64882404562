"""Which quotes are taken from a file that has more than one moment."""

from datetime import date

import pytest

from greekstream.times import format_time, parse_time

A, B, OTHER = "ACME300621C00095000", "ACME300621C00100000", "BOLT300621C00040000"
DAYS = (
    "symbol,{heading},bid,spot\n"
    f"{A},2030-05-15,6.2,101\n{A},2030-05-14,6.1,100\n{B},2030-05-14,3,100\n{OTHER},2030-05-14,1,41\n"
)
MINUTES = (
    "symbol,timestamp,bid\n"
    f"{A},2030-05-15T14:00:00Z,6.1\n{B},2030-05-15T14:01:00Z,3\n{A},2030-05-15T14:02:00Z,6.2\n"
)


def bids(found):
    return {option.id: found.quotes[option.id].bid for option in found.subscriptions}


@pytest.mark.parametrize("heading", ["quote_date", "date"])
def test_each_underlying_has_its_latest_day(options, heading):
    found = options(DAYS.format(heading=heading))
    assert (bids(found), found.spots) == ({A: 6.2, OTHER: 1}, {"ACME": 101, "BOLT": 41})
    assert format_time(found.times["BOLT"]) == "2030-05-14T20:00:00Z"
    assert "--quote-date chooses another" in found.notes[0]


@pytest.mark.parametrize(
    "flags", [{"quote_date": date(2030, 5, 14)}, {"as_of": parse_time("2030-05-14T15:00:00Z")}]
)
def test_a_flag_chooses_an_earlier_day(options, flags):
    assert bids(options(DAYS.format(heading="date"), **flags)) == {A: 6.1, B: 3, OTHER: 1}


def test_a_day_that_the_file_lacks_is_refused_with_those_that_it_has(options, refusal):
    message = refusal(options, DAYS.format(heading="date"), quote_date=date(2030, 5, 1))
    assert "has quotes from 2030-05-14T20:00:00Z to 2030-05-15T20:00:00Z" in message


def test_within_a_day_each_option_has_the_quote_that_stood(options):
    assert bids(options(MINUTES)) == {A: 6.2, B: 3}
    assert bids(options(MINUTES, as_of=parse_time("2030-05-15T14:01:30Z"))) == {A: 6.1, B: 3}


def test_the_dates_of_trades_drop_no_option(options):
    content = f"symbol,date,iv\n{A},2030-01-02,0.2\n{B},2030-03-04,0.3\n{A},2030-03-05,0.2\n"
    found = options(content, as_of=parse_time("2030-02-01T00:00:00Z"))
    assert [option.id for option in found.subscriptions] == [A, B]


def test_an_earlier_as_of_leaves_a_single_snapshot_whole(options):
    found = options(f"symbol,quote_date,bid\n{A},2030-05-15,6\n", as_of=parse_time(1_800_000_000))
    assert bids(found) == {A: 6}
