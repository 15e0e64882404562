"""A round publishes all that is due for one underlying, as the market stood when it began.

Ticks and changes to the book may come between its slices. They make the next round due.
"""

from collections.abc import Collection, Generator, Iterator
from typing import NamedTuple

from greekstream.engine.book.book import Book
from greekstream.engine.book.table import OptionTable
from greekstream.engine.fitting.refits import Refits
from greekstream.engine.market.market import Market
from greekstream.engine.market.snapshot import MarketSnapshot
from greekstream.engine.publishing.ledger import Entry, Ledger
from greekstream.engine.publishing.pages import PageWriter, Shown, joined, notice
from greekstream.engine.valuation.batch import PricingBatch, Valuation
from greekstream.engine.valuation.inversion import Urgency, invert, marks
from greekstream.engine.valuation.series import Footing, batches_in, runs, series_of
from greekstream.engine.work import Work
from greekstream.messages.priced import Repricing, Unpriced
from greekstream.steps import Steps
from greekstream.times import NEVER, SECOND

_RETRY = SECOND // 2  # for a quote that was left pending


class _Chain(NamedTuple):
    digest: int  # of its options and inputs
    footing: Footing
    shown: list[Shown]


class _Section(NamedTuple):
    """Whole chains that are published together, with no commit between their records."""

    digests: dict[int, int]  # by expiry
    writers: list[PageWriter]  # made on first use


class Plan:
    """One underlying's live chains, grouped so that a tick costs a kernel call for each section."""

    def __init__(self, made_for: object, span: range, chains: dict[int, _Chain]) -> None:
        self.made_for, self.span, self.chains = made_for, span, chains
        self.has_no_prices = False  # as it was last published
        self.unread = set(chains)  # those whose quotes may have changed since they were shown
        self.options = sum(len(each.ids) for chain in chains.values() for each in chain.shown)
        self.sections = [
            _Section({each.expiry: chains[each.expiry].digest for each in run}, [])
            for run in runs([[each.series for each in chain.shown] for chain in chains.values()])
        ]

    def unpriced(self) -> Iterator[Unpriced]:
        """A reason for each option that had no price when it was last published."""
        for chain in self.chains.values():
            for each in chain.shown:
                yield from each.listing.unpriced.values() if each.listing else ()


