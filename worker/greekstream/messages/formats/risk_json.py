"""A risk record as JSON. Most of it is rows of numbers, which never become Python objects."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
import orjson

from greekstream.messages.formats.forms.form import Form
from greekstream.messages.formats.forms.parts import Action, Blank, Cells, piece, taped
from greekstream.messages.priced import Floats
from greekstream.messages.risk import TOTALS
from greekstream.times import format_time

_ENTRY = Form(
    [
        *piece(0),
        *(
            part
            for row, name in enumerate((*TOTALS, "delta", "gamma"))
            for part in (b'"%b":' % name.encode(), Blank(Action.DECIMAL, Cells(0, row)), b",")
        ),
        *piece(1),
    ],
    pieces=2,
)


def underlying_template(symbol: str, spot: float, time: int, warnings: Sequence[str]) -> bytes:
    """What stands before and after the figures of an entry of `underlyings`, in any portfolio."""
    market: dict[str, Any] = {"spot": float(spot), "time": format_time(time)}
    if warnings:
        market["warnings"] = warnings
    return taped(orjson.dumps(symbol) + b":{", orjson.dumps(market)[1:])


def render_risk(
    heading: dict[str, Any], templates: list[bytes], rows: Floats, weights: Floats, max_bytes: int
) -> bytes:
    """Until it fits, it halves the longer of its lists, keeping the underlyings of most weight."""
    excluded, underlyings = heading["excluded"], len(templates)
    start, end = _halves(heading, templates, rows)
    while len(start) + len(end) > max_bytes and (heading["excluded"] or templates):
        listed = heading["excluded"]
        if listed and (len(start) > len(end) or not templates):
            listed = dict(islice(listed.items(), len(listed) // 2))
        else:
            kept = np.sort(np.argsort(-abs(weights), kind="stable")[: len(templates) // 2])
            templates, rows, weights = [templates[at] for at in kept], rows[kept], weights[kept]
        omitted = {
            "excluded": len(excluded) - len(listed),
            "underlyings": underlyings - len(templates),
        }
        heading = heading | {"excluded": listed, "omitted": omitted}
        start, end = _halves(heading, templates, rows)
    return start + end


def _halves(heading: dict[str, Any], templates: list[bytes], rows: Floats) -> tuple[bytes, bytes]:
    entries = b",".join(_ENTRY.fill(len(rows), (rows.T.copy(),), tape=b"".join(templates)))
    start = orjson.dumps(heading, option=orjson.OPT_SERIALIZE_NUMPY)[:-1]
    return start, b',"underlyings":{%b}}' % entries
