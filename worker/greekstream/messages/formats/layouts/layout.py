"""What both layouts have: a chain's heading, its prices and Greeks, and its quotes."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from greekstream.messages.formats.dialect import Dialect, Fields, Writer
from greekstream.messages.formats.forms.parts import SHARED, Cells, Part, piece, taped
from greekstream.messages.formats.shapes import Struct, inner
from greekstream.messages.priced import (
    MARKET_FIELDS,
    QUOTE_STATUSES,
    Doubt,
    FitQuality,
    Floats,
    Implied,
    Listing,
    Page,
)
from greekstream.messages.prices import QUOTE_FIELDS
from greekstream.pricing.terms import PUBLISHED_COLUMNS
from greekstream.times import format_time

MARKETS, VOLATILITY, VALUES = range(3)  # the tables of a form
REMARKS, NAMES, MODEL = range(3)  # a heading's pieces
_TYPES, _EXERCISES = ("put", "call"), ("european", "american")


class Layout:
    def __init__(self, dialect: Dialect, root: Struct, columns: tuple[str, ...], digits: int):
        self._dialect, self._root, self._columns, self._digits = dialect, root, columns, digits
        self._write_names = self._writer(root, "underlying", "expiry")
        self._write_model = self._writer(root, "model")
        self._write_remarks = self._writer(root, "warnings", "volatility_source", "fit")
        self._remarks = lru_cache(maxsize=1_024)(self._render_remarks)

    def _writer(self, struct: Struct, *names: str) -> Writer:
        return self._dialect.writer(self._root, struct, names)

    def _blanks(
        self, struct: Struct, names: Sequence[str], table: int, *, is_list: bool, first: int = 0
    ) -> list[Part]:
        """For fields that are a table's rows, in order."""
        parts: list[Part] = []
        for row, name in enumerate(names, first):
            words = QUOTE_STATUSES if name == "implied_status" else ()
            parts += self._dialect.blank(struct.fields[name], Cells(table, row, is_list), 0, words)
        return parts

    def _heading(self, rest: Sequence[Part] = ()) -> list[Part]:
        """And all that follows it in a record."""
        root, tick = self._root, inner(self._root, "tick")
        origin = self._blanks(tick, list(tick.fields), SHARED, is_list=False, first=1)
        origin = self._dialect.nested(root.fields["tick"], origin)
        others = [*piece(REMARKS), *rest]
        return [
            *piece(NAMES),
            *self._blanks(root, ["as_of"], SHARED, is_list=False),
            *piece(MODEL),
            *self._blanks(root, MARKET_FIELDS, MARKETS, is_list=False),
            # Where nothing else shows it, a record that was cut short then lacks its tick.
            *(origin + others if self._dialect.SHOWS_A_CUT else others + origin),
            self._dialect.CLOSING,
        ]

    def _values(self, struct: Struct, *, is_list: bool) -> list[Part]:
        parts: list[Part] = []
        for name in PUBLISHED_COLUMNS if self._dialect.IS_POSITIONAL else self._columns:
            if name in self._columns:
                cells = Cells(VALUES, self._columns.index(name), is_list)
                parts += self._dialect.blank(struct.fields[name], cells, self._digits)
            else:
                parts.append(self._writer(struct, name)({}))
        return parts

    def _render_remarks(
        self, warnings: tuple[Doubt, ...], source: str | None, fit: FitQuality | None
    ) -> bytes:
        quality = fit and fit._asdict() | {"as_of": format_time(fit.as_of)}
        fields = {"warnings": list(warnings), "volatility_source": source, "fit": quality}
        return taped(self._write_remarks({name: said for name, said in fields.items() if said}))

    def _render_heading(self, underlying: str, listing: Listing) -> bytes:
        names = {"underlying": underlying, "expiry": format_time(listing.expiry)}
        return taped(self._write_names(names), self._write_model({"model": listing.model.value}))


def new_quotes(page: Page) -> list[tuple[Listing, Implied]]:
    return [
        (listing, implied)
        for listing, remarks in zip(page.listings, page.remarks, strict=True)
        if (implied := remarks.implied) and implied.ids and implied.rendered is None
    ]


def quote_table(quoted: list[Implied]) -> Floats:
    """A row for each of QUOTE_FIELDS. The status and the time are integers."""
    table = np.empty((len(QUOTE_FIELDS), sum(len(implied.ids) for implied in quoted)))
    for name, row in zip(QUOTE_FIELDS, table, strict=True):
        name = "status" if name == "implied_status" else name
        cells = row.view(np.int64) if name in ("status", "time") else row
        np.concatenate([getattr(implied, name) for implied in quoted], out=cells)
    return table


def terms_of(listing: Listing) -> Fields:
    return {
        "id": listing.ids,
        "type": [_TYPES[is_call] for is_call in listing.is_call.tolist()],
        "exercise": [_EXERCISES[is_american] for is_american in listing.is_american.tolist()],
        "strike": listing.strike.tolist(),
    }
