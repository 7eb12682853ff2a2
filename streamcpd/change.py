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
    """A sensor's behaviour on one side of a change, in the sensor's units.

    Attributes
    ----------
    mean
        The level of the readings.
    std
        Their standard deviation.
    slope
        Their trend per second, or per count where time is a plain count.

    Examples
    --------
    >>> import numpy as np
    >>> from streamcpd import Detector
    >>> values = np.random.default_rng(0).normal([20] * 500 + [25] * 100, 0.2)
    >>> (change,) = Detector().update_many(values)
    >>> round(change.before.mean), round(change.after.mean)
    (20, 25)
    """

    mean: float
    std: float
    slope: float


class Change(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One alert: a change in the behaviour of a sensor.

    Attributes
    ----------
    schema
        The version of this format.
    id
        A hash of what identifies the change. It is the same live and in replay.
    stream
        The sensor's name.
    channel
        The column that changed, or None if the sensor's columns are watched jointly.
    channels
        For a joint change, the columns that moved, the largest move first. `before`, `after` and
        `summary` describe the first.
    detector
        The name of the method that found the change.
    kind
        "level", "trend", "variance", "dynamics" or "stuck".
    index
        The first row of the new regime. A sensor's rows count from 0, gaps included.
    time
        That row's time: RFC 3339 in UTC, or a number where time is a plain count.
    detected_index
        The last row read when the alert was raised. None for an offline method.
    detected_time
        That row's time.
    confidence
        From 0 to 1. It ranks one detector's alerts, and is not the probability of a fault.
    before
        The behaviour before the change.
    after
        The behaviour since, estimated from the readings up to `detected_index`.
    summary
        One sentence for an operator.
    severity
        "info" for a change that this sensor makes in ordinary operation, "warning" for an unusual
        one, and "critical" for one far beyond its history.
    returns_from
        For an all-clear, the `id` of the alert that it undoes.
    muted
        Whether an engineer's feedback rejects this sort of alert.

    Examples
    --------
    >>> import numpy as np
    >>> from streamcpd import Detector
    >>> values = np.random.default_rng(0).normal([20] * 500 + [25] * 100, 0.2)
    >>> (change,) = Detector(name="pump7").update_many(values)
    >>> change.stream, change.kind, change.index
    ('pump7', 'level', 500)
    """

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
        """Encode the alert as it is written to the alerts topic."""
        return msgspec.json.encode(self)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields of `to_json` as built-in types."""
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
