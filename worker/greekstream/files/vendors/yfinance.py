"""An option chain from yfinance, saved with `to_csv`."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

from greekstream.files.cells.numbers import Numbers
from greekstream.files.chain import Chain, Conventions
from greekstream.files.rows import Row, Rows, rows_of_table
from greekstream.files.tables import Table

# Yahoo's solver stops at 0.00001 when no volatility fits the price.
_FLOOR = 0.00001
_LOWEST_REAL_VOLATILITY = 0.001
# With no quote, it gives a step of its search as the answer: 0.500005, 0.250007 and so on.
_STEPS = [_FLOOR + (1 - _FLOOR) / 2**halvings for halvings in range(1, 11)]


def is_yfinance_table(table: Table) -> bool:
    return {"contractsymbol", "impliedvolatility"} <= {heading.name for heading in table.headings}


def read_yfinance_table(table: Table, columns: Mapping[str, int], chain: Chain) -> None:
    names = [heading.name for heading in table.headings]
    quote: dict[str, int] = {side: names.index(side) for side in ("bid", "ask") if side in names}
    # Scripts often add the ticker as a `symbol` column.
    contract = {"symbol": names.index("contractsymbol")}
    rows = rows_of_table(table, chain.report, {**columns, **contract, **quote})
    numbers = rows.numbers(chain.options, "volatility", "bid", "ask")
    real = _without_placeholders(rows, numbers)
    cleaned = Rows(table.name, real, chain.report, rows.headings, table.separator)
    chain.add(cleaned, Conventions("yfinance chain", is_listed=True))


def _without_placeholders(rows: Rows, numbers: Numbers) -> Iterator[Row]:
    for row in rows:
        quote = [row.cells.get(side, 0) for side in ("bid", "ask")]
        with suppress(ValueError):  # a bad volatility is reported when it is read
            volatility = numbers.read(row.cells.get("volatility"))
            is_step = any(abs(volatility - step) < 1e-6 for step in _STEPS)
            if 0 <= volatility < _LOWEST_REAL_VOLATILITY or (
                is_step and not any(map(numbers.read_optional, quote))
            ):
                del row.cells["volatility"]
        yield row
