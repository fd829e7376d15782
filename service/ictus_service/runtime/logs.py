"""Structured logs on standard error, written by a thread so that a blocked pipe cannot stall detection."""

import contextlib
import json
import logging
import queue
import sys
import threading
from collections.abc import Iterator
from datetime import UTC, datetime

_BACKLOG = 10_000
_LOGGERS = ("ictus_service", "uvicorn", "asyncio", "nats")


def fields(**values: object) -> dict[str, object]:
    """Wrap values for a log call's `extra`. Never pass a token, a note or a person's name."""
    return {"fields": values}


class _Handler(logging.Handler):
    def __init__(self, *, as_json: bool) -> None:
        super().__init__()
        self.lines: queue.Queue[str | None] = queue.Queue(_BACKLOG)
        self._as_json = as_json

    def emit(self, record: logging.LogRecord) -> None:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, event = record.levelname.lower(), record.getMessage().strip()
        values = {name: value for name, value in getattr(record, "fields", {}).items() if value is not None}
        if record.exc_info and record.exc_info[0]:
            values["exception"] = logging.Formatter().formatException(record.exc_info)
        # JSON's escapes keep line breaks and terminal codes in users' text from taking effect, in both formats.
        if self._as_json:
            line = json.dumps({"time": time, "level": level, "event": event, **values}, default=str)
        else:
            pairs = (f"{name}={json.dumps(value, default=str)}" for name, value in values.items())
            line = " ".join([time, level, json.dumps(event)[1:-1], *pairs])
        with contextlib.suppress(queue.Full):
            self.lines.put_nowait(line)

    def write_all(self) -> None:
        while (line := self.lines.get()) is not None:
            with contextlib.suppress(OSError, ValueError):
                sys.stderr.write(f"{line}\n")
                sys.stderr.flush()


@contextlib.contextmanager
def structured_logs(level: str, style: str) -> Iterator[None]:
    """Route the service's logs through one handler. Libraries speak only of trouble: their chat can quote headers."""
    handler = _Handler(as_json=style == "json" or (style == "auto" and not sys.stderr.isatty()))
    writer = threading.Thread(target=handler.write_all, name="logs", daemon=True)
    writer.start()
    for name in _LOGGERS:
        logger = logging.getLogger(name)
        logger.setLevel(level.upper() if name == "ictus_service" or level == "error" else logging.WARNING)
        logger.addHandler(handler)
        logger.propagate = False
    try:
        yield
    finally:
        for name in _LOGGERS:
            logging.getLogger(name).removeHandler(handler)
        with contextlib.suppress(queue.Full):
            handler.lines.put_nowait(None)
        writer.join(timeout=1.0)
