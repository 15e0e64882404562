"""One line an event on standard error: JSON, or text for a person. Facts go in `extra`."""

import logging
import sys
from time import monotonic
from typing import Any

import orjson

from greekstream.times import SECOND, format_time

_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime", "taskName"}


def printable(text: str) -> str:
    """Text from a record, with no way left to move a terminal's cursor or start a new line."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def _facts(record: logging.LogRecord) -> dict[str, Any]:
    return {name: value for name, value in vars(record).items() if name not in _STANDARD_FIELDS}


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        event = {
            "time": format_time(round(record.created * SECOND)),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **_facts(record),
        }
        if record.exc_info:
            event["traceback"] = self.formatException(record.exc_info)
        safe = {name: printable(v) if isinstance(v, str) else v for name, v in event.items()}
        return orjson.dumps(safe, default=str).decode()


class _TextFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        facts = "".join(f"  {name}={value}" for name, value in _facts(record).items())
        clock, level = self.formatTime(record, "%H:%M:%S"), record.levelname.lower()
        line = printable(f"{clock} {level:7} {record.getMessage()}{facts}")
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


def configure_logs(level: str, style: str) -> None:
    is_text = style == "text" or (style == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(_TextFormatter() if is_text else _JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("greekstream").setLevel(level.upper())
    # aiokafka logs every retry as an error, and at its debug level the SASL exchange itself.
    logging.getLogger("aiokafka").setLevel(logging.INFO if level == "debug" else logging.CRITICAL)


class Throttle:
    """Lets each kind of event into the log once in a while; the metrics count them all."""

    def __init__(self, interval_seconds: float = 10) -> None:
        self._interval = interval_seconds
        self._quiet_until: dict[object, float] = {}

    def allows(self, kind: object) -> bool:
        now = monotonic()
        if now < self._quiet_until.get(kind, now):
            return False
        self._quiet_until[kind] = now + self._interval
        return True
