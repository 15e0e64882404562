"""The flags that settle what a file leaves in doubt, shared by every command that reads one."""

import functools
from collections.abc import Callable
from datetime import date, datetime
from math import isfinite
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import click

from greekstream.times import parse_time, parse_zone

if TYPE_CHECKING:
    from greekstream.settings import ExpirySettings

_UNITS = click.Choice(["decimal", "percent"], case_sensitive=False)


def _zone(context: click.Context, flag: click.Parameter, name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else parse_zone(name)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _day(context: click.Context, flag: click.Parameter, moment: datetime | None) -> date | None:
    return moment.date() if moment else None


def _instant(context: click.Context, flag: click.Parameter, text: str | None) -> int | None:
    try:
        return None if text is None else parse_time(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _expiry(context: click.Context, flag: click.Parameter, text: str | None) -> str | None:
    if text is None:
        return None
    from greekstream.files import ReadOptions
    from greekstream.files.cells.moments import Moments

    try:
        return Moments(ReadOptions()).read_day_or_time(text)
    except ValueError:
        raise click.BadParameter(
            "write a date like 2027-06-18, or a time with its offset"
        ) from None


def _strike_scale(
    context: click.Context, flag: click.Parameter, scale: float | None
) -> float | None:
    if scale is not None and not (isfinite(scale) and scale > 0):
        raise click.BadParameter("strikes are divided by it, so write a number such as 1000")
    return scale


def _scale(context: click.Context, flag: click.Parameter, scale: float) -> float:
    if not isfinite(scale) or scale < 1:
        raise click.BadParameter("prices are divided by it, so write 10000 rather than 0.0001")
    return scale


def _columns(
    context: click.Context, flag: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, str]:
    from greekstream.files import COLUMN_FIELDS

    columns: dict[str, str] = {}
    for pair in pairs:
        field, _, heading = (part.strip() for part in pair.partition("="))
        if field not in COLUMN_FIELDS or not heading:
            fields = ", ".join(COLUMN_FIELDS)
            raise click.BadParameter(f"expected FIELD=NAME, where FIELD is one of {fields}")
        if columns.setdefault(field, heading) != heading:
            raise click.BadParameter(f"{field} is given twice")
    return columns


_DAY: dict[str, Any] = {
    "type": click.DateTime(["%Y-%m-%d"]),
    "metavar": "YYYY-MM-DD",
    "callback": _day,
}
# By the field of ReadOptions that each one sets.
_FLAGS: dict[str, dict[str, Any]] = {
    "skip_bad_rows": {"is_flag": True, "help": "Use a file's good rows, and list the others."},
    "encoding": {"metavar": "NAME", "help": "Of a file that is not Unicode or Windows-1252."},
    "decimal_mark": {
        "type": click.Choice(["point", "comma"], case_sensitive=False),
        "help": "Settles 1,234 and 1.234.",
    },
    "date_order": {
        "type": click.Choice(["dmy", "mdy", "ymd"], case_sensitive=False),
        "help": "Settles 03/04/2027.",
    },
    "time_zone": {"metavar": "ZONE", "callback": _zone, "help": "Of a file's times with no zone."},
    "volatility_unit": {"type": _UNITS, "help": "Of a file's volatilities with no % sign."},
    "rate_unit": {"type": _UNITS, "help": "Of a file's rates and yields with no % sign."},
    "underlying": {"metavar": "SYMBOL", "help": "For a file that names none."},
    "expiry": {"metavar": "DATE", "callback": _expiry, "help": "For a chain that states none."},
    "exercise": {
        "type": click.Choice(["european", "american"], case_sensitive=False),
        "help": "For a file's options that state none.",
    },
    "column": {
        "metavar": "FIELD=NAME",
        "multiple": True,
        "callback": _columns,
        "help": "A field's column: its heading, its number or none. Repeat for each.",
    },
    "strike_scale": {
        "type": float,
        "callback": _strike_scale,
        "help": "Divide a file's strikes by this.",
    },
    "as_of": {
        "metavar": "TIME",
        "callback": _instant,
        "help": "Of ticks or quotes with no time, and of the quotes to take from many.",
    },
    "quote_date": _DAY | {"help": "The day to take from a chain that has several."},
    "tick_date": _DAY | {"help": "Of tick times that have no date."},
    "since_midnight": {
        "type": click.Choice(["s", "ms", "us", "ns"], case_sensitive=False),
        "help": "Tick times count this unit since midnight.",
    },
    "price_scale": {
        "type": float,
        "default": 1,
        "callback": _scale,
        "help": "Divide the prices of a tick table by this.",
    },
}


def states_hours(settings: "ExpirySettings") -> bool:
    """Whether the user has chosen when a bare date expires, even if as the default."""
    return bool(settings.model_fields_set & {"exchange", "expiry_time", "expiry_zone"})


def file_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the flags to a command, which gets them as one argument: `reading: ReadOptions`."""

    @functools.wraps(command)
    def with_reading(*args: Any, **kwargs: Any) -> Any:
        from greekstream.files import ReadOptions  # not at the top, so that --help is instant

        reading = ReadOptions(**{name: kwargs.pop(name) for name in _FLAGS})
        return command(*args, reading=reading, **kwargs)

    decorated: Callable[..., Any] = with_reading
    for name, attributes in reversed(_FLAGS.items()):
        decorated = click.option("--" + name.replace("_", "-"), **attributes)(decorated)
    return decorated
