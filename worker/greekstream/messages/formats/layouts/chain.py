"""Layout `chain`: a record for each listing, with its options as columns."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from greekstream.messages.formats.dialect import Dialect
from greekstream.messages.formats.forms.form import Form
from greekstream.messages.formats.forms.parts import piece, taped
from greekstream.messages.formats.layouts.layout import (
    VOLATILITY,
    Layout,
    new_quotes,
    quote_table,
    terms_of,
)
from greekstream.messages.formats.shapes import Struct, inner
from greekstream.messages.priced import (
    Implied,
    Listing,
    Page,
    Repricing,
)
from greekstream.messages.prices import QUOTE_FIELDS

_PLACE, _TERMS, _STATED, _UNPRICED, _IMPLIED = range(3, 8)  # the pieces after the heading's


class _RenderedChain(NamedTuple):
    tape: bytes
    quoted_ids: list[str] | None = None
    quoted_ids_tape: bytes = b""


class ChainLayout(Layout):
    def __init__(
        self, dialect: Dialect, root: Struct, columns: tuple[str, ...], digits: int, frame: bytes
    ) -> None:
        super().__init__(dialect, root, columns, digits)
        options, quotes = inner(root, "options"), inner(root, "implied")
        self._write_place = self._writer(root, "part", "parts")
        self._write_terms = self._writer(options, "id", "type", "exercise", "strike")
        self._write_volatility = self._writer(options, "volatility")
        self._write_unpriced = self._writer(root, "unpriced")
        self._write_quoted_ids = self._writer(quotes, "id")
        self._no_quotes = taped(self._writer(root, "implied")({}))

        volatility = self._blanks(options, ["volatility"], VOLATILITY, is_list=True)
        table = [*piece(_TERMS), *piece(_STATED, otherwise=volatility)]
        table += self._values(options, is_list=True)
        body = [*piece(_PLACE), *dialect.nested(root.fields["options"], table)]
        body += [*piece(_UNPRICED), *piece(_IMPLIED)]
        self._form = Form([dialect.opening(root, frame), *self._heading(body)], pieces=8)
        table = [*piece(0), *self._blanks(quotes, list(QUOTE_FIELDS), 0, is_list=True)]
        self._quote_form = Form(dialect.nested(root.fields["implied"], table), pieces=1)

    def __call__(self, repricing: Repricing) -> Sequence[tuple[bytes, bytes]]:
        page, as_of, tick, markets, volatility, values, *_ = repricing
        if page.rendered is None:
            page.rendered = page.underlying.encode(), self._render(page)
        key, pieces = page.rendered
        tables, tape = (markets, volatility[None], values), b"".join(pieces)
        records = self._form.fill(len(page.listings), tables, page.starts, (as_of, *tick), tape)
        return [(key, record) for record in records]

    def _render(self, page: Page) -> list[bytes]:
        """Not joined, so that a listing's text is not kept twice."""
        for listing in page.listings:
            if listing.rendered is None:
                listing.rendered = _RenderedChain(self._render_listing(page.underlying, listing))
        if unrendered := new_quotes(page):
            self._render_quotes(unrendered)
        pieces: list[bytes] = []
        for listing, (implied, *said) in zip(page.listings, page.remarks, strict=True):
            quotes = (implied and implied.rendered) or self._no_quotes
            pieces += (self._remarks(*said), listing.rendered.tape, quotes)
        return pieces

    def _render_listing(self, underlying: str, listing: Listing) -> bytes:
        terms, stated = terms_of(listing), listing.volatility
        if "american" not in terms["exercise"]:
            del terms["exercise"]
        return self._render_heading(underlying, listing) + taped(
            self._write_place({"part": listing.part, "parts": listing.parts}),
            self._write_terms(terms),
            b"" if stated is None else self._write_volatility({"volatility": stated.tolist()}),
            self._write_unpriced({"unpriced": listing.unpriced}),
        )

    def _render_quotes(self, unrendered: list[tuple[Listing, Implied]]) -> None:
        for listing, implied in unrendered:
            if listing.rendered.quoted_ids is not implied.ids:
                ids = taped(self._write_quoted_ids({"id": implied.ids}))
                listing.rendered = _RenderedChain(listing.rendered.tape, implied.ids, ids)
        quoted = [implied for _, implied in unrendered]
        starts = np.array([0, *accumulate(len(implied.ids) for implied in quoted)], np.intp)
        tape = b"".join([listing.rendered.quoted_ids_tape for listing, _ in unrendered])
        texts = self._quote_form.fill(len(quoted), (quote_table(quoted),), starts, tape=tape)
        for implied, text in zip(quoted, texts, strict=True):
            implied.rendered = taped(text)
