"""A round publishes all that is due for one underlying, as the market stood when it began.

Ticks and changes to the book may come between its slices. They make the next round due.
"""

from collections.abc import Generator
from math import nan

import numpy as np

from greekstream.engine.book import Book, Chain
from greekstream.engine.inputs import Inputs, ParameterBook
from greekstream.engine.ledger import Entry
from greekstream.engine.market.market import Market
from greekstream.engine.market.spot import Moment
from greekstream.engine.repricing.layout import Layout
from greekstream.engine.repricing.parts import Basis, Output, notices
from greekstream.messages.priced import Page, Remarks, Repricing
from greekstream.times import YEAR

# Yields after each slice of work, with the records of that slice if there are any.
Round = Generator[list[Repricing] | None, None, None]

_NEVER = 1 << 62
_OPTIONS_A_SLICE = 500  # to lay out; a chain counts for 50 more
_SPARE_QUOTES = 16


class Repricer:
    def __init__(
        self, book: Book, parameters: ParameterBook, market: Market, output: Output
    ) -> None:
        self.layouts: dict[str, Layout] = {}
        self._book, self._parameters, self._market, self._output = book, parameters, market, output

    def options_on(self, symbol: str) -> int:
        return sum(map(len, self._book.chains.get(symbol, {}).values()))

    def round(self, symbol: str, entry: Entry, now: int, due_by: int) -> Round:
        """A chain that has only new quotes is published if it falls due by `due_by`."""
        market, spot = self._market, self._market.spots[symbol]
        moment = spot.moment(market.fits.get(symbol))
        owner, layout = spot.partition, self.layouts.get(symbol)
        is_whole, tick_sent = entry.awaits_pricing, entry.tick_sent
        entry.awaits_pricing, entry.tick_sent = False, None
        if layout is None or entry.needs_review or not layout.holds_at(moment):
            if is_whole:
                entry.outdate([expiry for expiry in entry.digests if expiry > moment.as_of])
            layout = yield from self._review(symbol, entry, moment, owner)
        elif is_whole:
            entry.outdate(layout.digests)
        if entry.requoted:
            for expiry in entry.requoted.keys() - layout.digests.keys():
                entry.close(expiry)
            entry.outdate([expiry for expiry, at in entry.requoted.items() if at <= due_by])

        for section in layout.sections:
            due = section.digests
            if not is_whole:
                due = {e: digest for e, digest in due.items() if entry.digests.get(e) != digest}
                if not due:
                    continue
            if entry.requoted:
                layout.unread.update(entry.show_quotes(due, now))
            pages = yield from layout.price(section, due, moment, market.quotes.get(symbol))
            records = []
            for page, tick, markets, volatility, values in pages:
                is_last = section is layout.sections[-1] and page is pages[-1].page
                sent = tick_sent if is_last else None
                records.append(
                    Repricing(page, moment.as_of, tick, markets, volatility, values, owner, sent)
                )
            entry.digests.update(due)
            market.unsaved.add(symbol)
            yield records

    def _review(
        self, symbol: str, entry: Entry, moment: Moment, owner: int
    ) -> Generator[list[Repricing] | None, None, Layout]:
        """Lays out the chains that have changed, and reports those that have expired or gone."""
        entry.needs_review = False
        inputs, as_of = self._parameters.inputs(symbol), moment.as_of
        layout = self.layouts.get(symbol) or Layout(symbol, inputs, self._output)
        live, since, work = [], 0, 0
        for expiry in sorted(self._book.chains.get(symbol, {}).keys() | entry.digests.keys()):
            chain = self._book.chains.get(symbol, {}).get(expiry)
            expired: list[str] | None = None  # empty for a chain that is gone
            if chain is None:
                entry.reported.pop(expiry, None)
                expired = None if entry.digests.pop(expiry, None) is None else []
            elif expiry <= as_of:
                since, expired = expiry, _newly_expired(chain, entry) or None
            elif (basis := Basis.of(symbol, expiry, moment, inputs)).has_forward or (
                moment.price is not None
            ):
                live.append(expiry)
                entry.reported.pop(expiry, None)
                if layout.lay_out(chain, basis, inputs):
                    work += len(chain) + _OPTIONS_A_SLICE // 10
            if expired is not None:
                entry.close(expiry)
                self._market.unsaved.add(symbol)
                yield self._notices(symbol, expiry, expired, inputs, moment, owner)
            elif work >= _OPTIONS_A_SLICE:
                work = 0
                yield None
        layout.arrange(live, inputs, moment, range(since, live[0] if live else _NEVER))
        self.layouts[symbol] = layout
        self._drop_dead_quotes(symbol, layout, as_of)
        return layout

    def _notices(
        self, symbol: str, expiry: int, ids: list[str], inputs: Inputs, moment: Moment, owner: int
    ) -> list[Repricing]:
        spot, tick, as_of = moment.price, moment.origin, moment.as_of
        if spot is None:
            newest = next(reversed(moment.forwards.values()))
            spot, tick = newest.price, newest.origin
        markets = np.array([[spot], [nan], [max(expiry - as_of, 0) / YEAR], [nan], [0.0], [0.0]])
        values, starts = np.empty((len(self._output.columns), 0)), np.zeros(2, np.intp)
        pages = (
            Page(symbol, [listing], [Remarks()], starts)
            for listing in notices(symbol, expiry, ids, inputs.model, self._output)
        )
        return [Repricing(p, as_of, tick, markets, values[0], values, owner, None) for p in pages]

    def _drop_dead_quotes(self, symbol: str, layout: Layout, as_of: int) -> None:
        quotes = self._market.quotes.get(symbol)
        if quotes and (len(quotes) > 2 * layout.options + _SPARE_QUOTES or not layout.options):
            chains = self._book.chains.get(symbol, {}).values()
            quotes.retain({name for c in chains if c.expiry > as_of for name in c.ids()})
            self._market.unsaved.add(symbol)


def _newly_expired(chain: Chain, entry: Entry) -> list[str]:
    # The bare digest, with no inputs in it, records that these options were reported.
    if entry.digests.get(chain.expiry) == chain.digest():
        return []
    entry.digests[chain.expiry] = chain.digest()
    reported = entry.reported.setdefault(chain.expiry, set())
    ids, _ = chain.columns()
    expired = [option_id for option_id in ids if option_id not in reported]
    reported.update(expired)
    return expired