class Rounds:
    def __init__(
        self, book: Book, market: Market, refits: Refits, ledger: Ledger, columns: tuple[str, ...]
    ) -> None:
        self.plans: dict[str, Plan] = {}  # all of it can be made again
        self._book, self._market, self._refits, self._columns = book, market, refits, columns
        self._ledger = ledger

    def round(self, snapshot: MarketSnapshot, entry: Entry, now: int, due_by: float) -> Work:
        """A chain that has only new quotes is published if it falls due by `due_by`."""
        symbol, as_of = snapshot.symbol, snapshot.as_of
        table, owner = self._book.table(symbol), self._market.spots[symbol].partition
        is_whole, tick_sent = entry.awaits_pricing, entry.tick_sent
        entry.awaits_pricing, entry.tick_sent = False, None
        plan, made_for = self.plans.get(symbol), (table.version, snapshot.inputs, snapshot.shape)
        if plan and plan.made_for == made_for and as_of in plan.span:
            entry.outdate(plan.chains if is_whole else ())
        else:
            entry.outdate([expiry for expiry in entry.digests if is_whole and expiry > as_of])
            plan = yield from self._review(table, snapshot, entry, made_for)
        if entry.requoted:
            for expiry in entry.requoted.keys() - plan.chains.keys():
                entry.close(expiry)
            entry.outdate([expiry for expiry, at in entry.requoted.items() if at <= due_by])

        for section in plan.sections:
            due = section.digests
            if not is_whole:
                due = {e: digest for e, digest in due.items() if entry.digests.get(e) != digest}
            if table.version != made_for[0]:  # its rows may have changed hands: the next round's
                break
            if due:
                writers = section.writers if len(due) == len(section.digests) else []
                writers = writers or self._writers(writers, plan, due, snapshot)
                urgency = None  # of inverting its quotes, if any is new
                if entry.requoted or plan.unread:
                    urgency = self._urgency(table, plan, entry, due, now, due_by)
                pages = []
                for writer in writers:
                    valuation = yield from (
                        self._value(writer, snapshot, entry, urgency, now)
                        if urgency
                        else writer.batch.value(snapshot)
                    )
                    if valuation.unpriced and symbol in self._refits.faulty:
                        faulted = dict.fromkeys(valuation.unpriced, Unpriced.FAULT)
                        valuation = valuation._replace(unpriced=faulted)
                    poor = self._refits.contradicted(symbol) if writer.batch.is_fitted else ()
                    pages.append(writer.write(snapshot, valuation, poor, owner))
                page = pages[0] if len(pages) == 1 else joined(pages)
                for whole in section.writers if urgency and writers is not section.writers else ():
                    whole.page = None  # its quotes, and perhaps its marks, are out of date
                    self._take_marks(whole.batch)
                if tick_sent is not None and section is plan.sections[-1]:
                    page = Repricing(*page[:-1], tick_sent)
                plan.has_no_prices = len(plan.sections) == 1 and not page.volatility.size
                entry.digests.update(due)
                self._market.unsaved.add(symbol)
                if section is plan.sections[-1]:
                    return [page]
                yield [page]
        return None

    def fault(self, snapshot: MarketSnapshot, entry: Entry) -> list[Repricing]:
        """Says that no live chain has a price. The next tick tries again."""
        table = self._book.table(snapshot.symbol)
        owner = self._market.spots[snapshot.symbol].partition
        self.plans.pop(snapshot.symbol, None)
        entry.requoted.clear()
        reasons = {e: dict.fromkeys(self._ids(table, e), Unpriced.FAULT) for e in table.chains}
        live = sorted(expiry for expiry in reasons if expiry > snapshot.as_of)
        entry.outdate(live)
        return [notice(snapshot, e, reasons[e], len(self._columns), owner) for e in live]

    def _urgency(
        self, table: OptionTable, plan: Plan, entry: Entry, due: Collection[int], now: int,
        due_by: float,
    ) -> Urgency | None:  # fmt: skip
        """None if no new quotes are to be shown. On a busy worker they wait until they are due."""
        is_busy = self._refits.is_busy(now)
        may_wait = is_busy and not plan.unread and min(entry.requoted.values()) > due_by
        if may_wait or self._refits.is_overdue_for_its_first(table.symbol):
            return None
        has_news = entry.show_quotes(due, now) or not plan.unread.isdisjoint(due)
        plan.unread.difference_update(due)
        if not has_news or table.partition is None:
            return None
        return Urgency.FINISH if due_by > now else Urgency.BUSY if is_busy else Urgency.USUAL

    def _writers(
        self, into: list[PageWriter], plan: Plan, due: Collection[int], snapshot: MarketSnapshot
    ) -> list[PageWriter]:
        shown = [each for expiry in due for each in plan.chains[expiry].shown]
        for series in batches_in([each.series for each in shown]):
            batch = PricingBatch(self._book.options, series, snapshot.inputs, self._columns)
            self._take_marks(batch)
            its, shown = shown[: len(series)], shown[len(series) :]
            into.append(PageWriter(batch, its, snapshot.symbol))
        return into

    def _value(
        self, writer: PageWriter, snapshot: MarketSnapshot, entry: Entry, urgency: Urgency, now: int
    ) -> Steps[Valuation]:
        """With new quotes. Marks are inputs of the prices; a fit's prices serve the quotes."""
        batch = writer.batch
        valuation = (yield from batch.value(snapshot)) if batch.is_fitted else None
        changed = {number for number, each in enumerate(writer.shown) if not each.implied}
        if inverted := (yield from invert(self._book, batch, snapshot, valuation, urgency)):
            changed.update(inverted.series.tolist())
            if valuation:
                self._refits.checked(snapshot.symbol, batch.series, inverted, now)
            for number in set(inverted.series[inverted.is_pending].tolist()):
                entry.requoted.setdefault(
                    batch.series[number].expiry, now + self._ledger.stretched(_RETRY, now)
                )
        self._take_marks(batch)
        writer.read_quotes(self._book, changed)
        return valuation or (yield from batch.value(snapshot))

    def _take_marks(self, batch: PricingBatch) -> None:
        if batch.inputs.live_volatility:
            batch.take_marks(marks(self._book.options.take(batch.rows), batch))

    def _review(
        self, table: OptionTable, snapshot: MarketSnapshot, entry: Entry, made_for: object
    ) -> Generator[list[Repricing] | None, None, Plan]:
        """Takes in the chains that have changed, and reports those that have expired or gone."""
        book, inputs, as_of = self._book, snapshot.inputs, snapshot.as_of
        former = self.plans[table.symbol].chains if table.symbol in self.plans else {}
        chains, since, notices, owner = {}, 0, [], self._market.spots[table.symbol].partition
        for expiry in sorted(table.chains.keys() | entry.digests.keys()):
            expired: list[str] | None = None  # empty for a chain that is gone
            if expiry not in table.chains:
                entry.reported.pop(expiry, None)
                expired = None if entry.digests.pop(expiry, None) is None else []
            elif expiry <= as_of:
                since, expired = expiry, self._newly_expired(table, expiry, entry) or None
            elif (
                footing := Footing.of(expiry, snapshot)
            ).has_forward or snapshot.price is not None:
                entry.reported.pop(expiry, None)
                chain, last = book.chain(table, expiry), former.get(expiry)
                made = chain.digest ^ inputs.digest, footing
                if last is None or last[:2] != made or last.shown[0].series.rows is not chain.rows:
                    series = series_of(book.options, chain.rows, expiry, footing, inputs)
                    last = _Chain(*made, [Shown(each, book) for each in series])
                chains[expiry] = last
            if expired is not None:
                entry.close(expiry)
                reasons = dict.fromkeys(expired, Unpriced.EXPIRED)
                notices.append(notice(snapshot, expiry, reasons, len(self._columns), owner))
        span = range(since, next(iter(chains), NEVER))
        plan = self.plans[table.symbol] = Plan(made_for, span, chains)
        if notices:
            self._market.unsaved.add(table.symbol)
            yield notices
        return plan

    def _newly_expired(self, table: OptionTable, expiry: int, entry: Entry) -> list[str]:
        # The bare digest, with no inputs in it, records that these options were reported.
        digest = self._book.chain(table, expiry).digest
        if entry.digests.get(expiry) == digest:
            return []
        entry.digests[expiry] = digest
        reported = entry.reported.setdefault(expiry, set())
        expired = [option_id for option_id in self._ids(table, expiry) if option_id not in reported]
        reported.update(expired)
        return expired

    def _ids(self, table: OptionTable, expiry: int) -> list[str]:
        return [self._book.ids[row] for row in self._book.chain(table, expiry).rows.tolist()]
