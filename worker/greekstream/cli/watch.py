import math
import re
import threading
from time import monotonic
from typing import Any

import click
import orjson

from greekstream.cli.shared.configuration import SectionedCommand, settings_options
from greekstream.cli.shared.output import counted, say
from greekstream.cli.shared.process import stop_on_signal
from greekstream.settings import ViewerSettings


class _Positive(click.FloatRange):
    def convert(
        self, value: Any, flag: click.Parameter | None, context: click.Context | None
    ) -> Any:
        number = super().convert(value, flag, context)
        if not math.isfinite(number):  # a range lets NaN through
            self.fail(f"{value} is not a finite number.", flag, context)
        return number


POSITIVE = _Positive(0, min_open=True)
SECONDS = click.option("--seconds", type=POSITIVE, metavar="N", help="Stop after this long.")


def _expiry(context: click.Context, flag: click.Parameter, text: str | None) -> str | None:
    if text is not None and not re.fullmatch(r"\d{4}(-\d\d(-\d\d(T[\d:]+Z?)?)?)?", text):
        raise click.BadParameter(f"{text!r} is not a date like 2030-06-21, or a month like 2030-06")
    return text


@click.command(cls=SectionedCommand)
@click.argument("underlying", required=False)
@click.option(
    "--expiry", callback=_expiry, metavar="DATE", help="Default: the one nearest a month away."
)
@click.option("--json", "as_json", is_flag=True, help="Print each record as a line of JSON.")
@click.option(
    "--history",
    type=click.IntRange(0),
    default=100,
    show_default=True,
    metavar="N",
    help="Start this many records back in each partition.",
)
@SECONDS
@settings_options(ViewerSettings)
def watch(
    underlying: str | None,
    expiry: str | None,
    as_json: bool,
    history: int,
    seconds: float | None,
    settings: ViewerSettings,
) -> None:
    """Show the price topic in the terminal.

    Reads either layout, in any format.

    \b
    Example:
      greekstream watch ACME --expiry 2030-06-21
    """
    from greekstream.kafka.client import tail_prices
    from greekstream.kafka.loop import run_alone
    from greekstream.registry.writers import Writers
    from greekstream.viewer import terminal
    from greekstream.viewer.latest import Latest

    latest, writers, stop = Latest(), Writers(settings), threading.Event()
    stop_on_signal(stop)

    async def follow() -> None:
        deadline = None
        with terminal.display(plain=as_json) as show:
            async for batch in tail_prices(settings, history):
                deadline = deadline or monotonic() + (seconds or float("inf"))
                await writers.fetch(message.value for message in batch)
                for message in batch:
                    value, schema = writers.unframe(message.value)
                    for record in latest.add(value, message.timestamp, underlying, schema):
                        if as_json and record["expiry"].startswith(expiry or ""):
                            click.echo(orjson.dumps(record))
                if not as_json:
                    status = f"{counted(latest.quotes, 'quote')} read"
                    show(terminal.choose(latest, underlying, expiry), status)
                if stop.is_set() or monotonic() > deadline:
                    return

    run_alone(follow())
    if latest.unreadable:
        say(f"note: {counted(latest.unreadable, 'record')} held no prices that could be read")
    if not terminal.choose(latest, underlying, expiry):
        say(
            f"note: no prices seen for {' '.join(filter(None, (underlying, expiry))) or 'anything'}"
        )
