from dataclasses import fields
from datetime import date
from zoneinfo import ZoneInfo

import click
import pytest

from greekstream.cli.shared.file_options import file_options
from greekstream.files import ReadOptions


@click.command()
@file_options
def command(reading):
    return reading


def run(line):
    return command.main(line.split(), standalone_mode=False)


def test_every_read_option_is_a_flag_with_the_same_default():
    assert {flag.name for flag in command.params} == {field.name for field in fields(ReadOptions)}
    assert run("") == ReadOptions()


def test_flags_become_typed_values():
    line = "--time-zone utc --tick-date 2013-10-07 --date-order DMY --column bid=b --column ask=a"
    assert run(line) == ReadOptions(
        time_zone=ZoneInfo("UTC"),
        tick_date=date(2013, 10, 7),
        date_order="dmy",
        column={"bid": "b", "ask": "a"},
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--time-zone Mars/Olympus", "is not a zone"),
        ("--time-zone America", "is not a zone"),
        ("--price-scale 0.0001", "write 10000"),
        ("--price-scale nan", "write 10000"),
        ("--column colour=x", "expected FIELD=NAME"),
        ("--column bid=a --column bid=b", "given twice"),
    ],
)
def test_a_bad_flag_says_what_to_write(line, words):
    with pytest.raises(click.BadParameter, match=words):
        run(line)
