"""Turns rows into positions, whichever kind of file they came from."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from greekstream.contracts.calendars import find_exchange
from greekstream.files.cells.fractions import VOLATILITY
from greekstream.files.cells.text import Cell, folded, has_no_value, read_keyword, shown
from greekstream.files.hours import check_hours
from greekstream.files.positions.fields import SIDES, Asset, asset_of
from greekstream.files.positions.netting import Netting
from greekstream.files.problems import Problem, Report
from greekstream.files.reading import ReadOptions
from greekstream.files.source import Source
from greekstream.files.tables.rows import Row, Rows, is_bachelier
from greekstream.files.terms import TERMS, TYPES, option_symbol, settle_terms, term_readers
from greekstream.files.vendors.vendor import Vendor
from greekstream.messages.decoding import BadRecord, Reason
from greekstream.messages.position import Position, position_from
from greekstream.messages.subscription import subscription_from
from greekstream.times import TimeOfDay

DEFAULT_PORTFOLIO = "default"

_AMOUNTS = ("quantity", "multiplier", "cost", "total_cost")
_OF_A_CONTRACT = ("id", "symbol", "underlying", *TERMS, "exercise", "model", "volatility")
# With no quantity, these are no holdings. CASH is also a bank's ticker.
_CASH_OR_TOTAL = re.compile(r"cash|total|pending|sweep|market value", re.IGNORECASE)
# With one: a sweep account, a money-market fund, or a name that is no ticker.
_CASH = re.compile(r"\*\*$|^[A-Z]{3}XX$|^[$]?[Cc]ash\b|^CASH |^\$CASH$|(?i:\btotals?:?$)")
_US_TICKER = re.compile(r"[A-Z]{1,5}(?:[./ +-][A-Z]{1,3})?")
_NO_TICKER = re.compile(
    r"\d{5}[CP]\d|\b(?:CALL|PUT)\b.*\d|\d.*\b(?:CALL|PUT|[CP])$|\d/\d|\d[A-Z]{3}\d\d|^\.?/"
    r"|^\d{3}[0-9A-Z]{5}\d$|\d%| [CP]\d",
    re.IGNORECASE,
)
_SHARE_CLASS = re.compile(r"(?<=[A-Z])[/ ](?=[A-Z]$)")
_EXCHANGES = {"EUR": "XETR", "GBP": "XLON", "CHF": "XSWX", "CAD": "XTSE", "AUD": "XASX"}
_EXCHANGES |= {"HKD": "XHKG", "JPY": "XJPX", "KRW": "XKRX", "INR": "XNSE"}


@dataclass(frozen=True)
class PositionFile:
    positions: list[Position]
    portfolios: list[str]  # with those that hold nothing
    format: str
    skipped: list[Problem]
    notes: list[str]


class Holdings:
    """The positions of one file, as they are read. `portfolio` takes the place of its accounts."""

    def __init__(
        self,
        report: Report,
        options: ReadOptions,
        closing: TimeOfDay,
        portfolio: str | None,
        *,
        hours_are_assumed: bool,
    ) -> None:
        self._report = report
        self._options = options
        self._closing = closing
        self._portfolio = portfolio
        self._hours_are_assumed = hours_are_assumed
        self._format = ""
        self._netting = Netting()
        self._portfolios: dict[str, None] = {}
        self._passed_over: dict[str, None] = {}
        self._assumed: Counter[str] = Counter()
        self._has_bare_dates = False

    def add(self, rows: Rows, source: Source, vendor: Vendor, form: str) -> None:
        self._format = form
        readers = self._readers(rows, source)
        in_price_units = readers | {"volatility": readers["multiplier"]}
        holdings: Iterable[Row] = vendor.regroup(rows) if vendor.regroup else rows
        for row in holdings:
            cells = row.cells
            for field in [field for field in cells if has_no_value(cells[field])]:
                if field not in ("symbol", "id", "portfolio"):
                    del cells[field]
            is_holding = self._is_holding(cells)
            if not is_holding:
                row = row._replace(cells={f: cells[f] for f in cells.keys() & {"portfolio"}})
            fields = rows.read(row, in_price_units if is_bachelier(row) else readers)
            if fields is None:
                continue
            account = fields.get("portfolio", "").replace("/", "-")
            if is_holding or account:
                fields["portfolio"] = self._portfolio or account or DEFAULT_PORTFOLIO
                self._portfolios[fields["portfolio"]] = None
            try:
                if is_holding:
                    if (
                        not (self._portfolio or account)
                        and "portfolio" in rows.headings
                        and not vendor.name
                    ):
                        raise BadRecord(
                            Reason.MISSING_FIELD, "portfolio: missing; or pass --portfolio"
                        )
                    self._netting.add(self._position(fields, vendor), row.line)
            except BadRecord as error:
                rows.reject_record(row, error)

    def finish(self) -> PositionFile:
        positions = self._netting.positions()
        report = self._report
        # An account that holds only cash is no fault: with --replace, it empties its portfolio.
        is_all_cash = bool(self._portfolios) and not report.has_problems
        skipped = report.conclude(len(positions) or is_all_cash, "positions")
        if self._has_bare_dates and self._hours_are_assumed:
            check_hours(self._options, self._closing, report)
        if self._passed_over:
            report.note(f"Cash and totals, which are not read: {', '.join(self._passed_over)}.")
        if self._netting.added:
            report.note(f"Rows added to another of the same holding: {self._netting.added:,}.")
        for remark, count in self._assumed.items():
            report.note(f"{remark}: {count:,} of {len(positions):,} positions.")
        report.note_lookalikes(position.underlying for position in positions)
        return PositionFile(positions, list(self._portfolios), self._format, skipped, report.notes)

    def _readers(self, rows: Rows, source: Source) -> dict[str, Callable[[Cell], Any]]:
        options = self._options
        numbers = rows.numbers(options, *_AMOUNTS, "strike", "volatility")
        terms = term_readers(rows, source, options, numbers, options.strike_scale or 1)

        def read_cost(cell: Cell) -> float | None:
            return None if folded(str(cell)) == "incomplete" else abs(numbers.read(cell))

        return terms | {
            **dict.fromkeys(("quantity", "multiplier"), numbers.read),
            **dict.fromkeys(("cost", "total_cost"), read_cost),
            **dict.fromkeys(("asset", "type", "listing", "description"), str),
            "portfolio": terms["id"],
            "currency": lambda cell: str(cell) if cell == "GBp" else str(cell).upper(),
            "side": lambda cell: read_keyword(cell, SIDES),
            "volatility": rows.fractions(
                "volatility", VOLATILITY, options.volatility_unit, numbers
            ).read,
        }

    def _is_holding(self, cells: dict[str, Cell]) -> bool:
        name = str(cells.get("symbol") or cells.get("id") or cells.get("description") or "")
        is_cash = (
            any(asset_of(cells[f]) is Asset.CASH for f in cells.keys() & {"asset", "type"})
            or _CASH.search(name)
            or ("quantity" not in cells and _CASH_OR_TOTAL.search(name))
        )
        if is_cash and name:
            self._passed_over[name] = None
        return not is_cash

    def _position(self, fields: dict[str, Any], vendor: Vendor) -> Position:
        asset = _take_asset(fields)
        own = {field: fields.pop(field) for field in _OF_A_CONTRACT if field in fields}
        name = own.get("symbol") or own.get("id") or own.get("underlying")
        description, listing = fields.pop("description", None), fields.pop("listing", None)
        closing = self._closing
        if vendor.is_us_listed:
            fields.setdefault("currency", "USD")
        is_option = bool(option_symbol(name) or own.keys() & {"type", "strike"})
        if (
            not is_option
            and asset in (Asset.OPTION, None)
            and (spelt := option_symbol(description))
        ):
            own["symbol"], is_option = spelt, True
        if is_option or asset in (Asset.OPTION, Asset.OPTION_ON_FUTURE):
            if (
                listing == "other"
                and self._hours_are_assumed
                and fields.get("currency") in _EXCHANGES
            ):
                closing = find_exchange(_EXCHANGES[fields["currency"]]).closing
            self._settle_option(own, asset, closing, is_us=listing == "us")
        else:
            own = _stock_or_future(own, name, asset, vendor)
        total, side = fields.pop("total_cost", None), fields.pop("side", None)
        if side and fields.get("quantity", 0) < 0 and side == "long":
            raise BadRecord(Reason.INVALID_VALUE, "side: long, but the quantity is negative")
        if side == "short" and "quantity" in fields:
            fields["quantity"] = -abs(fields["quantity"])
        position = position_from(own | fields, closing)
        if position.cost is None and total is not None and position.quantity:
            cost = total / abs(position.quantity * position.multiplier)
            return position._replace(cost=float(f"{cost:.12g}"))
        return position

    def _settle_option(
        self, own: dict[str, Any], asset: Asset | None, closing: TimeOfDay, *, is_us: bool
    ) -> None:
        flag = self._options.exercise
        if asset is Asset.OPTION_ON_FUTURE:
            if "underlying" not in own or "strike" not in own:
                problem = "record: an option on a future needs its terms, and that future's symbol"
                raise BadRecord(Reason.MISSING_FIELD, problem)
            own.setdefault("model", "black-76")
        has_symbol = settle_terms(own, self._options, is_us_listed=is_us)
        self._has_bare_dates |= (
            not has_symbol and ":" not in own["expiry"] and closing is self._closing
        )
        if "exercise" in own:
            return
        default = flag or ("american" if asset is Asset.OPTION_ON_FUTURE else None)
        option = subscription_from(own, closing, default)
        own["id"], own["exercise"] = option.id, "american" if option.is_american else "european"
        if not has_symbol and not flag:
            self._assumed[f"Taken as {own['exercise'].title()} (see --exercise)"] += 1


def _take_asset(fields: dict[str, Any]) -> Asset | None:
    """A `type` may be call or put, or the kind of asset."""
    words = {field: fields.pop(field) for field in ("asset", "type") if field in fields}
    asset = None
    for field, word in words.items():
        if folded(word) in TYPES:
            fields["type"] = TYPES[folded(word)]
        elif kind := asset_of(word):
            asset = asset or kind
        elif not option_symbol(fields.get("symbol")):
            problem = f"{field}: {shown(word)} is no stock, fund, future or option"
            raise BadRecord(Reason.INVALID_VALUE, f"{problem}; --skip-bad-rows leaves it out")
    return asset


def _stock_or_future(
    own: dict[str, Any], name: str | None, asset: Asset | None, vendor: Vendor
) -> dict[str, Any]:
    if not name:
        raise BadRecord(Reason.MISSING_FIELD, "symbol: missing")
    is_no_ticker = (
        not _US_TICKER.fullmatch(name) if vendor.is_us_listed else _NO_TICKER.search(name)
    )
    if asset is None and (is_no_ticker or "expiry" in own):
        problem = f"symbol: {shown(name)} is not understood as a stock or an option"
        raise BadRecord(Reason.INVALID_VALUE, f"{problem}; --skip-bad-rows leaves it out")
    if vendor.name:
        name = _SHARE_CLASS.sub(".", name)
    underlying = own.get("underlying", name)
    kind = "future" if asset is Asset.FUTURE else "stock"
    return {"id": own.get("id", name), "underlying": underlying, "type": kind}
