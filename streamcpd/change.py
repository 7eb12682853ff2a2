"""A change in a sensor's behaviour: what detectors return and alerts carry."""

from dataclasses import make_dataclass
from datetime import UTC, datetime, timedelta
from hashlib import blake2b
from typing import Any, Literal, get_args

import msgspec

Kind = Literal["level", "trend", "variance", "dynamics", "stuck"]
KINDS: tuple[Kind, ...] = get_args(Kind)

Severity = Literal["info", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
"""From the least to the most severe."""

# RFC 3339 in UTC, or the number itself where time is a plain count.
Stamp = str | int | float

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Regime(msgspec.Struct, frozen=True):
    """Behaviour on one side of a change, in the sensor's units; `slope` is per unit of time."""

    mean: float
    std: float
    slope: float


class Change(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One alert. docs/alerts.md describes each field."""

    schema: int
    id: str
    stream: str
    channel: str | None
    channels: tuple[str, ...] | None = None
    detector: str
    kind: Kind
    index: int
    time: Stamp
    detected_index: int | None
    detected_time: Stamp | None
    confidence: float
    before: Regime
    after: Regime
    summary: str
    # A factory, so that the field is written even when it has its default.
    severity: Severity = msgspec.field(default_factory=lambda: "warning")
    returns_from: str | None = None
    muted: bool = False

    def to_json(self) -> bytes:
        return msgspec.json.encode(self)

    def to_dict(self) -> dict[str, Any]:
        return msgspec.to_builtins(self)


# pandas and polars make a column of each field only for what has a dataclass's fields.
for _struct in (Regime, Change):
    _twin: Any = make_dataclass(_struct.__name__, _struct.__annotations__.items())
    _struct.__dataclass_fields__ = _twin.__dataclass_fields__


def change_id(stream: str, channel: str | None, detector: str, index: int, time: Stamp) -> str:
    """Hash what identifies a change, so that a replay gives the id that the live run gave."""
    identity = msgspec.json.encode([stream, channel, detector, index, time])
    return blake2b(identity, digest_size=8).hexdigest()


def stamp(time: float, clock: bool) -> Stamp:
    """Write a time as alerts do. With `clock`, it is in seconds since 1970."""
    if clock:
        try:
            return (_EPOCH + timedelta(seconds=time)).isoformat().replace("+00:00", "Z")
        except OverflowError:
            pass  # No calendar holds it, so the number is all there is to show.
    return int(time) if float(time).is_integer() and abs(time) < 2**53 else float(time)


def seconds(time: Stamp) -> float:
    """Undo `stamp`."""
    return datetime.fromisoformat(time).timestamp() if isinstance(time, str) else float(time)
