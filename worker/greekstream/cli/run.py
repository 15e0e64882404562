import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

import click

from greekstream import __version__
from greekstream.cli.shared.configuration import SectionedCommand, settings_options
from greekstream.cli.shared.process import stop_on_signal, tune_memory, uncollected
from greekstream.settings import Settings

if TYPE_CHECKING:
    from greekstream.ingest.service import Ingest
    from greekstream.service.worker import Worker

log = logging.getLogger(__name__)

_S = TypeVar("_S", bound=Settings)


@click.command(cls=SectionedCommand)
@settings_options(Settings)
def run(settings: Settings) -> None:
    """Run the worker.

    Secrets have no flags: set GREEKSTREAM_SASL_PASSWORD, or name a file that holds it.

    \b
    Example:
      greekstream run --bootstrap-servers localhost:9092 --rate 0.04
    """
    with uncollected():
        from greekstream.service.worker import Worker

    serve(Worker, settings)


def serve(open_service: "Callable[[_S], Worker | Ingest]", settings: _S) -> None:
    """With its logs, metrics and probes, until a signal."""
    from greekstream.monitoring.http import listening, monitoring_handler
    from greekstream.monitoring.logs import configure_logs

    configure_logs(settings.log_level, settings.log_format)
    tune_memory()
    service = open_service(settings)
    stop_on_signal(service.stop)
    handler = monitoring_handler(service.metrics, service.health)
    with listening(settings.http_host, settings.http_port, handler) as url:
        service.check_cluster()
        log.info("starting", extra={"version": __version__, "metrics": f"{url}/metrics"})
        service.run()
