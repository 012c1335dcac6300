"""Structured logs: one event a line on standard error, as JSON or as text with key=value."""

import json
import logging
from datetime import UTC, datetime
from typing import Any

_BUILT_IN = frozenset(vars(logging.makeLogRecord({}))) | {"message", "asctime"}


def _fields(record: logging.LogRecord) -> dict[str, Any]:
    return {k: v for k, v in vars(record).items() if k not in _BUILT_IN and v is not None}


class JsonFormatter(logging.Formatter):
    def __init__(self, site: str) -> None:
        super().__init__()
        self._site = site

    def format(self, record: logging.LogRecord) -> str:
        event = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "site": self._site,
            "event": record.getMessage(),
            **_fields(record),
        }
        if record.exc_info:
            event["traceback"] = self.formatException(record.exc_info)
        return json.dumps(event, default=str)


class TextFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        pairs = "".join(f" {key}={value!r}" for key, value in _fields(record).items())
        return f"{self.formatTime(record, '%H:%M:%S')} {record.levelname:7} {record.message}{pairs}"


def start_logging(site: str, *, as_json: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter(site) if as_json else TextFormatter())
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    # It would repeat, for every attempt, what the gateway reports once for each outage.
    logging.getLogger("mqtt").setLevel(logging.CRITICAL)


def silence_logging() -> None:
    """For a command that prints a report of its own."""
    logging.getLogger().addHandler(logging.NullHandler())
