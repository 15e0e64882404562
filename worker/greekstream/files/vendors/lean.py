"""QuantConnect's Lean: no header, the date and the contract in the file's name."""

from dataclasses import replace

from greekstream.files.vendors.vendor import Vendor

_STOCK = r"(?P<date>\d{8})_(?P<subject>[a-z.]{1,5})_"
_OPTION = r"_(?P<exercise>american|european)_(?P<type>call|put)_(?P<strike>\d+)_(?P<expiry>\d{8})"
_QUOTE_BAR = "time - - - bid - - - - ask -"
_TRADE_BAR = "time - - - price -"

# Its currencies and coins are named alike, but have longer symbols and decimal prices.
_LEAN = Vendor(
    "Lean",
    first_line=r"\d{1,8}(?:\t\w+)*",
    strike_scale=10_000,
    price_scale=10_000,
    zone="America/New_York",
    since_midnight="ms",
    dates_are_of_quotes=True,
    is_us_listed=True,
)

# A bar has the time of its start, and its close stood at its end.
_BARS = replace(_LEAN, rows_are_bars=True)
OPTION_QUOTES = replace(
    _BARS, file_name=rf"{_STOCK}minute_quote{_OPTION}\.csv", header=_QUOTE_BAR, shift_seconds=60
)
STOCK_TICKS = (
    *(
        replace(_BARS, file_name=rf"{_STOCK}{bar}_{kind}\.csv", header=header, shift_seconds=length)
        for bar, length in (("minute", 60), ("second", 1))
        for kind, header in (("quote", _QUOTE_BAR), ("trade", _TRADE_BAR))
    ),
    replace(_LEAN, file_name=rf"{_STOCK}trade_tick\.csv", header="time price - - - -"),
    replace(_LEAN, file_name=rf"{_STOCK}quote_tick\.csv", header="time bid - ask - - - -"),
)
