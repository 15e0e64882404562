"""Turns rows into subscriptions, whichever kind of file they came from."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from greekstream.contracts.products import INDEXES, underlying_of
from greekstream.contracts.symbols import is_option_symbol, spellings
from greekstream.files.cells.fractions import VOLATILITY, typical_size
from greekstream.files.cells.text import Cell, folded, read_keyword, read_name, shown
from greekstream.files.problems import Problem, Report
from greekstream.files.reading import ReadOptions
from greekstream.files.rows import Readers, Row, Rows, is_bachelier, remembering
from greekstream.files.source import Source
from greekstream.messages.decoding import BadRecord, Reason
from greekstream.messages.parameters import MAX_LOGNORMAL_VOLATILITY
from greekstream.messages.subscription import Subscription, subscription_from
from greekstream.pricing.terms import Model
from greekstream.times import SECOND, TimeOfDay

MODELS = {folded(model): model for model in Model}

_TYPES = {"call": "call", "calls": "call", "c": "call", "put": "put", "puts": "put", "p": "put"}
_EXERCISES = {word: style for style in ("european", "american") for word in (style, style[0])}
_MEANT_AS_OPTION_SYMBOL = re.compile(r"\d{5}[CP]\d|\d-[CP]$", re.IGNORECASE)
_AMERICAN_INDEX = "OEX"
_INDEX_MARK = re.compile(r"^(?:[$^_.]|I:)")
_DAY = 86_400 * SECOND


class Quote(NamedTuple):
    """An option's market, in price units. A side that is missing, 0 or -1 is None."""

    bid: float | None
    ask: float | None


@dataclass(frozen=True)
class OptionFile:
    subscriptions: list[Subscription]
    format: str
    spots: dict[str, float]  # by underlying
    as_of: int | None  # the latest of `times`
    skipped: list[Problem]
    notes: list[str]
    quotes: dict[str, Quote] = field(default_factory=dict)  # by id, of those with a side
    times: dict[str, int] = field(default_factory=dict)  # of the quotes, by underlying
    forwards: dict[tuple[str, int], float] = field(default_factory=dict)  # by underlying and expiry


class Conventions(NamedTuple):
    """What a kind of file means without saying so."""

    format: str
    # A vendor's chain: volatilities are decimals, and options on stocks are American.
    is_listed: bool = False
    is_index: Callable[[str], bool] = INDEXES.__contains__


