"""Cboe's delayed quotes, as its CSV and JSON downloads come."""

import re
from contextlib import suppress
from typing import Any
from zoneinfo import ZoneInfo

from greekstream.contracts.products import INDEXES
from greekstream.files.cells.moments import Moments
from greekstream.files.cells.numbers import Numbers
from greekstream.files.chain import Chain, Conventions
from greekstream.files.problems import refusal
from greekstream.files.reading import ReadOptions
from greekstream.files.records import Record
from greekstream.files.rows import Row, Rows, rows_of_table
from greekstream.files.tables import Table

_SPOT = re.compile(r"Last:\s*([\d.,]+)")
_DATE = re.compile(r"Date:\s*(.+?)\s*(?:\bBid:|$)")
_ZONE_BEFORE_CLOCK = re.compile(r"(GMT[+\u2212-]\d+)\s+(\d+:\d\d)$")


def is_cboe_table(table: Table) -> bool:
    return {"calls", "puts", "strike"} <= {heading.name for heading in table.headings}


def read_cboe_table(table: Table, chain: Chain) -> None:
    """Each line holds a call on one side of `Strike` and a put on the other."""
    names = [heading.name for heading in table.headings]
    strike = names.index("strike")
    shared = {"strike": strike}
    if "expirationdate" in names:
        shared["expiry"] = names.index("expirationdate")
    layouts = []
    for symbol in (names.index("calls"), names.index("puts")):
        side = range(strike) if symbol < strike else range(strike + 1, len(names))
        volatilities = [index for index in side if names[index] == "iv"]
        if len(volatilities) != 1:
            message = "expected one IV column on each side of Strike, as in Cboe's download"
            raise refusal(table.name, message, table.header_line)
        quote = {names[index]: index for index in side if names[index] in ("bid", "ask")}
        layouts.append({"symbol": symbol, "volatility": volatilities[0]} | quote | shared)

    titles = [" ".join(map(str, cells)).strip() for cells in table.titles]
    rows = rows_of_table(table, chain.report, *layouts)
    chain.add(rows, Conventions("Cboe CSV", is_listed=True))
    for title in titles:
        if spot := _SPOT.search(title):
            with suppress(ValueError):
                chain.set_spot(Numbers().read(spot[1]))
        if stamp := _DATE.search(title):
            _set_time(chain, _ZONE_BEFORE_CLOCK.sub(r"\2 \1", stamp[1]), None)


def is_cboe_document(value: Any) -> bool:
    data = value.get("data") if type(value) is dict else None
    return type(data) is dict and type(data.get("options")) is list


def read_cboe_document(record: Record, chain: Chain) -> None:
    data = record.value["data"]
    rows = (
        Row(record.line, _cells(option), item) for item, option in enumerate(data["options"], 1)
    )
    kind = data.get("security_type")
    conventions = Conventions(
        "Cboe JSON", is_listed=True, is_index=lambda name: kind == "index" or name in INDEXES
    )
    chain.add(Rows(chain.report.file, rows, chain.report), conventions)
    with suppress(ValueError):
        chain.set_spot(Numbers().read(data.get("current_price")))
    if "timestamp" in record.value:
        _set_time(chain, record.value["timestamp"], ZoneInfo("UTC"))


def _cells(option: Any) -> dict[str, Any]:
    if type(option) is not dict:
        return {"symbol": option}
    cells = {"symbol": option.get("option"), "volatility": option.get("iv")}
    cells |= {side: option.get(side) for side in ("bid", "ask")}
    return {field: cell for field, cell in cells.items() if cell not in (None, "")}


def _set_time(chain: Chain, stamp: Any, zone: ZoneInfo | None) -> None:
    """The date is in the downloader's language. No subscription depends on it."""
    try:
        chain.as_of = Moments(ReadOptions(time_zone=zone)).read_time(stamp)
    except ValueError:
        chain.report.note(f"The file's own time, {stamp!r:.60}, was not understood.")
