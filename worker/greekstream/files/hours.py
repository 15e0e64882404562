"""Whether New York's close, which a bare date takes by default, can be what the user means."""

from datetime import date

from greekstream.contracts.calendars import EXCHANGES, US
from greekstream.files.problems import Report, refusal
from greekstream.files.reading import ReadOptions
from greekstream.times import TimeOfDay, to_datetime

_ANY_DAY = date(2026, 1, 15)


def is_the_default(closing: TimeOfDay) -> bool:
    return closing[:2] == US.closing[:2]


def check_hours(options: ReadOptions, closing: TimeOfDay, report: Report) -> None:
    """Asks where that close falls on the next day, and elsewhere abroad leaves a note."""
    if options.time_zone is None:
        return
    local = to_datetime(closing.on(_ANY_DAY)).astimezone(options.time_zone)
    there = [each.code for each in EXCHANGES[1:] if each.zone == options.time_zone.key]
    own = f"--exchange {there[0]}" if there else "--expiry-time and --expiry-zone"
    doubt = (
        f"date with no time expires at New York's close, {local:%H:%M} in {options.time_zone}; "
        f"pass {own} for that market's hours, or --exchange {US.code} for New York's"
    )
    if local.date() != _ANY_DAY:
        raise refusal(report.file, f"a {doubt}")
    if there:
        report.note(f"A {doubt}.")
