import logging

import click

from greekstream import __version__
from greekstream.cli.shared.configuration import SectionedCommand, settings_options
from greekstream.cli.shared.process import stop_on_signal, tune_memory
from greekstream.settings import Settings

log = logging.getLogger(__name__)


@click.command(cls=SectionedCommand)
@settings_options(Settings)
def run(settings: Settings) -> None:
    """Run the worker.

    Secrets have no flags: set GREEKSTREAM_SASL_PASSWORD, or name a file that holds it.

    \b
    Example:
      greekstream run --bootstrap-servers localhost:9092 --rate 0.04
    """
    from greekstream.monitoring.http import listening, monitoring_handler
    from greekstream.monitoring.logs import configure_logs
    from greekstream.service.worker import Worker

    configure_logs(settings.log_level, settings.log_format)
    tune_memory()
    worker = Worker(settings)
    stop_on_signal(worker.stop)
    handler = monitoring_handler(worker.metrics, worker.health)
    with listening(settings.http_host, settings.http_port, handler) as url:
        worker.check_cluster()
        log.info("starting", extra={"version": __version__, "metrics": f"{url}/metrics"})
        worker.run()
