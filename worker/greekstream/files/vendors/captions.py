"""What a vendor's titles, section headings and footers say."""

import re
from collections.abc import Mapping
from contextlib import suppress

from greekstream.files.cells.numbers import Numbers
from greekstream.files.cells.text import Cell
from greekstream.files.vendors.vendor import Vendor

_OF_ONE_SECTION = ("settlement", "adjusted")


class Captions:
    """Called with some lines: None unless they are a caption, else the fields of the rows below."""

    def __init__(self, vendor: Vendor) -> None:
        self.time: str | None = None
        self._patterns = [re.compile(pattern, re.MULTILINE) for pattern in vendor.captions]
        self._lasting: dict[str, Cell] = {}

    def __call__(self, text: str) -> Mapping[str, Cell] | None:
        matches = [match for pattern in self._patterns if (match := pattern.search(text))]
        said = {field: cell for m in matches for field, cell in m.groupdict().items() if cell}
        self.time = said.pop("time", self.time)
        with suppress(KeyError, ValueError):  # a title keeps its own decimal mark
            self._lasting["spot"] = Numbers().read(said.pop("spot"))
        self._lasting |= {field: said[field] for field in said if field not in _OF_ONE_SECTION}
        return self._lasting | said if matches else None
