import math
import sys
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

import click

from greekstream import times
from greekstream.cli.positions import PORTFOLIO, load_positions
from greekstream.cli.shared.configuration import SectionedCommand, settings_options
from greekstream.cli.shared.file_options import file_options
from greekstream.cli.shared.offline import MAX_RECORD_BYTES, open_engine
from greekstream.cli.shared.output import counted, progress, report_reading, say
from greekstream.cli.subscriptions import FILE, load_options
from greekstream.messages.decoding import BadRecord
from greekstream.messages.parameters import EVERY_UNDERLYING, Parameters
from greekstream.messages.position import Position
from greekstream.messages.tick import Tick
from greekstream.settings import PricingSettings, ReplaySettings

if TYPE_CHECKING:
    from greekstream.engine import Engine
    from greekstream.engine.portfolios import Portfolios
    from greekstream.files import ReadOptions, TickFile

_MOST_NAMED = 5


def load_ticks(path: Path, reading: "ReadOptions", settings: PricingSettings) -> "TickFile":
    from greekstream.files import read_ticks

    with progress(f"reading {path}") as update:
        file = read_ticks(path, reading, settings, update)
    report_reading(file.skipped, file.notes)
    return file


def load_parameters(path: Path | None, reading: "ReadOptions") -> dict[str, Parameters]:
    from greekstream.files import read_parameters

    if path is None:
        return {}
    file = read_parameters(path, reading)
    report_reading(file.skipped, file.notes)
    return file.parameters


@click.command(cls=SectionedCommand)
@click.option("--options", type=FILE, help="The options, as for subscribe.")
@click.option("--positions", type=FILE, help="As for positions: prints risk in place of prices.")
@PORTFOLIO
@click.option("--ticks", type=FILE, required=True, help="CSV, xlsx, or JSON in the feed's format.")
@click.option("--parameters", type=FILE, help="Rates, dividends and volatilities.")
@settings_options(ReplaySettings)
@file_options
def replay(
    options: Path | None,
    positions: Path | None,
    portfolio: str | None,
    ticks: Path,
    parameters: Path | None,
    settings: ReplaySettings,
    reading: "ReadOptions",
) -> None:
    """Price every tick of a file, with no broker.

    Prints the records that the worker would publish, as JSON Lines.

    \b
    Examples:
      greekstream replay --options samples/options.csv --ticks samples/ticks.csv --rate 0.04
      greekstream replay --positions samples/positions.csv --ticks samples/ticks.csv \\
          --parameters samples/parameters.jsonl
    """
    if not (options or positions):
        raise click.UsageError("give --options or --positions")
    if portfolio and not positions:
        raise click.UsageError("--portfolio needs --positions")
    if [options, positions, ticks, parameters].count(Path("-")) > 1:
        raise click.UsageError("only one file can be standard input")
    book = load_options(options, reading, settings).subscriptions if options else []
    held = load_positions(positions, portfolio, reading, settings).positions if positions else []
    by_underlying = load_parameters(parameters, reading)
    tick_file = load_ticks(ticks, reading, settings)

    from greekstream.messages.formats import open_encoder

    engine = open_engine(settings, book, by_underlying, parameters)
    portfolios = _portfolios(engine, held, settings) if positions else None

    stocks = {position.underlying for position in held}
    if unused := by_underlying.keys() - engine.book.chains.keys() - stocks - {EVERY_UNDERLYING}:
        say(f"note: no option is on {_some(unused)}, so those parameters are not used")

    usable = _usable(engine, tick_file, ticks, reading.skip_bad_rows)
    digits, write = settings.significant_digits, sys.stdout.buffer.write
    encode = open_encoder("json", settings.layout, settings.columns, digits=digits)
    clock = reading.as_of or _time_for_untimed_ticks(tick_file.ticks)

    def publish(now: int) -> None:
        for repricing in engine.reprice(now, flush=True):
            if not portfolios:
                write(b"".join(value + b"\n" for _, value in encode(repricing)))
        for record in filter(None, portfolios.work(now) if portfolios else ()):
            write(record.json + b"\n")

    def refit(until: float) -> None:
        """As a worker would have while it waited for the next tick."""
        while (due := engine.refits.next_due) is not None and due <= until:
            publish(due)

    for offset, tick in usable:
        clock = tick.time or reading.as_of or clock
        refit(until=clock)
        engine.accept(tick, 0, offset, clock, clock)
        publish(clock)
    refit(until=math.inf)
    publish(clock + round(settings.jump_hold_seconds * times.SECOND))
    sys.stdout.flush()
    _summarise(engine, len(usable))
    if portfolios:
        _summarise_risk(portfolios)


