"""Which options are priced: those subscribed, those that a portfolio holds, and those quoted."""

import math
from collections.abc import Iterable
from itertools import repeat
from typing import Any

import numpy as np

from greekstream.contracts.symbols import spellings
from greekstream.engine.book.table import (
    BLANK,
    HELD,
    MODELS,
    QUOTE_FIELDS,
    QUOTED,
    SUBSCRIBED,
    UNLISTED,
    Chain,
    OptionTable,
    write_terms,
)
from greekstream.messages.subscription import Subscription
from greekstream.pricing.compiler import Rows

# In place of a row: a symbol that is not known to be an option, and an option that nobody wants.
NO_ROW, UNWANTED = -1, -2

_MOST_REMEMBERED = 2_000_000  # symbols that are not ids


class Book:
    """Each change returns the underlying that an option of that id was taken from, if any."""

    def __init__(self) -> None:
        self.options = np.repeat(BLANK, 0)  # replaced when it grows
        self.ids: list[str] = []
        self.tables: dict[str, OptionTable] = {}
        self.numbered: list[OptionTable] = []
        self.chains: dict[str, dict[int, Chain]] = {}  # of the underlyings that have options
        self.quoted_alone = 0  # how many only their quotes have subscribed
        self.remembered: dict[str, int] = {}  # other spellings of ids, and what is UNWANTED
        self._row_of: dict[str, int] = {}
        self._held: dict[str, tuple[Subscription, int]] = {}  # and when each was recorded
        self._free: list[int] = []
        self._shadowed: set[str] = set()  # ids that may be underlyings too, which comes first

    def __len__(self) -> int:
        return len(self._row_of)

    def __contains__(self, symbol: object) -> bool:
        return symbol in self.chains or symbol in self._row_of

    def subscribe(
        self, option: Subscription, source: int = SUBSCRIBED, recorded: int = 0
    ) -> str | None:
        table = self.table(option.underlying)
        former = self.remove(option.id) if option.id in self._row_of else None
        row = table.unlisted.pop(option.id, None) if table.unlisted else None
        row = self._row_of[option.id] = self._new_row(option.id) if row is None else row
        write_terms(self._memory, row, option, source, table.number, recorded)
        chain = table.chains.get(option.expiry)
        if chain is None:
            chain = table.chains[option.expiry] = Chain()
            self.chains[option.underlying] = table.chains
            self._shadowed.update({option.underlying} & self._row_of.keys())
        if option.id in self.chains:
            self._shadowed.add(option.id)
        chain.candidates.append(row)
        self.quoted_alone += source == QUOTED
        self.changed(table, chain, 1)
        return former

    def unsubscribe(self, option_id: str) -> str | None:
        held = self._held.get(option_id)
        return self.subscribe(held[0], HELD, held[1]) if held else self.remove(option_id)

    def hold(self, option: Subscription, recorded: int) -> str | None:
        """An option that a portfolio holds is priced too, but a subscription of its id wins."""
        self._held[option.id] = option, recorded
        is_subscribed = self._source(option.id) == SUBSCRIBED
        return None if is_subscribed else self.subscribe(option, HELD, recorded)

    def release(self, option_id: str) -> str | None:
        self._held.pop(option_id, None)
        return self.remove(option_id) if self._source(option_id) == HELD else None

    def remove(self, option_id: str) -> str | None:
        row = self._row_of.pop(option_id, None)
        if row is None:
            return None
        option = self.options[row]
        table, expiry = self.numbered[int(option["table"])], int(option["expiry"])
        self.quoted_alone -= int(option["source"] == QUOTED)
        option["source"], option["is_nonstandard"] = UNLISTED, False
        if option["time"]:
            table.unlisted[option_id] = row
        else:
            self._free.append(row)
        self.changed(table, table.chains[expiry], -1)
        if not table.chains[expiry].size:
            del table.chains[expiry]
            if not table.chains:
                del self.chains[table.symbol]
        return table.symbol

    def get(self, option_id: str) -> Subscription | None:
        if (row := self._row_of.get(option_id)) is None:
            return None
        fields: Any = self.options.item(row)
        _, stated, is_call, is_american, model, _, table, expiry, strike, *_ = fields
        terms = self.numbered[table].symbol, is_call, strike, expiry
        volatility = None if math.isnan(stated) else stated
        return Subscription(option_id, *terms, volatility, is_american, MODELS[model])

    def subscription(self, option_id: str) -> Subscription | None:
        return self.get(option_id) if self._source(option_id) == SUBSCRIBED else None

    def table(self, underlying: str) -> OptionTable:
        table = self.tables.get(underlying)
        if table is None:
            table = self.tables[underlying] = OptionTable(underlying, len(self.numbered))
            self.numbered.append(table)
        return table

    def chain(self, table: OptionTable, expiry: int) -> Chain:
        """With its rows and digest up to date."""
        chain = table.chains[expiry]
        if not chain.is_settled:
            chain.settle(self.options, self.ids, table.number, expiry)
        return chain

    def rows(self, table: OptionTable) -> Rows:
        listed = [self.chain(table, expiry).rows for expiry in table.chains]
        return np.concatenate([*listed, np.fromiter(table.unlisted.values(), np.intp)])

    def row_in(self, table: OptionTable, option_id: str) -> int:
        """Where a stored quote goes, whether or not its option is in the book."""
        row = self._row_of.get(option_id)
        if row is None or self._tables_of_rows[row] != table.number:
            row = table.unlisted.get(option_id)
        if row is None:
            row = table.unlisted[option_id] = self._new_row(option_id)
            self._tables_of_rows[row] = table.number
        return row

    def drop_quotes(self, table: OptionTable, rows: Rows) -> None:
        self.options[QUOTE_FIELDS][rows] = BLANK[QUOTE_FIELDS]
        for option_id, row in list(table.unlisted.items()):
            if not self.options[row]["time"]:
                self._free.append(table.unlisted.pop(option_id))

    def rows_of(self, symbols: list[str]) -> Rows:
        """For the symbols of ticks, as far as they are known without a search."""
        others: Iterable[int] = repeat(NO_ROW)
        others = map(self.remembered.get, symbols, others) if self.remembered else others
        rows = np.fromiter(map(self._row_of.get, symbols, others), np.intp, len(symbols))
        if self._shadowed:
            rows[[symbol in self.chains for symbol in symbols]] = NO_ROW
        return rows

    def find(self, symbol: str) -> int | None:
        """The row of the option that a symbol stands for, however spelt. None if it is new."""
        if symbol in self.chains:
            return NO_ROW
        if (row := self._row_of.get(symbol, self.remembered.get(symbol))) is None:
            row = next(self._rows_named(spellings(symbol)), None)
            if row is not None:
                self.remember(symbol, row)
        return row

    def remember(self, symbol: str, row: int) -> None:
        """Until the book changes."""
        if len(self.remembered) >= _MOST_REMEMBERED:
            self.remembered.clear()
        self.remembered[symbol] = row

    def _rows_named(self, ids: Iterable[str]) -> "map[int]":
        return map(self._row_of.__getitem__, filter(self._row_of.__contains__, ids))

    def _source(self, option_id: str) -> int:
        row = self._row_of.get(option_id)
        return UNLISTED if row is None else int(self.options[row]["source"])

    def changed(self, table: OptionTable, chain: Chain, options: int = 0) -> None:
        chain.size, chain.is_settled = chain.size + options, False
        table.version += 1
        if self.remembered:
            self.remembered.clear()

    def _new_row(self, option_id: str) -> int:
        """With no quote."""
        if self._free:
            row = self._free.pop()
            self.ids[row] = option_id
            return row
        if (row := len(self.ids)) == len(self.options):
            grown = np.repeat(BLANK, row + row // 4 + 64)
            self._memory, self._tables_of_rows = grown.view(np.uint8).data, grown["table"]
            self._memory[: self.options.nbytes] = self.options.view(np.uint8).data
            self.options = grown
        self.ids.append(option_id)
        return row
