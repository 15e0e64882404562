import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from greekstream import times
from greekstream.cli.replay import load_parameters
from greekstream.cli.shared.configuration import SectionedCommand, settings_options
from greekstream.cli.shared.file_options import file_options
from greekstream.cli.shared.offline import open_engine
from greekstream.cli.shared.output import counted, progress, say
from greekstream.cli.subscriptions import FILE, load_options
from greekstream.errors import UserError
from greekstream.messages.subscription import Subscription
from greekstream.messages.tick import Tick
from greekstream.settings import PricingSettings

if TYPE_CHECKING:
    from greekstream.engine import Engine
    from greekstream.files import OptionFile, ReadOptions
    from greekstream.messages.priced import Repricing

_PLOT_FORMATS = (".png", ".svg", ".pdf")
_POOR_SHARE = 0.9


def _positive(_: click.Context, __: click.Parameter, spot: float | None) -> float | None:
    if spot is not None and not 0 < spot < math.inf:
        raise click.BadParameter(f"{spot:g} is not a positive price")
    return spot


def _picture(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in _PLOT_FORMATS:
        raise click.BadParameter(f"its name must end in one of {', '.join(_PLOT_FORMATS)}")
    return path


@click.command(cls=SectionedCommand)
@click.argument("file", type=FILE)
@click.option("--spot", type=float, callback=_positive, help="Default: the file's, or its quotes'.")
@click.option("--parameters", type=FILE, help="Rates and dividends.")
@click.option("--json", "as_json", is_flag=True, help="Print every option's price and Greeks.")
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    callback=_picture,
    help="Draw the smiles over the quotes, as PNG, SVG or PDF.",
)
@settings_options(PricingSettings)
@file_options
def fit(
    file: Path,
    spot: float | None,
    parameters: Path | None,
    as_json: bool,
    plot: Path | None,
    settings: PricingSettings,
    reading: "ReadOptions",
) -> None:
    """Fit forwards and smiles to a chain's bids and asks.

    Needs no broker. Prints a table of the expiries or, with --json, the records that the worker
    would publish. The rate is only a first guess, and may be left out. State cash dividends in
    --parameters: American options need them.

    \b
    Examples:
      greekstream fit samples/chain.csv
      greekstream fit samples/chain.csv --rate 0.04 --json
    """
    chain = load_options(file, reading, settings, needs_quotes=True)
    if not chain.quotes:
        raise UserError(f"{file}: no option has a bid or an ask; see --column bid=NAME")
    by_underlying = {
        underlying: stated.model_copy(update={"fit": None})
        for underlying, stated in load_parameters(parameters, reading).items()
    }
    columns = settings.columns if as_json else ("price",)
    settings = settings.model_copy(update={"fit": True, "columns": columns})
    engine = open_engine(settings, chain.subscriptions, by_underlying, parameters)
    if spot and len(engine.book.chains) > 1:
        raise UserError(f"{file} has {len(engine.book.chains)} underlyings, and --spot is for one")

    ticks = list(as_ticks(chain, spot, reading.as_of, file))
    for offset, tick in enumerate(ticks):
        engine.accept(tick, 0, offset, tick.time or 0, tick.time or 0)
    priced = _fitted(engine, max(tick.time or 0 for tick in ticks))
    _report(engine, priced, as_json, plot, settings)


def as_ticks(
    chain: "OptionFile", spot: float | None, as_of: int | None, path: Path
) -> Iterator[Tick]:
    """The file as a feed would send it."""
    by_underlying: dict[str, list[Subscription]] = defaultdict(list)
    for option in chain.subscriptions:
        by_underlying[option.underlying].append(option)
    if not (as_of or chain.times):
        say("note: the file does not say when it was quoted, so now is taken; see --as-of")
    for underlying, options in by_underlying.items():
        time = as_of or chain.times.get(underlying) or chain.as_of or times.now()
        if all(option.expiry <= time for option in options):
            when = times.format_time(time)
            raise UserError(f"{path}: every {underlying} option had expired by {when}; see --as-of")
        forwards = {e: price for (name, e), price in chain.forwards.items() if name == underlying}
        level = spot or chain.spots.get(underlying)
        if not (level or forwards):
            level = _spot_of_quotes([option for option in options if option.expiry > time], chain)
        if level:
            yield Tick(underlying, level, time=time)
        for expiry, forward in forwards.items():
            yield Tick(underlying, time=time, forward=forward, expiry=expiry)
        for option in options:
            if quote := chain.quotes.get(option.id):
                yield Tick(option.id, None, quote.bid, quote.ask, time, whole_quote=True)


def _spot_of_quotes(options: list[Subscription], chain: "OptionFile") -> float:
    """Roughly: the fit does the rest."""
    import numpy as np

    from greekstream.calibration.sketch import first_forward

    rows = [(o.expiry, o.is_call, o.strike, *chain.quotes.get(o.id, (None, None))) for o in options]
    expiry, is_call, strike, bid, ask = np.array(rows, np.float64).T
    if forward := first_forward(expiry, is_call > 0, strike, bid, ask):
        return forward
    raise UserError(
        f"{options[0].underlying} has no spot, nor a call and a put quoted at one strike to imply "
        "it; pass --spot"
    )


def _fitted(engine: "Engine", now: int) -> list["Repricing"]:
    chains = engine.book.chains
    total = sum(map(len, chains.values()))
    with progress(f"fitting {counted(len(engine.book), 'option')}") as update:

        def show() -> bool:
            waiting = sum(
                len(chains[symbol]) if surface.fitter.waiting is None else surface.fitter.waiting
                for symbol, surface in engine.refits.surfaces.items()
            )
            update(total - waiting, total + 1)
            return False

        return list(engine.reprice(now, flush=True, until=show))


def _report(
    engine: "Engine",
    priced: list["Repricing"],
    as_json: bool,
    plot: Path | None,
    settings: PricingSettings,
) -> None:
    from greekstream.messages.formats import open_encoder
    from greekstream.viewer.fit_table import print_table

    surfaces = [surface for _, surface in engine.refits.take_summaries().values() if surface]
    expiries = [(s.underlying, expiry) for s in surfaces for expiry in s.expiries]
    for underlying, each in expiries:
        if each.failure:
            say(f"note: {underlying} {each.expiry:%Y-%m-%d} has no fit: {each.failure}")
    if not any(each.quotes for _, each in expiries):
        raise UserError("nothing was fitted: an expiry needs a bid and an ask at four strikes")
    if as_json:
        digits = settings.significant_digits
        encode = open_encoder("json", settings.layout, settings.columns, digits=digits)
        for repricing in priced:
            sys.stdout.buffer.write(b"".join(value + b"\n" for _, value in encode(repricing)))
        sys.stdout.flush()
    else:
        for surface in surfaces:
            print_table(surface)
    census = engine.census()
    for reason, count in census.unpriced.items():
        say(f"note: {counted(count, 'option')} left unpriced: {reason}")
    if census.fits.worst_share < _POOR_SHARE:
        say(
            f"note: only {census.fits.worst_share:.0%} of the quotes are met; check the dividends "
            "(--parameters), the exercise style (--exercise) and the time (--as-of)"
        )
    if plot:
        from greekstream.viewer.fit_plot import draw

        try:
            draw(surfaces, priced, plot)
        except OSError as error:
            raise UserError(f"{plot}: {error.strerror}") from None
