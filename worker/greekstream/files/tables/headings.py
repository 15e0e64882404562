"""Which column holds which field."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from copy import copy
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from greekstream.files.cells.text import Cell, folded, plain

NO_COLUMN = "none"  # as in --column time=none

_UNIT = re.compile(
    r"(.+?)(?:\s*[(\[](.*)[)\]]|\s*(%)|[\s_-]+(pct|percent|utc|gmt|usd|[mun]?s))", re.IGNORECASE
)
_ZONE_FIRST = re.compile(r"(utc|gmt)[\s_-]+(.+)", re.IGNORECASE)
_SIDE = re.compile(r"calls?|puts?", re.IGNORECASE)
_MULTIPLE = re.compile(r"000|\b(?:cents?|bps?|thousands?)\b", re.IGNORECASE)
_UNIT_ALONE = re.compile(
    r"|[(\[].*[)\]]|[-$€£¥₹#]+|(?:in )?(?:%|pct|percent)(?: ?p\.? ?a\.?)?"
    r"|[dmyhs:/. -]{5,}|x ?1,?000"
    r"|usd|eur|gbp|chf|jpy|inr|cad|aud|hkd|utc|gmt|et|\w+/\w+|[mun]?s|cents?|bps?|decimal|text"
    r"|string|float|number|date|time|days|years|points|pts|shares|contracts|lots|units?|n/a",
    re.IGNORECASE,
)
# One command gives the same --column to all of its files, and more than one may have these.
_IN_EITHER_FILE = frozenset(
    {"symbol", "underlying", "type", "strike", "expiry", "bid", "ask", "time", "date", "forward"}
    | {"volatility", "model"}
)
# The lower a name's rank, the better its claim to a field.
_STATED, _VENDORS, _AS_A_LEAF = -20, -10, 20


class Heading(NamedTuple):
    text: str
    name: str
    unit: str
    leaf: str = ""  # of a nested key: `details.strike_price` is also a `strikeprice`

    @property
    def is_percent(self) -> bool:
        return re.search(r"%|^(?:in )?(?:pct|percent)\b", self.unit, re.IGNORECASE) is not None

    def with_unit(self, cell: Cell) -> "Heading":
        """From a row of units under the header."""
        return self._replace(unit=self.unit or plain(cell).strip("()[]"))


BLANK = Heading("", "", "")


@lru_cache(maxsize=1024)
def parse_heading(text: str) -> Heading:
    """`Implied Vol (%)` has the name `impliedvol` and the unit `%`."""
    text = " ".join(plain(text)[:200].split())
    if zoned := _ZONE_FIRST.fullmatch(text):
        return Heading(text, folded(zoned[2]), zoned[1])
    with_unit = _UNIT.fullmatch(text)
    if with_unit is None or _SIDE.fullmatch(with_unit[2] or ""):
        return Heading(text, folded(text), "")
    return Heading(text, folded(with_unit[1]), "".join(filter(None, with_unit.groups()[1:])))


def parse_headings(cells: Iterable[Cell]) -> list[Heading]:
    headings = [parse_heading(str(cell)) for cell in cells]
    while headings and not headings[-1].text:
        headings.pop()
    return headings


@lru_cache(maxsize=1024)
def nested_heading(path: str) -> Heading:
    _, dot, leaf = path.rpartition(".")
    return parse_heading(path)._replace(leaf=folded(leaf) if dot else "")


def is_unit(cell: Cell) -> bool:
    return isinstance(cell, str) and _UNIT_ALONE.fullmatch(plain(cell)) is not None


class Fields:
    """The fields of one kind of file, each with its other names.

    A field's own name beats its synonyms, which beat its loose names (those after a `/`).
    A file may lack an `incidental` field that --column names, as that may be for another file.
    A heading that is close to the name of an `unsought` field is not taken for a misspelling.
    """

    def __init__(
        self, incidental: Collection[str] = (), unsought: Collection[str] = (), /, **synonyms: str
    ) -> None:
        self.names = tuple(synonyms)
        self._incidental = {"symbol", "underlying", *incidental}
        self._to_spell = set(synonyms) - {*unsought}
        own = {field: f"{folded(field)} / {names}" for field, names in synonyms.items()}
        self._meanings = dict(_ranked(own, 0))

    def of_vendor(self, names: Mapping[str, str], unread: Collection[str] = ()) -> "Fields":
        """With a vendor's own names first, and without those that mean something else to it."""
        fields = copy(self)
        fields._to_spell = set()
        usual = {name: each for name, each in self._meanings.items() if name not in unread}
        fields._meanings = usual | dict(_ranked(names, _VENDORS))
        return fields

    def meaning(self, heading: Heading) -> str | None:
        return self._claim(heading, {})[1]

    def count_known(self, headings: Sequence[Heading], stated: Mapping[str, str]) -> int:
        named = self._by_stated_name(stated)
        # Of a call's column and its put's, either one shows that this is a header.
        bare = (h._replace(leaf=h.leaf or _SIDE.sub("", h.name)) for h in headings)
        return len({heading.name for heading in bare if self._claim(heading, named)[1]})

    def candidates(
        self, headings: Sequence[Heading], stated: Mapping[str, str]
    ) -> dict[str, list[int]]:
        """For each field, the columns with the best claim to it."""
        named = self._by_stated_name(stated)
        claims = [self._claim(heading, named) for heading in headings]
        for field, column in stated.items():
            is_number = column.isdecimal() and 0 < int(column) <= len(headings)
            if is_number and field in self.names and self._is_for(field, headings[int(column) - 1]):
                claims[int(column) - 1] = (_STATED, field)
        best: dict[str, list[int]] = {}
        for index, (rank, claimed) in sorted(enumerate(claims), key=lambda each: each[1][0]):
            if claimed and (rank == _STATED or stated.get(claimed, "").lower() != NO_COLUMN):
                columns = best.setdefault(claimed, [])
                if not columns or claims[columns[0]][0] == rank:
                    columns.append(index)
        return best

    def locate(self, headings: Sequence[Heading], stated: Mapping[str, str]) -> dict[str, int]:
        """The index of each field's column. Raises ValueError rather than choose between two."""
        columns = {}
        for field, best in self.candidates(headings, stated).items():
            if len(best) > 1:
                rivals = " and ".join(repr(headings[index].text) for index in best)
                raise ValueError(
                    f"{rivals} could each be the {field}; rename one, or pass "
                    f"--column {field}={best[0] + 1} (or {best[1] + 1})"
                )
            columns[field] = best[0]
            heading = headings[best[0]]
            if _MULTIPLE.search(heading.unit) and field not in stated:
                raise ValueError(
                    f"{heading.text!r} is in a unit that is not converted; convert it and rename "
                    f"it, or take it as it is with --column {field}=NAME"
                )
        present = {name for h in headings for name in (folded(h.text), h.name, h.leaf)}
        for name, field in self._by_stated_name(stated).items():
            is_another_files = field in self._incidental or (field == "time" and field in columns)
            if name not in {*present, NO_COLUMN} and not is_another_files:
                raise ValueError(f"no column is headed {stated[field]!r}, which --column names")
        self._refuse_misspellings(headings, columns, stated)
        return columns

    def _by_stated_name(self, stated: Mapping[str, str]) -> dict[str, str]:
        named = ((folded(text), field) for field, text in stated.items() if field in self.names)
        return {name: field for name, field in named if name and not name.isdecimal()}

    def _claim(self, heading: Heading, named: Mapping[str, str]) -> tuple[int, str | None]:
        text = folded(heading.text)
        # `Call Mark` has lost its side from its name, and so answers to --column bid=Mark.
        for name in (text, heading.name if not heading.unit else "", heading.leaf):
            if name in named:
                return _STATED, named[name]
        if heading.name in self._meanings:
            return self._meanings[heading.name]
        rank, field = self._meanings.get(heading.leaf, (0, None))
        return rank + _AS_A_LEAF, field

    def _is_for(self, field: str, heading: Heading) -> bool:
        """Whether a column's number was meant for this table, and not for one with no header."""
        return field not in _IN_EITHER_FILE or not heading.name or self.meaning(heading) == field

    def _refuse_misspellings(
        self, headings: Sequence[Heading], columns: Mapping[str, int], stated: Mapping[str, str]
    ) -> None:
        """An unknown column is ignored, but ignoring `volatilty` would misprice silently."""
        lacking = {folded(field): field for field in self._to_spell - {*columns, *stated}}
        for index, heading in enumerate(headings):
            if index in columns.values() or self.meaning(heading):
                continue
            for near in get_close_matches(heading.name, lacking, n=1, cutoff=0.86):
                raise ValueError(
                    f"{heading.text!r} looks like a misspelling of {lacking[near]}; rename it"
                )


def _ranked(synonyms: Mapping[str, str], best: int) -> Iterator[tuple[str, tuple[int, str]]]:
    for field, names in synonyms.items():
        for rank, words in enumerate(names.split("/"), best):
            yield from ((word, (rank, field)) for word in words.split())
