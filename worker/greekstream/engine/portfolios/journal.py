"""What was last published for each portfolio, so that its next owner repeats nothing."""

import zlib
from collections.abc import Iterator

import google_crc32c

from greekstream.messages.risk_state import RISK_NOTE, RISK_PREFIX, RiskNote, encode_note
from greekstream.times import SECOND

# The market catches up within a rebalance. It never will if the tick topic was made anew.
_LONGEST_WAIT = 15 * SECOND


def digest_of_record(record: bytes) -> int:
    """Two checksums with different polynomials: 64 bits, at a fraction of a hash's cost."""
    return zlib.crc32(record) << 32 | int(google_crc32c.value(record))


class Journal:
    def __init__(self) -> None:
        self.notes: dict[str, RiskNote] = {}
        self._unsaved: set[str] = set()
        # Notes by other workers, each with the time until which this one will wait for its market.
        self._inherited: dict[str, int | None] = {}

    def restore(self, key: bytes, value: bytes) -> tuple[str, RiskNote]:
        name, note = key.removeprefix(RISK_PREFIX).decode(), RISK_NOTE.validate_json(value)
        self.notes[name], self._inherited[name] = note, None
        self._unsaved.discard(name)
        return name, note

    def doubt(self, name: str) -> None:
        """A former owner may have published after its last note."""
        if note := self.notes.get(name):
            note.digest = 0

    def would_go_back(self, name: str, basis: int, progress: int, now: int) -> bool:
        """Whether a former owner had seen ticks that this worker has yet to.

        Each tick partition has its own transaction, so a crash can leave a portfolio's record
        committed and the ticks behind it to be read again.
        """
        if name not in self._inherited:
            return False
        note = self.notes[name]
        deadline = self._inherited[name] = self._inherited[name] or now + _LONGEST_WAIT
        if note.basis == basis and progress < note.progress and now < deadline:
            return True
        del self._inherited[name]
        return False

    def is_news(self, name: str, note: RiskNote) -> bool:
        """If so, it is taken as published."""
        former = self.notes.get(name)
        if former and former.digest == note.digest:
            return False
        self.notes[name] = note
        self._unsaved.add(name)
        return True

    def take_unsaved(self) -> Iterator[tuple[str, bytes, bytes]]:
        unsaved, self._unsaved = self._unsaved, set()
        for name in unsaved:
            yield name, RISK_PREFIX + name.encode(), encode_note(self.notes[name])
