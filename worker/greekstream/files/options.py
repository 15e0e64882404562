"""Files of options: recognises which kind a file is, and reads it."""

from collections.abc import Mapping
from itertools import chain as joined
from itertools import islice
from pathlib import Path

from greekstream.contracts.symbols import is_option_symbol
from greekstream.files.chain import Chain, Conventions, OptionFile
from greekstream.files.headings import Fields
from greekstream.files.problems import refusal
from greekstream.files.reading import Progress, ReadOptions
from greekstream.files.records import flattened, read_records
from greekstream.files.rows import Row, Rows, locate, note_unread, rows_of_records, rows_of_table
from greekstream.files.source import REMARK, Source, load
from greekstream.files.tables import Table, find_tables
from greekstream.files.vendors import cboe, yfinance
from greekstream.times import TimeOfDay

OPTION_FIELDS = Fields(
    id="optionid contractid",
    underlying="underlyingsymbol underlier underlyingticker / root stock",
    type="right optiontype callput putcall cp cpflag pc callorput contracttype / kind",
    strike="strikeprice exerciseprice / k",
    expiry="expiration optionexpiration expirationdate expirydate expdate exp expires maturity"
    " maturitydate",
    volatility="iv impliedvolatility impliedvol implvol implvolatility ivol sigma"
    " / vol markiv midiv",
    symbol="optionsymbol contractsymbol occsymbol occ osi instrumentname"
    " / ticker contract option instrument",
    exercise="exercisestyle exercisetype style",
    model="",
    spot="underlyingprice underlyinglast spotprice stockpriceclose",
    bid="bidprice bestbid",
    ask="askprice bestask offer bestoffer",
    date="quotedate datadate datepulled",
)


def read_options(
    path: Path, options: ReadOptions, expiry_time: TimeOfDay, progress: Progress | None = None
) -> OptionFile:
    source = load(path, options.encoding, progress)
    chain = Chain(source, options, expiry_time)
    if source.is_json:
        _read_json(source, chain)
    elif _is_list_of_symbols(source):
        lines = enumerate(map(str.strip, source.lines_with_progress()), 1)
        rows = (Row(line, {"symbol": text}) for line, text in lines if _is_content(text))
        chain.add(Rows(source.name, rows, chain.report), Conventions("list of symbols"))
    else:
        for table in find_tables(source, OPTION_FIELDS, options.column):
            _read_table(table, chain)
    return chain.finish()


def _read_json(source: Source, chain: Chain) -> None:
    records = flattened(read_records(source, chain.report))
    first = list(islice(records, 2))
    if len(first) == 1 and cboe.is_cboe_document(first[0].value):
        cboe.read_cboe_document(first[0], chain)
    else:
        rows = rows_of_records(
            joined(first, records), OPTION_FIELDS, chain.options.column, chain.report
        )
        chain.add(rows, Conventions("JSON"))


def _read_table(table: Table, chain: Chain) -> None:
    if cboe.is_cboe_table(table):
        cboe.read_cboe_table(table, chain)
        return
    columns = locate(table, OPTION_FIELDS, chain.options.column)
    if yfinance.is_yfinance_table(table):
        yfinance.read_yfinance_table(table, columns, chain)
        return
    _check_terms_have_columns(table, columns)
    note_unread(table, columns, chain.report)
    rows = rows_of_table(table, chain.report, columns)
    if "volatility" not in chain.options.column:
        _check_vol_is_not_volume(table, rows, chain.options)
    chain.add(rows, Conventions("CSV" if table.separator else "xlsx"))


def _check_terms_have_columns(table: Table, columns: Mapping[str, int]) -> None:
    lacking = [term for term in ("type", "strike", "expiry") if term not in columns]
    if lacking and "id" not in columns and "symbol" not in columns:
        message = f"has no column for {', '.join(lacking)}; pass --column {lacking[0]}=NAME"
        raise refusal(table.name, message, table.header_line)


def _check_vol_is_not_volume(table: Table, rows: Rows, options: ReadOptions) -> None:
    heading = rows.headings.get("volatility")
    if heading is None or heading.name != "vol" or heading.unit or options.volatility_unit:
        return
    cells = [str(cell) for cell in rows.column("volatility")]
    if cells and all(map(str.isdecimal, cells)):
        message = (
            f"{heading.text!r} holds whole numbers, so it may be the volume; "
            "rename it, or pass --volatility-unit percent"
        )
        raise refusal(table.name, message, table.header_line)


def _is_list_of_symbols(source: Source) -> bool:
    if source.is_workbook:
        return False
    return is_option_symbol(next(filter(_is_content, map(str.strip, source.lines())), ""))


def _is_content(line: str) -> bool:
    return bool(line) and not REMARK.match(line)
