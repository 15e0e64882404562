"""What the position topic says: every portfolio's positions and terms, on every worker."""

from collections import Counter, defaultdict
from collections.abc import Collection
from typing import Protocol

from greekstream.messages.portfolio import PortfolioTerms, Replacement
from greekstream.messages.position import Position
from greekstream.messages.subscription import Subscription, encode_subscription

_Meaning = tuple[int, Subscription]  # when an option was recorded, and its terms


class Pricer(Protocol):
    """Told of each option that is held, so that the price topic has it."""

    def hold(self, option: Subscription, recorded: int) -> None: ...
    def release(self, option_id: str) -> None: ...


class Holdings:
    def __init__(self, pricer: Pricer) -> None:
        self.positions: dict[str, dict[str, Position]] = {}  # in force, by portfolio and id
        self.terms: dict[str, PortfolioTerms] = {}
        self.underlyings: Counter[str] = Counter()  # how many positions are in each
        self.currencies: set[str | None] = set()  # all that have been held
        self.changed: set[str] = set()
        self._pricer = pricer
        self._marks: defaultdict[str, dict[int, Replacement]] = defaultdict(dict)
        self._held_back: dict[str, dict[str, Position | None]] = {}
        # Portfolios may mean different options by one id.
        self._meanings: dict[str, dict[_Meaning, int]] = {}

    def get(self, portfolio: str, held: str) -> Position | None:
        """The newest, even if a replacement holds it back."""
        in_force = self.positions.get(portfolio, {}).get(held)
        return self._held_back.get(portfolio, {}).get(held, in_force)

    def put(self, portfolio: str, held: str, position: Position | None) -> None:
        if portfolio in self._held_back:
            self._held_back[portfolio][held] = position
            return
        if position is None:
            former = self.positions.get(portfolio, {}).pop(held, None)
        else:
            positions = self.positions.setdefault(portfolio, {})
            former, positions[held] = positions.get(held), position
        if position == former:
            return
        self.changed.add(portfolio)
        if position:
            self.currencies.add(position.currency)
            self._count(position, 1)
        if former:
            self._count(former, -1)

    def set_terms(self, portfolio: str, terms: PortfolioTerms | None) -> None:
        if terms is None:
            self.terms.pop(portfolio, None)
        else:
            self.terms[portfolio] = terms
        self.changed.add(portfolio)

    def mark(self, portfolio: str, partition: int, mark: Replacement | None) -> None:
        """Holds a portfolio's changes back from a replacement's first mark to its last."""
        marks = self._marks[portfolio]
        former = marks.get(partition)
        if mark is None:
            marks.pop(partition, None)
        elif former and not former.done and mark.done and mark.started != former.started:
            return  # the end of an earlier replacement, while a later one is under way
        else:
            marks[partition] = mark
        newest = max(marks.values(), key=lambda its: its.started, default=None)
        self.changed.add(portfolio)
        if newest and not (
            newest.done and all(marks.get(n) == newest for n in range(newest.partitions))
        ):
            self._held_back.setdefault(portfolio, {})
            return
        for held, position in self._held_back.pop(portfolio, {}).items():
            self.put(portfolio, held, position)

    def replacing_since(self, portfolio: str) -> int | None:
        if portfolio not in self._held_back:
            return None
        return max(mark.started for mark in self._marks[portfolio].values())

    def _count(self, position: Position, step: int) -> None:
        self.underlyings[position.underlying] += step
        if not self.underlyings[position.underlying]:
            del self.underlyings[position.underlying]
        if (option := position.option) is None:
            return
        meanings = self._meanings.setdefault(option.id, {})
        former = _chosen(meanings)
        meaning = position.as_of or position.written, option
        if holders := meanings.pop(meaning, 0) + step:
            meanings[meaning] = holders
        if (chosen := _chosen(meanings)) is None:
            del self._meanings[option.id]
            self._pricer.release(option.id)
        elif chosen != former:
            self._pricer.hold(chosen[1], chosen[0])


def _chosen(meanings: Collection[_Meaning]) -> _Meaning | None:
    """The price topic has one option for an id: the oldest, whichever worker is asked."""
    if len(meanings) < 2:
        return next(iter(meanings), None)
    oldest = min(recorded for recorded, _ in meanings)
    rivals = [its for at, its in meanings if at == oldest]
    return oldest, min(rivals, key=encode_subscription) if len(rivals) > 1 else rivals[0]
