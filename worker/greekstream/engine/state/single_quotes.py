"""An option's quote in a state record of its own, `quote:<id>`.

Version 0.1 stored every quote so. Now it is how a quote that was not keyed by its underlying
reaches the worker that prices it.
"""

from math import isnan, nan

import numpy as np

from greekstream.engine.book import contract_codes
from greekstream.engine.market import quotes as column
from greekstream.engine.market.quotes import PENDING, UNSAVED, OptionQuotes
from greekstream.messages.priced import QUOTE_STATUSES
from greekstream.messages.state import Mark, Quote
from greekstream.pricing.terms import Model


def save(quotes: OptionQuotes, option_id: str) -> Quote:
    row = [
        None if isnan(cell) else cell for cell in quotes.table[quotes.row_for(option_id)].tolist()
    ]
    time, offset, spot_time = (
        int(row[index] or 0) for index in (column.TIME, column.OFFSET, column.SPOT_TIME)
    )
    bid, ask, price = row[: column.TIME]
    origin, mark = (quotes.partition, offset, time), Mark(row[column.SPOT], spot_time)
    return Quote(time, quotes.partition, offset, bid, ask, price, origin, time, mark=mark)


def restore(quotes: OptionQuotes, option_id: str, saved: Quote, mark: Mark) -> bool:
    """Returns whether the record was newer than the quote held."""
    index = quotes.row_for(option_id)
    row, (partition, offset, time) = quotes.table[index], saved.origin
    if (time, offset) < (row[column.TIME], row[column.OFFSET]):
        return False
    if (time, offset) == (row[column.TIME], row[column.OFFSET]) and row[column.STATUS] != PENDING:
        return False
    status = QUOTE_STATUSES.index(mark.status) if mark.status in QUOTE_STATUSES else PENDING
    stated = (saved.bid, saved.ask, saved.price, time, offset, mark.spot, None, mark.spot_time)
    row[: column.VOLATILITY] = [
        *(nan if cell is None else cell for cell in stated),
        UNSAVED,
        status,
    ]
    row[column.BID_VOLATILITY] = row[column.ASK_VOLATILITY] = nan
    if mark.contract:
        model, *terms = mark.contract
        (row[column.CONTRACT],) = contract_codes(Model(model), *(np.array([t]) for t in terms))
        row[column.VOLATILITY] = nan if mark.volatility is None else mark.volatility
    if partition == quotes.partition:
        quotes.read_until = max(quotes.read_until, offset)
    return True
