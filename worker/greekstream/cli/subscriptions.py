from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from greekstream.cli.shared.configuration import SectionedCommand, settings_options
from greekstream.cli.shared.file_options import file_options, states_hours
from greekstream.cli.shared.output import counted, progress, report_reading, say
from greekstream.messages.subscription import Subscription, encode_subscription
from greekstream.monitoring.logs import printable
from greekstream.settings import BookSettings, ExpirySettings
from greekstream.times import format_time, now

if TYPE_CHECKING:
    from greekstream.files import OptionFile, ReadOptions

FILE = click.Path(path_type=Path, allow_dash=True)


def load_options(
    path: Path, reading: "ReadOptions", settings: ExpirySettings, *, needs_quotes: bool = False
) -> "OptionFile":
    from greekstream.files import read_options

    with progress(f"reading {path}") as update:
        file = read_options(
            path,
            reading,
            settings.expiry_time_of_day,
            update,
            hours_are_stated=states_hours(settings),
            needs_quotes=needs_quotes,
        )
    report_reading(file.skipped, file.notes)
    return file


@click.command(cls=SectionedCommand)
@click.argument("file", type=FILE)
@click.option("--dry-run", is_flag=True, help="Show what was understood, and write nothing.")
@click.option("--json", "as_json", is_flag=True, help="A dry run that prints every record.")
@click.option("--replace", is_flag=True, help="Drop these underlyings' options that FILE omits.")
@settings_options(BookSettings)
@file_options
def subscribe(
    file: Path,
    dry_run: bool,
    as_json: bool,
    replace: bool,
    settings: BookSettings,
    reading: "ReadOptions",
) -> None:
    """Subscribe the options in FILE.

    FILE is a table (CSV, xlsx, Parquet), JSON, a vendor's chain or a list of option symbols, and
    may be compressed; - is standard input. A file with errors subscribes nothing.

    \b
    Example:
      greekstream subscribe samples/options.csv --dry-run
    """
    found = load_options(file, reading, settings)
    options = found.subscriptions
    if replace and found.skipped:
        raise click.ClickException("--replace would drop the options of the skipped rows")
    if replace and (as_json or dry_run):
        say("note: a dry run needs no broker, so it does not show what --replace would drop")
    if as_json:
        for option in options:
            click.echo(encode_subscription(option))
    elif dry_run:
        click.echo(f"{counted(len(options), 'option')}, read as {found.format}")
        for line in _summary(options):
            click.echo(printable(line))
    else:
        from greekstream.kafka.loop import run_alone
        from greekstream.service import editing

        with progress("subscribing") as update:
            dropped = run_alone(
                editing.subscribe(settings, options, replace=replace, progress=update)
            )
        also = f", dropped {dropped:,}" if replace else ""
        click.echo(f"subscribed {counted(len(options), 'option')}{also}")
    clock = now()
    if expired := sum(option.expiry <= clock for option in options):
        say(f"note: {expired:,} of them have expired, and are priced only on ticks from before")


def _summary(options: Sequence[Subscription]) -> Iterator[str]:
    chains = defaultdict[tuple[str, int], list[Subscription]](list)
    for option in options:
        chains[option.underlying, option.expiry].append(option)
    for (underlying, expiry), chain in sorted(chains.items()):
        calls, strikes = sum(o.is_call for o in chain), [o.strike for o in chain]
        styles = sorted({"american" if o.is_american else "european" for o in chain})
        known = [o.volatility for o in chain if o.volatility is not None]
        volatility = (
            f"volatility {min(known):.4g} to {max(known):.4g}" if known else "no volatility"
        )
        missing = f" ({len(chain) - len(known)} without)" if 0 < len(known) < len(chain) else ""
        yield (
            f"{underlying}  {format_time(expiry)}  {counted(calls, 'call')}, "
            f"{counted(len(chain) - calls, 'put')}  strikes {min(strikes):g} to {max(strikes):g}  "
            f"{' and '.join(styles)}  {volatility}{missing}"
        )


@click.command(cls=SectionedCommand)
@click.argument("ids", nargs=-1, metavar="[ID]...")
@click.option("--underlying", multiple=True, metavar="SYMBOL", help="Drop all of its options.")
@click.option("--expired", is_flag=True, help="Only those that have expired; alone, all such.")
@settings_options(BookSettings)
def unsubscribe(
    ids: tuple[str, ...], underlying: tuple[str, ...], expired: bool, settings: BookSettings
) -> None:
    """Stop pricing the options with these ids.

    \b
    Example:
      greekstream unsubscribe ACME-JUN30-C95 ACME-JUN30-P95
    """
    from greekstream.kafka.loop import run_alone
    from greekstream.service import editing

    if not all(ids) or not (ids or underlying or expired):
        raise click.UsageError("name an option's id, or pass --underlying or --expired")
    dropped, unknown = run_alone(
        editing.unsubscribe(settings, ids, underlying, expired_by=now() if expired else None)
    )
    for name in unknown:
        say(f"note: {name} was not subscribed")
    click.echo(f"unsubscribed {counted(dropped, 'option')}")
