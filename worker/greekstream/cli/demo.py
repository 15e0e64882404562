import threading
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import click

from greekstream.cli.board import PORT, PORTS
from greekstream.cli.configuration import SectionedCommand, settings_options
from greekstream.cli.file_options import file_options
from greekstream.cli.output import counted, say
from greekstream.cli.process import stop_on_signal, tune_memory
from greekstream.cli.replay import load_parameters, load_ticks
from greekstream.cli.subscriptions import FILE, load_options
from greekstream.cli.watch import POSITIVE, SECONDS
from greekstream.errors import UserError
from greekstream.settings import BookSettings, PricingSettings, Settings

if TYPE_CHECKING:
    from http.server import BaseHTTPRequestHandler

    from greekstream.demo.scenario import Scenario
    from greekstream.files import ReadOptions

_PACE = click.option(
    "--ticks-per-second", type=POSITIVE, default=30, metavar="N", help="Of made-up ticks. [30]"
)
_OWN_SETTINGS = {*PricingSettings.model_fields, "format", "conflate", "http_host", "http_port"}


@click.command(cls=SectionedCommand)
@SECONDS
@click.option("--options", type=FILE, help="Your own options, as for subscribe.")
@click.option("--ticks", type=FILE, help="Your own ticks, as for replay.")
@click.option("--parameters", type=FILE, help="Your own rates, dividends and volatilities.")
@click.option(
    "--speed", type=POSITIVE, default=1, metavar="N", help="Play --ticks N times as fast."
)
@_PACE
@click.option(
    "--board-port", type=PORTS, default=PORT, metavar="PORT", help=f"Of the live board. [{PORT}]"
)
@settings_options(Settings, only=_OWN_SETTINGS)
@file_options
def demo(
    seconds: float | None,
    options: Path | None,
    ticks: Path | None,
    parameters: Path | None,
    speed: float,
    ticks_per_second: float,
    board_port: int,
    settings: Settings,
    reading: "ReadOptions",
) -> None:
    """See it work, with no set-up.

    Starts an embedded broker, a feed and the worker, and shows the prices in the terminal
    and on the live board.

    \b
    Examples:
      greekstream demo
      greekstream demo --options samples/options.csv --rate 0.04 --seconds 10
    """
    from greekstream.demo import broker, market, scenario

    rate = market.RATE if settings.rate is None else settings.rate
    book = load_options(options, reading, settings) if options else None
    if ticks:
        recorded = load_ticks(ticks, reading, settings).ticks
        play = scenario.around_ticks(recorded, speed)
        if book:
            play = play._replace(options=book.subscriptions, notes=[])
    elif book:
        play = scenario.around_options(book, ticks_per_second)
    else:
        play = scenario.made_up(rate, ticks_per_second)
    play.parameters.update(load_parameters(parameters, reading))
    if settings.rate is None and (options or ticks):
        play.notes.append(f"where nothing gives a rate, it is a made-up {rate:.0%}; see --rate")
    if len(play.options) > broker.MAX_OPTIONS:
        raise UserError(f"the embedded broker holds at most {broker.MAX_OPTIONS:,} options")

    with broker.embedded_broker() as address:
        # Whatever the environment says of a real cluster, the demo keeps to its own.
        defaults = {name: field.default for name, field in Settings.model_fields.items()}
        chosen = {name: getattr(settings, name) for name in _OWN_SETTINGS}
        fixed = {
            "bootstrap_servers": address,
            "fetch_max_wait_ms": broker.FETCH_MAX_WAIT_MS,
            "max_clock_skew_seconds": 1e10,
            "feed": "native",  # the file's ticks have been decoded already
            "feed_mapping": None,
            "aliases": {},
            "rate": rate,
        }
        _perform(settings.model_copy(update=defaults | chosen | fixed), play, board_port, seconds)


def _perform(settings: Settings, play: "Scenario", board_port: int, seconds: float | None) -> None:
    from greekstream.demo.scenario import publish_book
    from greekstream.demo.show import in_background, show
    from greekstream.kafka.loop import run_alone
    from greekstream.monitoring.http import monitoring_handler
    from greekstream.monitoring.logs import configure_logs
    from greekstream.service.worker import Worker
    from greekstream.viewer.board import Board
    from greekstream.viewer.web import board_handler

    configure_logs("warning", "text")
    tune_memory()
    worker, board = Worker(settings), Board()
    stop_on_signal(worker.stop)
    with ExitStack() as stack:
        handler = monitoring_handler(worker.metrics, worker.health)
        metrics = _listen(stack, settings.http_host, settings.http_port, handler)
        host = settings.http_host
        click.echo(f"board    {_listen(stack, host, board_port, board_handler(board, [host]))}")
        click.echo(f"broker   {settings.bootstrap_servers}  (topic {settings.prices_topic})")
        click.echo(f"metrics  {metrics}/metrics")
        for note in play.notes:
            say(f"note: {note}")
        say(f"starting on {counted(len(play.options), 'option')}; a first run also compiles")
        run_alone(publish_book(settings, play, replace=False))
        stack.enter_context(in_background(worker))
        run_alone(show(settings, play, worker, board, seconds))
        was_interrupted = worker.stop.is_set()
    if not board.latest.quotes and not was_interrupted:
        raise UserError(
            "no option was priced: check that the ticks name the options' underlying, come before "
            "their expiry, and that the options have a volatility (or pass --volatility)"
        )
    click.echo(f"published {counted(board.latest.quotes, 'quote')}")


def _listen(stack: ExitStack, host: str, port: int, handler: type["BaseHTTPRequestHandler"]) -> str:
    """On any free port if that one is taken: a demo should start beside a running worker."""
    from greekstream.monitoring.http import listening

    try:
        return stack.enter_context(listening(host, port, handler))
    except UserError:
        return stack.enter_context(listening(host, 0, handler))


@click.command(cls=SectionedCommand)
@SECONDS
@_PACE
@settings_options(BookSettings)
def simulate(seconds: float | None, ticks_per_second: float, settings: BookSettings) -> None:
    """Feed your own Kafka with a made-up market.

    Its underlyings are ACME, INDEX and OIL-FUTURE. It sets their parameters, and replaces
    any options subscribed to them.

    \b
    Example:
      greekstream simulate --bootstrap-servers localhost:9092 --seconds 60
    """
    from itertools import takewhile

    from greekstream.demo import market, scenario
    from greekstream.kafka.loop import run_alone

    play, stop = scenario.made_up(market.RATE, ticks_per_second), threading.Event()
    run_alone(scenario.publish_book(settings, play, replace=True))
    say(f"subscribed {counted(len(play.options), 'option')}; sending ticks")
    stop_on_signal(stop)
    end = seconds or float("inf")
    timeline = takewhile(lambda due: due[0] < end and not stop.is_set(), play.timeline)
    run_alone(scenario.publish_ticks(settings, play._replace(timeline=timeline)))
