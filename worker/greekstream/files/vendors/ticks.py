"""Vendors of recorded ticks and bars. The first whose signature fits is taken."""

from greekstream.files.vendors import lean
from greekstream.files.vendors.vendor import Vendor
from greekstream.messages.feeds import conditions

_PRICE = r"\d+\.\d+"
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
        first_line=rf"\d{{8}} \d{{9}},{_PRICE},{_PRICE},\d+",
        header="time bid ask -",
        zone=_EST_ALL_YEAR,
    ),
    Vendor(
        "HistData",
        first_line=rf"\d{{8}} \d{{6}}(?:,{_PRICE}){{4}},\d+",
        header="time - - - price -",
        zone=_EST_ALL_YEAR,
    ),
    Vendor(
        "TrueFX",
        first_line=rf"[A-Z]{{3}}/[A-Z]{{3}},\d{{8}} [\d:.]+,{_PRICE},{_PRICE}",
        header="symbol time bid ask",
        zone="UTC",
    ),
    lean.OPTION_QUOTES,
    *lean.STOCK_TICKS,
)
