"""One underlying's live chains, laid out so that a tick costs a kernel call for each sheet.

All of it can be rebuilt from the book and the market.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from greekstream.engine.book import Chain
from greekstream.engine.inputs import Inputs
from greekstream.engine.market.quotes import OptionQuotes
from greekstream.engine.market.spot import Moment
from greekstream.engine.repricing.marks import invert_new_quotes, readings
from greekstream.engine.repricing.parts import Basis, Output, split
from greekstream.engine.repricing.sheet import Priced, Sheet, runs
from greekstream.engine.repricing.volatilities import Listed, list_part, relist
from greekstream.messages.priced import Unpriced
from greekstream.steps import Steps


class _LaidOut(NamedTuple):
    digest: int
    basis: Basis
    listed: list[Listed]


class Section:
    """Whole chains that are published together: as many as fit in a batch, or one that does not.

    No commit falls between the records of a section, so a successor never repeats half a chain.
    """

    __slots__ = ("digests", "has_new_quotes", "sheets")

    def __init__(self) -> None:
        self.digests: dict[int, int] = {}  # by expiry
        self.sheets: list[tuple[slice, Sheet]] = []
        self.has_new_quotes = False


class Layout:
    def __init__(self, underlying: str, inputs: Inputs, output: Output) -> None:
        self.inputs = inputs
        self.sections: list[Section] = []
        self.digests: dict[int, int] = {}  # of every live chain
        self.options = 0
        self.unread: set[int] = set()  # chains whose quotes have changed since they were listed
        self._span = range(0)  # the times at which these are the live chains
        self._offer: object = None
        self._underlying, self._output = underlying, output
        self._chains: dict[int, _LaidOut] = {}
        self._unpriced: dict[tuple[int, int], Collection[Unpriced]] = {}

    def holds_at(self, moment: Moment) -> bool:
        return moment.as_of in self._span and moment.offer() == self._offer

    def lay_out(self, chain: Chain, basis: Basis, inputs: Inputs) -> bool:
        """Returns whether there was anything to do."""
        digest, before = chain.digest() ^ inputs.digest, self._chains.get(chain.expiry)
        if before is not None and (before.digest, before.basis) == (digest, basis):
            return False
        parts = split(chain, inputs, basis, self._output)
        self._chains[chain.expiry] = _LaidOut(digest, basis, [list_part(p, inputs) for p in parts])
        self.unread.add(chain.expiry)
        self.sections = []
        return True

    def arrange(self, live: Sequence[int], inputs: Inputs, moment: Moment, span: range) -> None:
        """Groups the chains, which have been laid out, into sections."""
        self.inputs, self._span, self._offer = inputs, span, moment.offer()
        if self.sections and list(self.digests) == live:
            return
        self._chains = {expiry: self._chains[expiry] for expiry in live}
        self.digests = {expiry: chain.digest for expiry, chain in self._chains.items()}
        self._unpriced = {
            (expiry, part): reasons
            for (expiry, part), reasons in self._unpriced.items()
            if expiry in self._chains and part <= len(self._chains[expiry].listed)
        }
        self.options = sum(len(each.part.ids) for each in self._listed(live))
        self.sections, room = [], 0
        for expiry, chain in self._chains.items():
            weight = sum(each.part.weight for each in chain.listed)
            if weight > room:
                self.sections.append(Section())
                room = self._output.room
            self.sections[-1].digests[expiry] = chain.digest
            room -= weight

    def price(
        self, section: Section, due: Collection[int], moment: Moment, quotes: OptionQuotes | None
    ) -> Steps[list[Priced]]:
        if self.unread and (unread := [expiry for expiry in due if expiry in self.unread]):
            self.unread.difference_update(unread)
            if quotes is not None:
                yield from self._read_quotes(unread, quotes, moment)
                section.has_new_quotes = True
        if len(due) < len(section.digests):
            sheets = self._sheets(self._listed(due))
        else:
            if not section.sheets or section.has_new_quotes:
                self._refresh(section)
            sheets = section.sheets
        pages: list[Priced] = []
        for _, sheet in sheets:
            if pages:
                yield
            pages.append(priced := (yield from sheet.price(moment)))
            if self._unpriced or len(priced.volatility) < sheet.options:
                self._note_unpriced(priced)
        return pages

    def unpriced(self) -> Iterator[Unpriced]:
        """A reason for each option that had no price when it was last published."""
        for reasons in self._unpriced.values():
            yield from reasons

    def _note_unpriced(self, priced: Priced) -> None:
        for listing in priced.page.listings:
            if listing.unpriced:
                self._unpriced[listing.expiry, listing.part] = listing.unpriced.values()
            else:
                self._unpriced.pop((listing.expiry, listing.part), None)

    def _read_quotes(
        self, expiries: list[int], quotes: OptionQuotes, moment: Moment
    ) -> Steps[None]:
        listed = self._listed(expiries)
        parts = [each.part for each in listed]
        for run in runs(parts, self._output.room):
            if run.start:
                yield
            quoted = yield from invert_new_quotes(parts[run], quotes, self.inputs, moment)
            found = readings(parts[run], quoted, self.inputs)
            for each, reading in zip(listed[run], found, strict=True):
                chain = self._chains[each.part.expiry]
                chain.listed[each.part.number - 1] = relist(each, self.inputs, reading)

    def _refresh(self, section: Section) -> None:
        listed, section.has_new_quotes = self._listed(section.digests), False
        if not section.sheets or not all(s.take_quotes(listed[run]) for run, s in section.sheets):
            section.sheets = self._sheets(listed)

    def _sheets(self, listed: list[Listed]) -> list[tuple[slice, Sheet]]:
        return [
            (run, Sheet(self._underlying, listed[run], self.inputs, self._output.columns))
            for run in runs([each.part for each in listed], self._output.room)
        ]

    def _listed(self, expiries: Collection[int]) -> list[Listed]:
        return [each for expiry in expiries for each in self._chains[expiry].listed]
