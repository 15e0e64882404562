from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import orjson

from greekstream.cli.shared.configuration import SectionedCommand, settings_options
from greekstream.cli.shared.file_options import file_options
from greekstream.cli.shared.output import report_reading, say
from greekstream.cli.subscriptions import FILE
from greekstream.errors import UserError
from greekstream.messages.decoding import BadRecord
from greekstream.messages.parameters import (
    EVERY_UNDERLYING,
    EXCLUSIVE_FIELDS,
    Parameters,
    decode_parameters,
    encode_parameters,
)
from greekstream.monitoring.logs import printable
from greekstream.pricing.terms import Model
from greekstream.settings import ClusterSettings

if TYPE_CHECKING:
    from greekstream.files import ReadOptions

_FILE_SUFFIXES = (".json", ".jsonl", ".csv", ".xlsx")


def _fraction(context: click.Context, flag: click.Parameter, text: str | None) -> float | None:
    from greekstream.files import parse_fraction

    try:
        return None if text is None else parse_fraction(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _dividends(
    context: click.Context, flag: click.Parameter, pairs: tuple[str, ...]
) -> list[dict[str, Any]] | None:
    try:
        split = [pair.split("=") for pair in pairs]
        return [{"ex_date": day, "amount": float(amount)} for day, amount in split] or None
    except ValueError:
        raise click.BadParameter("expected an ex-date and an amount, as 2030-03-15=0.25") from None


@click.command("set-parameters", cls=SectionedCommand)
@click.argument("symbol", required=False, metavar="[UNDERLYING]")
@click.option("--rate", callback=_fraction, metavar="R", help="Continuous: 0.05 or 5%.")
@click.option("--dividend-yield", callback=_fraction, metavar="Q", help="Continuous.")
@click.option("--foreign-rate", callback=_fraction, metavar="R", help="Makes it an FX pair.")
@click.option("--volatility", callback=_fraction, metavar="V", help="Annual: 0.2 or 20%.")
@click.option("--model", type=click.Choice([model.value for model in Model]))
@click.option(
    "--dividend",
    "dividends",
    multiple=True,
    callback=_dividends,
    metavar="DATE=AMOUNT",
    help="A cash dividend. Repeat for each: together they replace the list.",
)
@click.option(
    "--live-volatility/--no-live-volatility", default=None, help="Price from option quotes."
)
@click.option("--beta", type=float, metavar="B", help="Weights its delta in risk records.")
@click.option("--file", type=FILE, help="Whole records, also with curves and surfaces.")
@click.option("--replace", is_flag=True, help="Clear the fields that no flag states.")
@click.option("--delete", is_flag=True, help="Remove the underlying's parameters.")
@settings_options(ClusterSettings)
@file_options
def set_parameters(
    symbol: str | None,
    file: Path | None,
    replace: bool,
    delete: bool,
    settings: ClusterSettings,
    reading: "ReadOptions",
    **fields: Any,
) -> None:
    """Set rates, dividends and volatilities.

    With no UNDERLYING they hold for all (the key *). Flags change only the fields that they
    state. Prints the parameters now in force.

    \b
    Examples:
      greekstream set-parameters --rate 0.04
      greekstream set-parameters ACME --volatility 25% --dividend 2030-03-15=0.25
      greekstream set-parameters --file samples/parameters.jsonl
    """
    from greekstream.files import read_parameters
    from greekstream.kafka.loop import run_alone
    from greekstream.service import editing

    stated = {name: value for name, value in fields.items() if value is not None}
    named = {name for name in (symbol, reading.underlying) if name is not None}
    # An unset shell variable must not change the parameters of every underlying.
    if len(named) > 1 or not all(name.strip() for name in named):
        raise click.UsageError("name one underlying, or none for all")
    if symbol and symbol.lower().endswith(_FILE_SUFFIXES):
        raise click.UsageError(f"{symbol} looks like a file; pass --file {symbol}")
    if [bool(stated), bool(file), delete].count(True) != 1 or (file and symbol):
        raise click.UsageError("give one of: values such as --rate, --delete, or --file alone")
    underlying = symbol or reading.underlying or EVERY_UNDERLYING
    changes: dict[str, Parameters | None] = {underlying: None}
    if file:
        found = read_parameters(file, reading)
        report_reading(found.skipped, found.notes)
        changes = dict(found.parameters)
    elif stated:
        _merged(underlying, None, {**stated, "volatility": None})  # faults need no broker
        current = None if replace else run_alone(editing.read_parameters(settings, underlying))
        changes[underlying] = _merged(underlying, current, stated)
    run_alone(editing.write_parameters(settings, changes))
    for name, parameters in changes.items():
        in_force = encode_parameters(parameters).decode() if parameters else "deleted"
        click.echo(printable(f"{name}  {in_force}"))
    if fields["model"] == Model.BACHELIER:
        say("note: a subscription's own volatility is now in price units, unless it names a model")


def _merged(underlying: str, current: Parameters | None, stated: dict[str, Any]) -> Parameters:
    kept = orjson.loads(encode_parameters(current)) if current else {}
    changes_unit = "model" in stated and (stated["model"] == Model.BACHELIER) != (
        kept.get("model") == Model.BACHELIER
    )
    if changes_unit and kept.keys() & {"volatility", "surface"} and "volatility" not in stated:
        raise UserError(
            "a volatility is in price units under bachelier alone, so the one in force "
            "cannot be kept; pass --volatility too, or --replace"
        )
    for pair in EXCLUSIVE_FIELDS:
        if stated.keys() & pair:
            kept = {name: value for name, value in kept.items() if name not in pair}
    try:
        return decode_parameters(underlying, orjson.dumps(kept | stated))[1]
    except BadRecord as error:
        raise UserError(str(error).removeprefix("record: ")) from None
