"""Interactive Brokers' activity statement, and its Flex queries as XML or CSV."""

import re
from collections.abc import Iterable, Iterator
from typing import NoReturn
from xml.parsers import expat

from greekstream.contracts.symbols import parse_symbol, standard_symbol
from greekstream.files.cells.text import Cell, folded
from greekstream.files.problems import refusal
from greekstream.files.source import Source
from greekstream.files.tables.finding import grids
from greekstream.files.tables.headings import Fields, parse_headings
from greekstream.files.tables.rows import Row, Rows
from greekstream.files.tables.table import Line, Table
from greekstream.files.terms import TERMS
from greekstream.files.vendors.quantities import WORTH, settle_the_quantity
from greekstream.files.vendors.vendor import Vendor

_ACCOUNT = re.compile(r"D?[UFI][\d*]{5,}\w*")
_ON_FUTURES = re.compile(r"fop|futur|termin|terme", re.IGNORECASE)
_IS_STATEMENT = re.compile(rb'(?im)^"?[^\r\n]{1,80}?[,;\t|] *"?Header *"? *[,;\t|]')
# A statement is in its holder's language. These are English, German, French and Spanish.
_HOLDINGS = Fields(
    level="datadiscriminator",
    asset="assetcategory anlagekategorie vermögenswertkategorie catégoriedactif catégoriedactifs"
    " categoríadeactivo",
    currency="währung devise divisa",
    account="konto compte cuenta",
    symbol="symbole símbolo",
    quantity="menge quantité cantidad",
    multiplier="mult",
    cost="costprice einstandspreis einstandskurs coût prixderevient preciodecoste",
    price="closeprice schlusskurs coursdeclôture preciodecierre",
    value="wert valeur valor",
)
_INSTRUMENTS = Fields(
    symbol="symbole símbolo",
    description="beschreibung descripción",
    underlying="basiswert sousjacent subyacente",
)
_COLUMNS = (*_HOLDINGS.names, "description", "underlying")
_USUAL_ORDER = ("level", "asset", "currency", "symbol", "quantity", "multiplier", "cost")
_USUAL_WIDTH = 14

Cells = dict[str, Cell]


def is_statement(source: Source) -> bool:
    if source.is_workbook:
        return any(_kind(cells) == "header" for *_, lines in grids(source) for _, cells in lines)
    return source.is_text and _IS_STATEMENT.search(source.data[:10_000]) is not None


def read_statement(source: Source) -> Table:
    """Its open positions, each with its account and what the list of instruments says of it."""
    lines = [line for *_, grid in grids(source) for line in grid if _kind(line[1])]
    titles = {cells[0] for _, cells in lines if folded(str(cells[2])) in ("summary", "lot")}
    if not titles:
        raise refusal(source.name, "has no open positions; add that section to the statement")
    instruments = dict(_instruments(lines))
    found, account = [], ""
    header: list[Cell] = []
    for line, cells in lines:
        if _kind(cells) == "header":
            header = cells
        elif cells[0] in titles:
            holding = {"account": account} | _holding(source, line, header, cells)
            found.append((line, holding | instruments.get(holding.get("symbol", ""), {})))
        elif named := _account(cells, is_first=not account):
            account = named
            found.append((line, {"account": account, "asset": "cash"}))
    return _table(source.name, _COLUMNS, found)


def read_flex_xml(source: Source) -> Table:
    parser = expat.ParserCreate("UTF-8")
    found: list[tuple[int, Cells]] = []
    statement: Cells = {}

    def start(element: str, attributes: dict[str, str]) -> None:
        cells = {key: value.strip() for key, value in attributes.items()}
        if element == "FlexStatement":
            statement.update(accountId=cells.get("accountId", ""), date=cells.get("toDate", ""))
        elif element == "OpenPositions":  # so that an account with none is known of
            found.append((parser.CurrentLineNumber, statement | {"assetCategory": "cash"}))
        elif element == "OpenPosition":
            found.append((parser.CurrentLineNumber, statement | cells))

    def refuse_definitions(*_: object) -> NoReturn:
        raise refusal(source.name, "has a DOCTYPE, which no Flex statement has")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, refuse_definitions
    try:
        parser.Parse(source.data.lstrip(), True)
    except expat.ExpatError as error:
        message = f"is not valid XML: {expat.ErrorString(error.code)}"
        raise refusal(source.name, message, error.lineno) from None
    if not found:
        raise refusal(source.name, "has no OpenPositions; add that section to the Flex query")
    return _table(source.name, {key: None for _, cells in found for key in cells}, found)


def _table(name: str, columns: Iterable[str], found: list[tuple[int, Cells]]) -> Table:
    lines = ((line, [cells.get(column, "") for column in columns]) for line, cells in found)
    return Table(name, "", parse_headings(columns), lines)


