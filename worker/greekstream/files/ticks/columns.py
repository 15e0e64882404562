"""The columns of a table of ticks."""

from greekstream.files.options.layouts import symbol_columns, with_symbols_named
from greekstream.files.problems import Report
from greekstream.files.reading import ReadOptions
from greekstream.files.tables.headings import Fields
from greekstream.files.tables.rows import Layout, Rows, note_unread, rows_of_table, unread_time
from greekstream.files.tables.table import Table
from greekstream.files.terms import TERM_NAMES, TERMS
from greekstream.files.vendors.vendor import Vendor

_NAMES = {
    "symbol": "ticker sym instrument instrumentname productid / underlying / root",
    "time": "timestamp datetime ts tsevent / tradetime quotetime localtime",
    "price": "last lastprice tradeprice lastsale / spot mid close",
    "bid": "bidprice bestbid bidpx",
    "ask": "askprice bestask askpx offer offerprice",
    "date": "tradedate day",
    "forward": "forwardprice fwd",
    "expiry": TERM_NAMES["expiry"],
    "in_coin": "",
}
_INCIDENTAL = ("forward", "in_coin", *TERMS)

TICK_FIELDS = Fields(_INCIDENTAL, _INCIDENTAL, **_NAMES)
_OPTION_QUOTE_FIELDS = Fields(_INCIDENTAL, _INCIDENTAL, **_NAMES | TERM_NAMES)


def rows_of_ticks(table: Table, vendor: Vendor, options: ReadOptions, report: Report) -> Rows:
    stated = options.column
    has_strikes = "strike" in _OPTION_QUOTE_FIELDS.candidates(table.headings, stated)
    fields = vendor.fields(_OPTION_QUOTE_FIELDS if has_strikes else TICK_FIELDS)
    headings = table.headings
    if not vendor.name and "symbol" not in stated:
        headings = with_symbols_named(table, headings, fields, list(symbol_columns(table, fields)))
    try:
        columns = fields.locate(headings, stated)
    except ValueError as error:
        raise table.refusal(str(error)) from None
    if "time" not in columns and "date" in columns:
        columns["time"] = columns.pop("date")
    if not columns.keys() & {"forward", "strike"}:
        columns.pop("expiry", None)
    by_name = vendor.said_by_name(table.name)
    _check_columns(table, columns, options, is_named="subject" in by_name)
    if not vendor.name:
        note_unread(table, report, columns)
    return rows_of_table(table, report, Layout(columns, by_name))


def overlooked_time(heading: str, options: ReadOptions) -> str | None:
    """The question to ask of a column that looks like the time, unless a flag has answered it."""
    if options.as_of or "time" in options.column:
        return None
    return (
        f"{heading!r} looks like the time, but is not read as it; "
        f"pass --column 'time={heading}', or --column time=none"
    )


def _check_columns(
    table: Table, columns: dict[str, int], options: ReadOptions, *, is_named: bool
) -> None:
    message: str | None = None
    if not options.column and {"rtype", "publisherid"} <= table.names:
        # Its `price` may be an order's rather than a trade's, and may count billionths.
        message = (
            "is Databento's CSV, whose prices must be named: pass --column price=NAME, or bid and "
            "ask, and for whole numbers --price-scale 1e9"
        )
    elif not columns.keys() & {"price", "bid", "ask", "forward"}:
        message = "has no column for price, bid or ask; pass --column price=NAME"
    elif "symbol" not in columns and not (options.underlying or is_named):
        message = "has no column for symbol; pass --underlying, or --column symbol=NAME"
    elif "time" not in columns and (heading := unread_time(table, columns)):
        message = overlooked_time(heading, options)
    if message:
        raise table.refusal(message)
