"""A fit as a picture: each expiry's smile over its quotes, and the term structure."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from greekstream.messages.priced import Floats, Implied, Listing, Repricing
from greekstream.messages.surface import FittedExpiries
from greekstream.times import to_datetime
from greekstream.viewer.fit_table import heading

_MOST_SMILES = 62
_PANEL_INCHES = (3.6, 2.5)
_FIT, _CALLS, _PUTS = "#111111", "#2f7ed8", "#e08a1e"


class _Chain(NamedTuple):
    underlying: str
    listing: Listing
    quotes: Implied
    forward: float
    volatility: Floats
    score: str


def draw(surfaces: Sequence[FittedExpiries], priced: Sequence[Repricing], path: Path) -> None:
    chains = list(_fitted_chains(priced))
    chains = chains[:: math.ceil(len(chains) / _MOST_SMILES)]
    panels = len(chains) + 2
    columns = math.ceil(math.sqrt(panels * 0.7))
    rows = math.ceil(panels / columns)
    figure = Figure((columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1] + 0.4), layout="tight")
    figure.suptitle("\n".join(map(heading, surfaces[:4])), fontsize=10, parse_math=False)
    term, forwards, *smiles = (figure.add_subplot(rows, columns, n + 1) for n in range(panels))
    for surface in surfaces:
        shown = [each for each in surface.expiries if each.forward]
        days = [each.years * 365 for each in shown]
        term.plot(days, np.array([each.atm_volatility for each in shown]), ".-")
        forwards.plot(days, np.array([each.forward for each in shown]), ".-")
    _dress(term, "Volatility at the money, by days")
    _dress(forwards, "Forward, by days", is_volatility=False)
    for axes, chain in zip(smiles, chains, strict=True):
        _smile(axes, chain)
    smiles[0].legend(fontsize=7, frameon=False)
    figure.savefig(path, dpi=100)


def _fitted_chains(priced: Sequence[Repricing]) -> Iterator[_Chain]:
    for repricing in priced:
        page = repricing.page
        for index, (listing, remarks) in enumerate(zip(page.listings, page.remarks, strict=True)):
            if remarks.implied and remarks.fit and remarks.fit.quotes:
                yield _Chain(
                    page.underlying,
                    listing,
                    remarks.implied,
                    repricing.markets[1, index],
                    repricing.volatility[page.starts[index] : page.starts[index + 1]],
                    f"{remarks.fit.inside}/{remarks.fit.quotes}",
                )


def _smile(axes: Axes, chain: _Chain) -> None:
    """The bars are the out-of-the-money options', whose spreads are the narrower in volatility."""
    listing, quotes = chain.listing, chain.quotes
    places = {option_id: place for place, option_id in enumerate(quotes.ids)}
    rows = np.array([places.get(option_id, -1) for option_id in listing.ids])
    bid, ask = quotes.bid_volatility[rows], quotes.ask_volatility[rows]
    shown = (rows >= 0) & (bid <= ask) & (listing.is_call == (listing.strike > chain.forward))
    for label, colour, side in (("puts", _PUTS, False), ("calls", _CALLS, True)):
        chosen = shown & (listing.is_call == side)
        bars = listing.strike[chosen], bid[chosen], ask[chosen]
        axes.vlines(*bars, colors=colour, linewidth=2, capstyle="projecting", label=label)
    strikes = listing.strike[shown] if shown.any() else listing.strike
    within = (strikes.min() <= listing.strike) & (listing.strike <= strikes.max())
    axes.plot(listing.strike[within], chain.volatility[within], _FIT, linewidth=0.7, label="fit")
    axes.axvline(chain.forward, color="#999999", linewidth=0.6, linestyle=":")
    expiry = f"{to_datetime(listing.expiry):%Y-%m-%d %H:%M}"
    _dress(axes, f"{chain.underlying} {expiry}  {chain.score} inside")


def _dress(axes: Axes, title: str, is_volatility: bool = True) -> None:
    axes.set_title(title, fontsize=8, parse_math=False)
    axes.tick_params(labelsize=7)
    axes.spines[["top", "right"]].set_visible(False)
    if is_volatility:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