def _kind(cells: list[Cell]) -> str | None:
    kind = folded(str(cells[1])) if len(cells) > 2 else None
    return kind if kind in ("header", "data") else None


def _account(cells: list[Cell], *, is_first: bool) -> str | None:
    """From `Account Information,Data,Account,U1234567`, whose label may be in any language."""
    number = _ACCOUNT.match(str(cells[3])) if len(parse_headings(cells)) == 4 else None
    is_labelled = number and _HOLDINGS.meaning(parse_headings(cells)[2]) == "account"
    return number[0] if number and (is_first or is_labelled) else None


def _named(fields: Fields, header: list[Cell], cells: list[Cell]) -> Cells:
    columns = fields.candidates(parse_headings(header), {})
    return {field: cells[at[0]] for field, at in columns.items() if at[0] < len(cells)}


def _holding(source: Source, line: int, header: list[Cell], cells: list[Cell]) -> Cells:
    width = len(parse_headings(header))
    if len(cells) < width - 1 or any(cell != "" for cell in cells[width:]):
        raise refusal(source.name, f"has {len(cells)} cells, but its header has {width}", line)
    holding = _named(_HOLDINGS, header, cells)
    if width == _USUAL_WIDTH:
        holding = dict(zip(_USUAL_ORDER, cells[2:], strict=False)) | holding
    if not holding.keys() >= {"asset", "currency", "symbol", "quantity"}:
        raise refusal(
            source.name, "has headings that are not understood; export it in English", line
        )
    return holding


def _instruments(lines: list[Line]) -> Iterator[tuple[str, Cells]]:
    """By both of an option's names. Its OCC symbol has the true root and date."""
    header: list[Cell] = []
    for _, cells in lines:
        if _kind(cells) == "header":
            header = cells if "conid" in map(folded, map(str, cells)) else []
        elif header:
            about = dict(zip(("symbol", "description"), cells[3:], strict=False))
            about |= _named(_INSTRUMENTS, header, cells)
            if re.search(r" [CP]$", description := str(about.get("description"))):
                about["symbol"] = str(about["symbol"]).split(", ")[-1]
                yield from ((name, about) for name in (description, about["symbol"]))


def _holdings(rows: Rows) -> Iterator[Row]:
    """Lots repeat their summary, where there is one."""

    def key(row: Row) -> tuple[Cell, ...]:
        return tuple(folded(str(row.cells.get(field))) for field in ("portfolio", "symbol"))

    found = [(row, folded(str(row.cells.pop("level", ""))) == "lot") for row in _latest(rows)]
    summed = {key(row) for row, is_lot in found if not is_lot}
    for row, is_lot in found:
        if not (is_lot and key(row) in summed):
            yield row._replace(cells=_with_terms(dict(row.cells)))


def _latest(rows: Rows) -> list[Row]:
    """Of several days' statements, each account's last."""
    dated = [(row, row.cells.get("portfolio"), str(row.cells.pop("date", ""))) for row in rows]
    last: dict[Cell, str] = {}
    for _, account, day in dated:
        # They come oldest first, which must serve where the form of the date does not sort.
        last[account] = max(day, last.get(account, "")) if re.match(r"20\d\d", day) else day
    return [row for row, account, day in dated if day == last[account]]


def _with_terms(cells: Cells) -> Cells:
    """`DAX 21JUN30 18000 C` and `ES 21JUN30 6000 C` are spelt as US options, but are not."""
    symbol, description = str(cells.get("symbol", "")), str(cells.pop("description", ""))
    is_on_future = _ON_FUTURES.search(str(cells.get("asset"))) is not None
    is_us = cells.get("currency", "USD") == "USD" and not is_on_future
    try:
        spelt = parse_symbol(standard_symbol(symbol) or standard_symbol(description) or "")
    except ValueError:
        return cells
    without_terms = {f: cell for f, cell in cells.items() if f not in (*TERMS, "underlying")}
    if not spelt and "type" not in cells:
        return without_terms
    if spelt and is_us:
        return without_terms | {"symbol": standard_symbol(symbol) or description}
    cells.pop("symbol", None)
    if spelt:
        series, is_call, strike = spelt
        cells = {
            "type": "call" if is_call else "put",
            "strike": strike,
            "expiry": series.day,
        } | cells
        if not is_on_future:  # where the root names no one future
            cells.setdefault("underlying", series.underlyings[0])
    return cells | {"listing": "us" if is_us else "other"}


FLEX = Vendor(
    "Interactive Brokers",
    "assetclass currencyprimary symbol",
    names={
        "portfolio": "accountid clientaccountid account",
        "currency": "currency currencyprimary",
        "asset": "asset assetcategory assetclass",
        "level": "level levelofdetail",
        "type": "putcall",
        **WORTH,
        "date": "date / reportdate",
    },
    unread="model side costbasismoney",  # `model` is a model portfolio
    mend=settle_the_quantity,
    regroup=_holdings,
)
