"""Structured logs on standard error: one line an event, as JSON or as text."""

import json
import logging
import time
from collections.abc import MutableMapping
from datetime import UTC, datetime
from typing import Any

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}
_REPEAT_SECONDS = 10
_MAX_EVENTS = 1000


class About(logging.LoggerAdapter):
    """Adds the same facts to every event."""

    def process(self, msg: Any, kwargs: MutableMapping[str, Any]) -> tuple[Any, Any]:
        return msg, {**kwargs, "extra": {**(self.extra or {}), **kwargs.get("extra", {})}}


class _Lines(logging.Formatter):
    def __init__(self, as_json: bool, facts: dict[str, Any]) -> None:
        super().__init__()
        self._as_json = as_json
        self._facts = facts

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        head = {
            "time": moment.replace("+00:00", "Z"),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
        }
        facts = self._facts | {key: v for key, v in vars(record).items() if key not in _STANDARD}
        if not record.name.startswith("streamcpd"):
            facts["logger"] = record.name
        if record.exc_info and record.name.startswith("streamcpd"):
            facts["traceback"] = self.formatException(record.exc_info)
        if self._as_json:
            return json.dumps(head | facts, default=str)
        pairs = (f"{key}={_quoted(value)}" for key, value in facts.items())
        return " ".join([*head.values(), *pairs])


class _Repeats(logging.Filter):
    """Lets a warning through once in a while, since an outage repeats it many times a second."""

    def __init__(self) -> None:
        super().__init__()
        self._last: dict[tuple, tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING:
            return True
        if len(self._last) > _MAX_EVENTS:
            self._last.clear()
        event = (str(record.msg), vars(record).get("topic"), vars(record).get("partition"))
        shown, held = self._last.get(event, (-_REPEAT_SECONDS, 0))
        if time.monotonic() - shown < _REPEAT_SECONDS:
            self._last[event] = shown, held + 1
            return False
        self._last[event] = time.monotonic(), 0
        if held:
            record.repeats = held
        return True


def set_up_logs(format: str, level: str, **facts: Any) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines(format == "json", facts))
    handler.addFilter(_Repeats())
    # Other libraries stay at errors whatever the level: their debug lines can hold secrets.
    logging.basicConfig(handlers=[handler], level=logging.ERROR, force=True)
    logging.getLogger("streamcpd").setLevel(level.upper())


def _quoted(value: Any) -> str:
    text = str(value)
    return text if text.isprintable() and " " not in text else repr(text)
