"""Where on a line its options are: one, or a call beside a put."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from greekstream.files.cells.text import folded, plain
from greekstream.files.tables.headings import BLANK, Fields, Heading, parse_heading
from greekstream.files.tables.rows import Layout
from greekstream.files.tables.table import Table
from greekstream.files.terms import TERMS, option_symbol

_AFFIXES = (("calls", "puts"), ("call", "put"), ("ce", "pe"), ("c", "p"))
_OF_ONE_SIDE = ("id", "symbol", "bid", "ask", "volatility")
_SECOND_OF_ITS_NAME = re.compile(r"\.1$")  # as pandas and R mark it
_PUTS_FIRST = re.compile(r"^\W*puts?\b.*\bcalls?\W*$", re.IGNORECASE | re.MULTILINE)
_CALLS_FIRST = re.compile(r"^\W*calls?\b.*\bputs?\W*$", re.IGNORECASE | re.MULTILINE)


class _Side(NamedTuple):
    type: str | None
    headings: list[Heading]  # with the other side's blank


class Layouts(NamedTuple):
    layouts: list[Layout]
    sides_are_assumed: bool  # only custom, or a title, says on which side the calls are


def find_layouts(
    table: Table, fields: Fields, stated: Mapping[str, str], *, seek_symbols: bool
) -> Layouts:
    """Raises ValueError rather than choose between two columns."""
    symbols = symbol_columns(table, fields) if seek_symbols and "symbol" not in stated else {}
    named, has_own_fields = _by_affix(table.headings, fields, stated)
    placed = [] if has_own_fields else _by_position(table, fields, stated, symbols)
    sides = placed or named or [_Side(None, table.headings)]
    layouts = []
    for kind, headings in sides:
        own = [index for index, right in symbols.items() if kind is None or kind == right]
        headings = with_symbols_named(table, headings, fields, own)
        columns = fields.locate(headings, stated)
        _take_a_price_for_the_spot(table, columns)
        says_type = kind is None or "type" in columns or bool(own)
        layouts.append(Layout(columns, {} if says_type else {"type": kind}))
    if len(layouts) == 1:
        return Layouts(layouts, sides_are_assumed=False)

    first, second = (layout.columns for layout in layouts)
    apart = {field for field in first if first[field] != second.get(field)}
    if "symbol" in apart or "type" in first:  # which then say the type, on whichever side
        layouts = [layout._replace(constants={}) for layout in layouts]
    if apart & {"symbol", "id", "strike"}:  # else a side with no quote is still a contract
        layouts = [layout._replace(needs=apart - {"type"}) for layout in layouts]
    return Layouts(layouts, sides_are_assumed=bool(placed and layouts[0].constants))


def symbol_columns(table: Table, fields: Fields) -> dict[int, str | None]:
    """The columns of option symbols, each with its type if it has only one."""
    found = {}
    for index, heading in enumerate(table.headings):
        if fields.meaning(heading) in (None, "id", "symbol"):
            cells = table.glimpse(index)[:20]
            symbols = list(filter(None, map(option_symbol, cells)))
            if len(symbols) > len(cells) / 2:
                rights = {re.findall("[CP]", symbol.upper())[-1] for symbol in symbols}
                found[index] = None if len(rights) > 1 else "call" if "C" in rights else "put"
    return found


def with_symbols_named(
    table: Table, headings: list[Heading], fields: Fields, symbols: Sequence[int]
) -> list[Heading]:
    """Makes a column of option symbols the `symbol`, whatever its heading."""
    claimed = fields.candidates(headings, {})
    usual = claimed.get("symbol", [])
    if not symbols or (len(usual) == 1 and usual[0] in symbols):
        return headings
    if not set(usual) & set(symbols) and set(claimed.get("id", ())) & set(symbols):
        return headings
    chosen = min(symbols, key=lambda index: fields.meaning(headings[index]) != "symbol")
    root = folded(option_symbol(table.glimpse(chosen)[0]) or "").removeprefix("o")
    headings = list(headings)
    for index, heading in enumerate(headings):
        if index == chosen:
            headings[index] = Heading(table.headings[index].text, "symbol", "")
        elif fields.meaning(heading) == "symbol":
            names = [folded(str(cell)) for cell in table.glimpse(index)]
            if not names or index in symbols:
                name = ""
            elif root.startswith(names[0].removeprefix("o")):
                name = "" if "underlying" in claimed else "underlying"
            else:
                name = "id" if "id" not in claimed and len(set(names)) == len(names) else ""
            headings[index] = Heading(heading.text, name, "")
    return headings


def _by_affix(
    headings: list[Heading], fields: Fields, stated: Mapping[str, str]
) -> tuple[list[_Side], bool]:
    """`callBid` and `putBid`, `C_IV` and `P_IV`, or `bid_call` and `bid_put`.

    Also says whether any such pair is a field, as `Call Volume` and `Put Volume` are not.
    """
    names = {heading.name for heading in headings}
    sided: dict[int, tuple[int, str]] = {}
    for index, heading in enumerate(headings):
        for pair in _AFFIXES:
            for side, (own, other) in enumerate((pair, pair[::-1])):
                after, before = heading.name.removeprefix(own), heading.name.removesuffix(own)
                for rest, twin in ((after, other + after), (before, before + other)):
                    if rest and rest != heading.name and twin in names:
                        sided.setdefault(index, (side, rest))
    bare = {
        index: headings[index]._replace(name=rest, leaf="") for index, (_, rest) in sided.items()
    }
    own_fields = fields.candidates(list(bare.values()), stated)
    is_spelt_out = any(re.match("call|.*call$", headings[index].name) for index in sided)
    shared = [BLANK if index in sided else heading for index, heading in enumerate(headings)]
    if "type" in fields.candidates(shared, stated) or not (own_fields or is_spelt_out):
        return [], False
    # A plain `symbol` beside `call_symbol` is the underlying's.
    outdone = own_fields.keys() - {"symbol"}
    shared = [BLANK if fields.meaning(heading) in outdone else heading for heading in shared]
    return [
        _Side(
            kind,
            [bare[i] if i in sided and sided[i][0] == side else h for i, h in enumerate(shared)],
        )
        for side, kind in enumerate(("call", "put"))
    ], bool(own_fields)


def _by_position(
    table: Table, fields: Fields, stated: Mapping[str, str], symbols: Mapping[int, str | None]
) -> list[_Side]:
    """The same headings twice, usually on either side of the strike."""
    headings = [
        parse_heading(_SECOND_OF_ITS_NAME.sub("", h.text))._replace(text=h.text)
        if _SECOND_OF_ITS_NAME.search(h.text)
        else h
        for h in table.headings
    ]
    claimed = fields.candidates(headings, stated)
    twice = {field: columns for field, columns in claimed.items() if len(columns) == 2}
    if sorted(map(str, symbols.values())) == ["call", "put"]:
        twice["symbol"] = list(symbols)
    elif symbols:
        twice.pop("symbol", None)  # an underlying beside its option
    own = [twice[field] for field in (*_OF_ONE_SIDE, "type") if field in twice]
    if not own or len(claimed.get("type", ())) == 1:
        return []
    strike = claimed.get("strike", [])
    is_round_the_strike = len(strike) == 1 and all(left < strike[0] < right for left, right in own)
    puts_first = _PUTS_FIRST.search(table.title) is not None
    is_titled = puts_first or _CALLS_FIRST.search(table.title)
    if not (is_round_the_strike or is_titled or twice.keys() & {"symbol", *TERMS}):
        return []

    left, right = list(headings), list(headings)
    for first, second in twice.values():
        left[second] = right[first] = BLANK
    for field in ("bid", "ask", "volatility"):
        if is_round_the_strike and len(claimed.get(field, ())) == 1:
            (index,) = claimed[field]
            (right if index < strike[0] else left)[index] = BLANK
    if symbols and "symbol" in twice:
        puts_first = symbols[min(symbols)] == "put"
    kinds = ("put", "call") if puts_first else ("call", "put")
    return [_Side(kinds[0], left), _Side(kinds[1], right)]


def _take_a_price_for_the_spot(table: Table, columns: dict[str, int]) -> None:
    """`underlying` may head the underlying's price. A whole number may be a name, as 7203 is."""
    found = table.glimpse(columns["underlying"]) if "underlying" in columns else []
    cells = [plain(str(cell)) for cell in found]
    if not cells or not all(re.fullmatch(r"\$?\d[\d.,' ]*(?:E\+\d+)?", cell) for cell in cells):
        return
    names = table.glimpse(columns["symbol"])[:1] if "symbol" in columns else []
    if any(map(option_symbol, names)) or any(re.search(r"[.,]\d*[1-9]", cell) for cell in cells):
        columns.setdefault("spot", columns.pop("underlying"))
