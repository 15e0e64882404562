"""Which column holds which field."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from greekstream.files.cells.text import folded, plain

_UNIT = re.compile(
    r"(.+?)(?:\s*[(\[](.*)[)\]]|\s*(%)|[\s_-]+(pct|percent|utc|usd|[mun]?s))", re.IGNORECASE
)
_MULTIPLE = re.compile(r"000|\b(?:cents?|bps?|thousands?)\b", re.IGNORECASE)
# Two files of one command may differ in these, so a --column for one is not held against the other.
_SHARED_FIELDS = ("symbol", "underlying")


class Heading(NamedTuple):
    text: str
    name: str
    unit: str

    @property
    def is_percent(self) -> bool:
        return "%" in self.unit or self.unit.lower() in ("pct", "percent")


@lru_cache(maxsize=1024)
def parse_heading(text: str) -> Heading:
    """`Implied Vol (%)` has the name `impliedvol` and the unit `%`."""
    text = plain(text)[:200]
    with_unit = _UNIT.fullmatch(text)
    if with_unit is None:
        return Heading(text, folded(text), "")
    return Heading(text, folded(with_unit[1]), "".join(filter(None, with_unit.groups()[1:])))


class Fields:
    """The fields of one kind of file, each with its other names.

    A field's own name beats its synonyms, which beat its loose names (those after a `/`).
    """

    def __init__(self, **synonyms: str) -> None:
        self.names = tuple(synonyms)
        self._meanings: dict[str, tuple[int, str]] = {}
        for field, names in synonyms.items():
            for rank, words in enumerate([folded(field), *names.split("/")]):
                self._meanings |= dict.fromkeys(words.split(), (rank, field))

    def count_known(self, headings: Sequence[Heading], stated: Mapping[str, str]) -> int:
        named = {folded(heading) for field, heading in stated.items() if field in self.names}
        known = (h for h in headings if h.name in self._meanings or folded(h.text) in named)
        return len({heading.name for heading in known})

    def locate(self, headings: Sequence[Heading], stated: Mapping[str, str]) -> dict[str, int]:
        """The index of each field's column. Raises ValueError rather than choose between two."""
        candidates: dict[str, list[tuple[int, int]]] = {}
        by_stated_name = {folded(text): f for f, text in stated.items() if f in self.names}
        for index, heading in enumerate(headings):
            if field := by_stated_name.get(folded(heading.text)):
                candidates.setdefault(field, []).append((-1, index))
            elif heading.name in self._meanings:
                rank, field = self._meanings[heading.name]
                candidates.setdefault(field, []).append((rank, index))

        columns = {}
        for field, ranked in candidates.items():
            best = [index for rank, index in ranked if rank == min(ranked)[0]]
            if len(best) > 1:
                rivals = " and ".join(repr(headings[index].text) for index in best)
                raise ValueError(
                    f"{rivals} could each be the {field}; rename one, or pass --column {field}=NAME"
                )
            columns[field] = best[0]
            heading = headings[best[0]]
            if _MULTIPLE.search(heading.unit) and field not in stated:
                raise ValueError(
                    f"{heading.text!r} is in a unit that is not converted; convert it and rename "
                    f"it, or take it as it is with --column {field}=NAME"
                )
        present = {folded(heading.text) for heading in headings}
        for name, field in by_stated_name.items():
            if name not in present and field not in _SHARED_FIELDS:
                raise ValueError(f"no column is headed {stated[field]!r}, which --column names")
        self._refuse_misspellings(headings, columns)
        return columns

    def _refuse_misspellings(self, headings: Sequence[Heading], columns: Mapping[str, int]) -> None:
        """An unknown column is ignored, but ignoring `volatilty` would misprice silently."""
        lacking = {folded(field): field for field in self.names if field not in columns}
        for index, heading in enumerate(headings):
            if index in columns.values() or heading.name in self._meanings:
                continue
            for near in get_close_matches(heading.name, lacking, n=1, cutoff=0.86):
                raise ValueError(
                    f"{heading.text!r} looks like a misspelling of {lacking[near]}; rename it"
                )
