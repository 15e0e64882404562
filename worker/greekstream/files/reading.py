"""What the user may say about a file, where the file itself leaves doubt."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal
from zoneinfo import ZoneInfo

Unit = Literal["decimal", "percent"]
DateOrder = Literal["dmy", "mdy", "ymd"]

# Called with (done, total), in any one unit.
Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the flag of the same name."""

    encoding: str | None = None
    decimal_mark: Literal["point", "comma"] | None = None
    date_order: DateOrder | None = None
    time_zone: ZoneInfo | None = None
    volatility_unit: Unit | None = None
    rate_unit: Unit | None = None
    underlying: str | None = None
    expiry: str | None = None  # a date, or an RFC 3339 time
    exercise: Literal["european", "american"] | None = None
    column: Mapping[str, str] = field(default_factory=dict)  # field -> a heading or a number
    strike_scale: float | None = None
    as_of: int | None = None
    quote_date: date | None = None
    tick_date: date | None = None
    since_midnight: Literal["s", "ms", "us", "ns"] | None = None
    price_scale: float = 1
    skip_bad_rows: bool = False
