"""Files of positions: a plain table, JSON, or a broker's export."""

from collections.abc import Iterator
from pathlib import Path

from greekstream.files.hours import is_the_default
from greekstream.files.positions.fields import POSITION_FIELDS
from greekstream.files.positions.holdings import Holdings, PositionFile
from greekstream.files.problems import Report
from greekstream.files.reading import ReadOptions
from greekstream.files.source import Source, load, name_of
from greekstream.files.tables.records import flattened, read_records
from greekstream.files.tables.rows import (
    Layout,
    Rows,
    locate,
    note_unread,
    rows_of_records,
    rows_of_table,
)
from greekstream.files.tables.table import Table
from greekstream.files.vendors import interactive_brokers
from greekstream.files.vendors.brokers import BROKERS
from greekstream.files.vendors.captions import Captions
from greekstream.files.vendors.vendor import ANYONE, Vendor, vendors_tables
from greekstream.times import TimeOfDay


def read_positions(
    path: Path,
    options: ReadOptions,
    expiry_time: TimeOfDay,
    portfolio: str | None = None,
    *,
    hours_are_stated: bool = False,
) -> PositionFile:
    """Each account is a portfolio, unless `portfolio` takes them all."""
    report = Report(name_of(path), skip_bad_rows=options.skip_bad_rows)
    is_assumed = is_the_default(expiry_time) and not hours_are_stated
    holdings = Holdings(report, options, expiry_time, portfolio, hours_are_assumed=is_assumed)
    for source in load(path, options.encoding):
        its_report = report.of(source.name)
        if source.is_json:
            records = flattened(read_records(source, its_report))
            rows = rows_of_records(records, POSITION_FIELDS, options.column, its_report)
            holdings.add(rows, source, ANYONE, "JSON")
            continue
        for table, vendor in _tables(source, options):
            rows = _rows(table, vendor, options, its_report)
            holdings.add(rows, source, vendor, vendor.name or table.format)
    return holdings.finish()


def _tables(source: Source, options: ReadOptions) -> Iterator[tuple[Table, Vendor]]:
    if source.is_xml:
        yield interactive_brokers.read_flex_xml(source), interactive_brokers.FLEX
    elif interactive_brokers.is_statement(source):
        yield interactive_brokers.read_statement(source), interactive_brokers.FLEX
    else:
        yield from vendors_tables(source, BROKERS, POSITION_FIELDS, options.column)


def _rows(table: Table, vendor: Vendor, options: ReadOptions, report: Report) -> Rows:
    columns = locate(table, vendor.fields(POSITION_FIELDS), options.column)
    if table.header_width and "quantity" not in columns:
        raise table.refusal("has no column for quantity; pass --column quantity=NAME")
    if table.header_width and not columns.keys() & {"symbol", "id", "underlying", "strike"}:
        raise table.refusal("has no column for symbol; pass --column symbol=NAME")
    if not vendor.name:
        note_unread(table, report, columns)
    captions = Captions(vendor) if vendor.captions else None
    return rows_of_table(table, report, Layout(columns), captions=captions)
