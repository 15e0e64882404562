"""An engine with no broker, for the commands that price files."""

from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from greekstream.cli.shared.output import explain_compiling
from greekstream.errors import UserError
from greekstream.messages.decoding import BadRecord
from greekstream.messages.parameters import Parameters
from greekstream.messages.subscription import Subscription
from greekstream.settings import PricingSettings

if TYPE_CHECKING:
    from greekstream.engine import Engine

MAX_RECORD_BYTES = 1 << 30


def open_engine(
    settings: PricingSettings,
    book: Iterable[Subscription],
    by_underlying: Mapping[str, Parameters],
    parameters_file: Path | None,
) -> "Engine":
    from greekstream.engine import Engine, Pacing

    explain_compiling()
    engine = Engine(
        settings,
        Pacing(),
        max_record_bytes=MAX_RECORD_BYTES,
        max_idle_symbols=0,
        outcomes=Counter(),
    )
    engine.own([0])
    for option in book:
        engine.subscribe(option)
    for underlying, parameters in by_underlying.items():
        try:
            engine.set_parameters(underlying, parameters)
        except BadRecord as fault:
            raise UserError(f"{parameters_file}: {underlying}: {fault}") from None
    return engine
