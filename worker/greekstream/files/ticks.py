"""Files of ticks: JSON goes through the feed, and a table is read by its columns."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

import orjson

from greekstream.files.cells.text import Cell, read_name
from greekstream.files.headings import Fields
from greekstream.files.problems import Problem, Report, refusal
from greekstream.files.reading import Progress, ReadOptions
from greekstream.files.records import Record, flattened, read_records
from greekstream.files.rows import (
    Rows,
    locate,
    note_unread,
    remembering,
    rows_of_records,
    rows_of_table,
)
from greekstream.files.source import Source, load
from greekstream.files.tables import Table, find_tables
from greekstream.messages.decoding import BadRecord
from greekstream.messages.feeds import FeedSettings, open_feed
from greekstream.messages.feeds.vendors import VENDORS
from greekstream.messages.tick import Feed, Tick

TICK_FIELDS = Fields(
    symbol="ticker sym instrument instrumentname productid / underlying",
    time="timestamp datetime ts tsevent / tradetime quotetime",
    price="last lastprice tradeprice lastsale / spot mid close",
    bid="bidprice bestbid bidpx",
    ask="askprice bestask askpx offer offerprice",
    date="tradedate day",
)

_Found = Iterator[tuple[int, Tick]]


@dataclass(frozen=True)
class TickFile:
    ticks: list[Tick]
    lines: list[int]
    skipped: list[Problem]
    notes: list[str]


def read_ticks(
    path: Path, options: ReadOptions, feed: FeedSettings, progress: Progress | None = None
) -> TickFile:
    source = load(path, options.encoding, progress)
    report = Report(source.name, skip_bad_rows=options.skip_bad_rows)
    found: _Found
    if source.is_json and (feed.feed != "native" or feed.feed_mapping):
        records = read_records(source, report)
        # A custom mapping may point into an array. A vendor's array is only ever a batch.
        found = _decoded(
            records if feed.feed_mapping else flattened(records), open_feed(feed), report
        )
    else:
        found = (
            (line, tick._replace(symbol=feed.aliases[tick.symbol]))
            if tick.symbol in feed.aliases
            else (line, tick)
            for rows in _rows(source, options, report)
            for line, tick in _ticks_of_rows(rows, source, options)
        )
    ticks, lines = [], []
    for line, tick in found:
        ticks.append(tick)
        lines.append(line)
    report.note_lookalikes(tick.symbol for tick in ticks)
    skipped = report.conclude(len(ticks), "ticks")
    return TickFile(ticks, lines, skipped, report.notes)


def _decoded(records: Iterator[Record], feed: Feed, report: Report) -> _Found:
    tickless = 0
    for line, value, item in records:
        try:
            outcomes = feed(orjson.dumps(value))
        except (BadRecord, orjson.JSONEncodeError) as error:
            report.reject(line, item, str(error))
            continue
        tickless += not outcomes
        for outcome in outcomes:
            if isinstance(outcome, Tick):
                yield line, outcome
            else:
                report.reject(line, item, str(outcome))
    if tickless:
        report.note(f"Heartbeats and other messages that are not ticks: {tickless:,}.")


def _rows(source: Source, options: ReadOptions, report: Report) -> Iterator[Rows]:
    if source.is_json:
        records = flattened(read_records(source, report))
        first = list(islice(records, 20))
        _refuse_a_vendors_feed(first, source)
        yield rows_of_records(
            chain(first, records), TICK_FIELDS, options.column, report, ignore_unknown=True
        )
        return
    for table in find_tables(source, TICK_FIELDS, options.column):
        columns = locate(table, TICK_FIELDS, options.column)
        _check_columns(table, columns, options)
        if "time" not in columns and "date" in columns:
            columns["time"] = columns.pop("date")
        note_unread(table, columns, report)
        yield rows_of_table(table, report, columns)


def _refuse_a_vendors_feed(records: list[Record], source: Source) -> None:
    for line, value, _ in records:
        for vendor, make_feed in VENDORS.items():
            with suppress(BadRecord, orjson.JSONEncodeError):
                if any(isinstance(tick, Tick) for tick in make_feed()(orjson.dumps(value))):
                    raise refusal(
                        source.name, f"is in {vendor}'s format; pass --feed {vendor}", line
                    )


def _check_columns(table: Table, columns: dict[str, int], options: ReadOptions) -> None:
    if not options.column and {"rtype", "publisherid"} <= {h.name for h in table.headings}:
        # Its `price` may be an order's rather than a trade's, and may count billionths.
        message = (
            "is Databento's CSV; use its JSON with --feed databento, or name the prices "
            "with --column (and --price-scale 1e9 for whole numbers)"
        )
    elif not columns.keys() & {"price", "bid", "ask"}:
        message = "has no column for price, bid or ask; pass --column price=NAME"
    elif "symbol" not in columns and not options.underlying:
        message = "has no column for symbol; pass --underlying, or --column symbol=NAME"
    else:
        return
    raise refusal(table.name, message, table.header_line)


def _ticks_of_rows(rows: Rows, source: Source, options: ReadOptions) -> _Found:
    numbers = rows.numbers(options, "price", "bid", "ask")
    times = rows.moments(options, "time")
    default_symbol = None if "symbol" in rows.headings else options.underlying

    @remembering
    def read_price(cell: Cell) -> float | None:
        price = numbers.read_optional(cell)
        return price and price / options.price_scale

    readers: dict[str, Any] = dict.fromkeys(("price", "bid", "ask"), read_price) | {
        "symbol": remembering(partial(read_name, source=source)),
        "date": remembering(rows.moments(options, "date").read_day),
        "time": lambda cell: cell,  # read below, as it may need the date beside it
    }
    for row in rows:
        if not rows.headings and "date" in row.cells and "time" not in row.cells:
            row.cells["time"] = row.cells.pop("date")
        if (fields := rows.read(row, readers)) is None:
            continue
        try:
            time = times.read_time(fields["time"], fields.get("date")) if "time" in fields else None
        except ValueError as error:
            rows.reject(row, "time", str(error))
            continue
        symbol, price = fields.get("symbol", default_symbol), fields.get("price")
        bid, ask = fields.get("bid") or None, fields.get("ask") or None
        if symbol is None:
            remedy = (
                "" if rows.headings else "; pass --underlying, or --feed-mapping for other JSON"
            )
            rows.reject(row, "symbol", f"missing{remedy}")
        elif time is None and "time" in rows.headings:
            rows.reject(row, "time", "missing")
        elif price is None and bid is None and ask is None:
            rows.reject(row, None, "has no price, bid or ask")
        else:
            yield row.line, Tick(symbol, price, bid, ask, time)