class Chain:
    """The options of one file, as they are read."""

    def __init__(self, source: Source, options: ReadOptions, expiry_time: TimeOfDay) -> None:
        self.report = Report(source.name, skip_bad_rows=options.skip_bad_rows)
        self.options = options
        self.spots: dict[str, float] = {}
        self.as_of: int | None = None
        self._source = source
        self._expiry_time = expiry_time
        self._format = ""
        self._subscriptions: dict[str, Subscription] = {}
        self._lines: dict[str, int] = {}
        self._assumed_exercise: Counter[bool] = Counter()
        self._repeats = 0
        self._quotes: dict[str, Quote] = {}
        self._times: dict[str, int] = {}

    def add(self, rows: Rows, conventions: Conventions) -> None:
        self._format = conventions.format
        readers, bachelier_readers = self._readers(rows, conventions)
        for row in rows:
            fields = rows.read(row, bachelier_readers if is_bachelier(row) else readers)
            if fields is None:
                continue
            spot, day = fields.pop("spot", None), fields.pop("date", None)
            quote = Quote(fields.pop("bid", None), fields.pop("ask", None))
            try:
                option = self._subscription(fields, conventions)
            except BadRecord as error:
                rows.reject_record(row, error)
                continue
            self._keep(option, rows, row, states_exercise="exercise" in fields)
            if any(quote):
                self._quotes[option.id] = quote
            if day:
                self._times[option.underlying] = self._expiry_time.on(day)
            if spot:
                self.spots.setdefault(option.underlying, spot)

    def set_spot(self, spot: float) -> None:
        """For a file about one underlying. An adjusted series (ACME1) is not on that price."""
        underlyings = {option.underlying for option in self._subscriptions.values()}
        if underlyings and spot > 0:
            self.spots[min(underlyings)] = spot

    def finish(self) -> OptionFile:
        options = list(self._subscriptions.values())
        skipped = self.report.conclude(len(options), "options")
        self.report.note_lookalikes(option.underlying for option in options)
        remarks = {
            "No volatility, so taken from the parameters": sum(
                option.volatility is None for option in options
            ),
            f"Volatility above {VOLATILITY.highest_typical:.0%}": sum(
                VOLATILITY.highest_typical < (option.volatility or 0)
                for option in options
                if option.model is not Model.BACHELIER
            ),
            "Expiring at midnight UTC (a date with no time would not)": sum(
                option.expiry % _DAY == 0 for option in options
            ),
            "Taken as American, as listed in the US": self._assumed_exercise[True],
            "Taken as European (see --exercise)": self._assumed_exercise[False],
            "Listed twice, and taken once": self._repeats,
        }
        for remark, count in remarks.items():
            if count:
                self.report.note(f"{remark}: {count:,} of {len(options):,} options.")
        times = self._times
        if self.as_of:
            times = {option.underlying: self.as_of for option in options}
        as_of, notes = max(times.values(), default=None), self.report.notes
        return OptionFile(
            options, self._format, self.spots, as_of, skipped, notes, self._quotes, times
        )

    def _readers(self, rows: Rows, conventions: Conventions) -> tuple[Readers, Readers]:
        numbers = rows.numbers(self.options, "strike", "volatility", "spot", "bid", "ask")
        unit = self.options.volatility_unit
        # A vendor writes decimals, however wild, unless someone has since multiplied them by 100.
        if (
            conventions.is_listed
            and typical_size(rows.column("volatility"), numbers) <= VOLATILITY.highest
        ):
            unit = "decimal"
        volatilities = rows.fractions("volatility", VOLATILITY, unit, numbers)
        name = partial(read_name, source=self._source)

        def read_volatility(cell: Cell) -> float | None:
            volatility = volatilities.read(cell)
            if conventions.is_listed and (volatility or 0) > MAX_LOGNORMAL_VOLATILITY:
                return None  # the vendor's solver has run away
            return volatility or None

        def read_spot(cell: Cell) -> float | None:
            with suppress(ValueError):  # no subscription depends on it
                return numbers.read(cell)
            return None

        def read_side(cell: Cell) -> float | None:
            return max(numbers.read_optional(cell) or 0, 0) or None

        readers: dict[str, Callable[[Cell], Any]] = {
            "id": name,
            "symbol": name,
            "underlying": remembering(name),
            "type": remembering(partial(read_keyword, meanings=_TYPES)),
            "strike": remembering(numbers.read),
            "expiry": remembering(rows.moments(self.options, "expiry").read_day_or_time),
            "volatility": read_volatility,
            "exercise": remembering(partial(read_keyword, meanings=_EXERCISES)),
            "model": remembering(partial(read_keyword, meanings=MODELS)),
            "spot": remembering(read_spot),
            "bid": read_side,
            "ask": read_side,
            "date": remembering(rows.moments(self.options, "date").read_day),
        }
        return readers, readers | {"volatility": lambda cell: numbers.read_optional(cell) or None}

    def _subscription(self, fields: dict[str, Any], conventions: Conventions) -> Subscription:
        if "symbol" in fields:
            _interpret_symbol(fields, self.options.underlying)
        if "symbol" in fields or is_option_symbol(fields.get("id", "")):
            if "underlying" in fields:
                fields["underlying"] = underlying_of(_INDEX_MARK.sub("", fields["underlying"]))
        else:
            self._complete_terms(fields)
        option = subscription_from(fields, self._expiry_time, self.options.exercise)
        if conventions.is_listed and "exercise" not in fields and not self.options.exercise:
            underlying = option.underlying
            is_american = underlying == _AMERICAN_INDEX or not conventions.is_index(underlying)
            return option._replace(is_american=is_american)
        return option

    def _complete_terms(self, fields: dict[str, Any]) -> None:
        if self.options.underlying:
            fields.setdefault("underlying", self.options.underlying)
        for term in ("underlying", "type", "strike", "expiry"):
            if term not in fields:
                remedy = ", or pass --underlying" if term == "underlying" else ""
                raise BadRecord(
                    Reason.MISSING_FIELD, f"{term}: missing; give it or an option symbol{remedy}"
                )
        if "id" not in fields:
            right_and_strike = f"{fields['type'][0].upper()}{fields['strike']:.15g}"
            fields["id"] = f"{fields['underlying']}-{fields['expiry'][:10]}-{right_and_strike}"

    def _keep(self, option: Subscription, rows: Rows, row: Row, *, states_exercise: bool) -> None:
        first = self._subscriptions.setdefault(option.id, option)
        if first is option:
            self._lines[option.id] = row.line
            is_in_doubt = option.underlying not in INDEXES and spellings(option.id)
            if not states_exercise and (option.is_american or is_in_doubt):
                self._assumed_exercise[option.is_american] += 1
        elif first == option:
            self._repeats += 1
        else:
            message = f"{option.id!r} is also on line {self._lines[option.id]}, with other values"
            rows.reject(row, None, message)


def _interpret_symbol(fields: dict[str, Any], default_underlying: str | None) -> None:
    """A `symbol` column holds option symbols, or underlyings, or the user's own ids."""
    symbol = fields.pop("symbol")
    if is_option_symbol(symbol):
        fields["symbol"] = symbol
    elif is_option_symbol(symbol.upper()):
        fields["symbol"] = symbol.upper()
    elif not {"type", "strike", "expiry"} <= fields.keys():
        lacking = ", ".join(term for term in ("type", "strike", "expiry") if term not in fields)
        raise _no_option_symbol(symbol, f"the row has no {lacking}")
    elif fields.get("underlying", default_underlying) not in (None, symbol):
        fields.setdefault("id", symbol)
    elif _MEANT_AS_OPTION_SYMBOL.search(symbol):
        raise _no_option_symbol(symbol, "the row has no underlying")
    else:
        fields["underlying"] = symbol


def _no_option_symbol(symbol: str, lack: str) -> BadRecord:
    return BadRecord(
        Reason.INVALID_VALUE,
        f"symbol: {shown(symbol)} is neither an OCC symbol nor a Deribit name, and {lack}",
    )
