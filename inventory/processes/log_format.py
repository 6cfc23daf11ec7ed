"""One line for each event: JSON for a log collector, or plain words for a terminal."""

import json
import logging
from datetime import UTC, datetime

_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "asctime"}


class LineFormatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self.as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        # Only plain values are kept: libraries attach whole requests and task arguments, secrets and all.
        fields = {
            key: value
            for key, value in vars(record).items()
            if key not in _BUILT_IN and isinstance(value, str | int | float)
        }
        time = datetime.fromtimestamp(record.created, UTC)
        trace = self.formatException(record.exc_info) if record.exc_info else ""
        if self.as_json:
            head = {"time": time.isoformat(), "level": record.levelname.lower(), "logger": record.name}
            tail = {"trace": trace} if trace else {}
            return json.dumps({**head, "message": record.getMessage(), **fields, **tail})
        pairs = (f"{key}={value!r}" for key, value in fields.items())
        line = " ".join([f"{time.astimezone():%H:%M:%S}", record.getMessage(), *pairs])
        return f"{line}\n{trace}".strip()
