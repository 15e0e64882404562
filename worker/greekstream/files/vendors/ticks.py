"""Vendors of recorded ticks and bars. The first whose signature fits is taken."""

from greekstream.files.vendors import lean
from greekstream.files.vendors.vendor import Vendor
from greekstream.messages.feeds import conditions

_NUMBER = r"\t[\d.,E+-]+"
_EST_ALL_YEAR = "Etc/GMT+5"

TICK_VENDORS = (
    Vendor(
        "Polygon",
        "siptimestamp",
        names={"time": "siptimestamp", "conditions": "conditions"},
        irregular_conditions=frozenset(conditions.POLYGON),
    ),
    Vendor("Polygon or Alpaca", "t o h l c", names={"time": "t", "price": "c"}),
    Vendor("Alpaca", "t bp ap", names={"time": "t", "bid": "bp", "ask": "ap"}),
    Vendor(
        "Alpaca",
        "t p x",
        names={"time": "t", "price": "p", "conditions": "c"},
        irregular_conditions=frozenset(conditions.TAPE),
    ),
    Vendor(
        "HistData",
        first_line=rf"\d{{8}} \d{{9}}(?:{_NUMBER}){{3}}",
        header="time bid ask -",
        zone=_EST_ALL_YEAR,
    ),
    Vendor(
        "HistData",
        first_line=rf"\d{{8}} \d{{6}}(?:{_NUMBER}){{5}}",
        header="time - - - price -",
        zone=_EST_ALL_YEAR,
    ),
    Vendor(
        "TrueFX",
        first_line=rf"[A-Z]{{3}}/[A-Z]{{3}}\t\d{{8}} [\d:.]+(?:{_NUMBER}){{2}}",
        header="symbol time bid ask",
        zone="UTC",
    ),
    lean.OPTION_QUOTES,
    *lean.STOCK_TICKS,
)
