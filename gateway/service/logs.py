"""The service's log: one JSON object for each line, on standard error."""

import json
import logging
from datetime import UTC, datetime

_LOGGER = logging.getLogger("gateway")
_LOGGER.addHandler(logging.NullHandler())  # only `serve` logs


class _JsonFormatter(logging.Formatter):
    """Formats a log record as one line of JSON."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
            **getattr(record, "facts", {"from": record.name}),
        }
        if record.exc_info:
            line["trace"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def log(
    event: str, level: int = logging.INFO, error: BaseException | None = None, **facts: object
) -> None:
    """Log an event. Each fact that is not None becomes a field of the JSON object."""
    _LOGGER.log(
        level,
        event,
        exc_info=error,
        extra={"facts": {name: fact for name, fact in facts.items() if fact is not None}},
    )


def start() -> None:
    """Start logging. Libraries log only from WARNING up, since some log secrets below that."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.raiseExceptions = False  # a full disk must not stop the work
    logging.getLogger("paramiko").setLevel(logging.CRITICAL)  # its errors are also raised
    _LOGGER.setLevel(logging.INFO)


def describe_error(error: BaseException) -> str:
    """Describe an error in one line. A database error's statement and values are left out."""
    cause = getattr(error, "orig", None) or error
    if isinstance(cause, OSError) and cause.strerror:
        return f"{cause.filename}: {cause.strerror}" if cause.filename else cause.strerror
    return " ".join(str(cause).split())[:300] or type(cause).__name__
