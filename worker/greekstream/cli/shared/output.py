"""What the commands say. Results go to standard output, and all else to standard error."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from time import monotonic

import click

from greekstream.errors import UserError
from greekstream.monitoring.logs import printable

_PLAIN_PROGRESS_SECONDS = 2


def say(text: str) -> None:
    click.echo(printable(text), err=True)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def report_reading(skipped: Iterable[object], notes: Iterable[str]) -> None:
    for problem in skipped:
        say(f"skipped {problem}")
    for note in notes:
        say(f"note: {note}")


class _FirstKernel(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        self.setLevel(logging.CRITICAL)
        click.echo("\r\033[Knote: compiling kernels, which later runs will load", err=True)


def explain_compiling() -> None:
    """For a command with no log, whose first run would otherwise seem to hang."""
    if sys.stderr.isatty():
        log = logging.getLogger("greekstream.pricing.compiler")
        log.setLevel(logging.INFO)
        log.addHandler(_FirstKernel())


@contextmanager
def user_errors() -> Iterator[None]:
    """An error that the user can put right is shown as its message, with no traceback."""
    from greekstream.files import FileErrors

    try:
        yield
    except FileErrors as error:
        raise click.ClickException("\n".join(map(printable, str(error).split("\n")))) from None
    except UserError as error:
        raise click.ClickException(printable(str(error))) from None


@contextmanager
def progress(what: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a function of (done, total). Work that is soon over shows nothing."""
    is_terminal, shown = sys.stderr.isatty(), ""
    due = monotonic() + (0.5 if is_terminal else _PLAIN_PROGRESS_SECONDS)

    def update(done: int, total: int) -> None:
        nonlocal due, shown
        if monotonic() >= due:
            line = f"{printable(what)}: {done / max(total, 1):.0%}"
            if line != shown:
                click.echo(f"\r\033[K{line}" if is_terminal else line, err=True, nl=not is_terminal)
            due, shown = monotonic() + (0.1 if is_terminal else _PLAIN_PROGRESS_SECONDS), line

    try:
        yield update
    finally:
        if shown and is_terminal:
            click.echo("\r\033[K", err=True, nl=False)