def _portfolios(engine: "Engine", held: list[Position], settings: ReplaySettings) -> "Portfolios":
    from greekstream.engine.portfolios import Portfolios, RiskPacing

    portfolios = Portfolios(engine, settings, RiskPacing(), MAX_RECORD_BYTES)
    portfolios.own([0], 1)
    for position in held:
        portfolios.holdings.put(position.portfolio, position.id, position)
    return portfolios


def _usable(engine: "Engine", file: "TickFile", path: Path, skip: bool) -> list[tuple[int, Tick]]:
    """Checked before any is priced, so that a file with errors prints nothing."""
    from greekstream.files import FileErrors, Problem

    usable, problems = [], []
    for offset, (line, tick) in enumerate(zip(file.lines, file.ticks, strict=True)):
        try:
            engine.check_sign(tick)
            usable.append((offset, tick))
        except BadRecord as fault:
            problems.append(Problem(str(path), line, None, str(fault)))
    if problems and not skip:
        raise FileErrors(problems)
    report_reading(problems, ())
    return usable


def _time_for_untimed_ticks(ticks: list[Tick]) -> int:
    first = next((tick.time for tick in ticks if tick.time), None)
    if untimed := sum(tick.time is None for tick in ticks):
        taken = "the time of the tick before" if first else "the present time"
        say(f"note: {counted(untimed, 'tick')} with no time took {taken}; see --as-of")
    return first or times.now()


def _some(symbols: Collection[str]) -> str:
    more = f" or {len(symbols) - _MOST_NAMED:,} more" if len(symbols) > _MOST_NAMED else ""
    return ", ".join(sorted(symbols)[:_MOST_NAMED]) + more


def _summarise(engine: "Engine", ticks: int) -> None:
    from greekstream.engine import Outcome

    outcomes = ", ".join(f"{n:,} {outcome}" for outcome, n in engine.outcomes.most_common())
    say(f"{counted(ticks, 'tick')}: {outcomes}")
    if engine.outcomes[Outcome.OUT_OF_ORDER]:
        say("note: a tick older than its symbol's last is skipped; sort the file oldest first")
    if idle := [s for s in engine.market.spots if s not in engine.book and s not in engine.kept]:
        say(f"note: no option is on {_some(idle)}, so those ticks price nothing")
    for suspicion, count in engine.take_suspicions().items():
        say(f"note: {counted(count, 'tick')} in doubt: {suspicion}")
    census = engine.census()
    for reason, count in census.unpriced.items():
        say(f"note: {counted(count, 'option')} left unpriced: {reason}")
    if census.options_awaiting_tick:
        awaiting = counted(census.options_awaiting_tick, "option")
        say(f"note: no tick gave a spot for {awaiting}; check the symbols, or see --aliases")


def _summarise_risk(portfolios: "Portfolios") -> None:
    census = portfolios.census()
    for reason, count in census.excluded.items():
        say(f"note: {counted(count, 'position')} left out of the last totals: {reason}")
    for measure, count in census.breaches.items():
        say(f"note: {counted(count, 'portfolio')} over the limit on {measure}")
