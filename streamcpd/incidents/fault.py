"""One alert or one silence, as a member of an incident."""

import math
from hashlib import blake2b
from typing import Literal, NamedTuple, Self

import msgspec

from streamcpd.change import Change, Regime, Severity, seconds
from streamcpd.incidents.silence import MISSED_STEPS, Silence

Reason = Literal["returned", "accepted", "accepted_by_time", "reset", "retired", "merged"]

_DATING_STEPS = 1.5
_SILENCES = {
    ("silent", False): "went silent",
    ("gaps", False): "sends only gaps",
    ("gaps", True): "has no values",
}


class SeriesKey(NamedTuple):
    sensor: str
    channel: str | None
    is_silence: bool


class Fault(msgspec.Struct, array_like=True):
    id: str
    sensor: str
    channel: str | None
    kind: str
    """An alert's kind, or a silence's."""
    severity: Severity
    start: float
    clock: bool
    """Whether `start` is seconds since 1970, and not a plain count."""
    step: float
    """The time between the sensor's readings, which limits how well `start` is known."""
    found: float
    """When it could first be known, on the axis of `start`."""
    sentence: str
    before: Regime | None = None
    after: Regime | None = None
    silent_row: int | None = None
    """`Silence.last_row`, for as long as the silence lasts, also after it was accepted."""
    serial: int = 0
    """Its place in the order of arrival."""
    arrived: float = 0.0
    """By the tracker's clock."""
    window: float = 0.0
    """The `group_window` in force at that time."""
    ended: Reason | None = None
    end: float = math.inf
    """When it ended, on the axis of `start`."""
    minor_alerts: list[str] = []
    """The alerts of its channel that came after it, and before the next fault."""

    @classmethod
    def of_alert(cls, change: Change) -> Self:
        start, rows = seconds(change.time), (change.detected_index or 0) - change.index
        channel = change.channel or (change.channels or ("",))[0]
        joint = "'s " if change.summary.startswith(f"{channel} ") else ": "
        return cls(
            id=change.id,
            sensor=change.stream,
            channel=change.channel,
            kind=change.kind,
            severity=change.severity,
            start=start,
            clock=isinstance(change.time, str),
            step=max(found_at(change) - start, 0) / rows if rows > 0 else 0.0,
            found=found_at(change),
            sentence=change.stream + joint + change.summary,
            before=change.before,
            after=change.after,
        )

    @classmethod
    def of_silence(cls, silence: Silence) -> Self:
        sensor, channel = silence.sensor, silence.channel
        subject = sensor if channel is None else f"{sensor}'s {channel}"
        return cls(
            id=blake2b(msgspec.json.encode(silence), digest_size=8).hexdigest(),
            sensor=sensor,
            channel=channel,
            kind=silence.kind,
            severity="warning",
            start=silence.since,
            clock=True,
            step=silence.step,
            found=silence.since + MISSED_STEPS * silence.step,
            sentence=f"{subject} {_SILENCES[silence.kind, channel is not None]}",
            silent_row=silence.last_row,
        )

    @property
    def is_silence(self) -> bool:
        return self.before is None

    @property
    def series(self) -> SeriesKey:
        return SeriesKey(self.sensor, self.channel, self.is_silence)

    @property
    def earliest(self) -> float:
        """It is taken to have begun at some moment from this to `latest`."""
        return self.start - self.window / 2 - _DATING_STEPS * self.step

    @property
    def latest(self) -> float:
        return self.start + self.window / 2 + _DATING_STEPS * self.step

    @property
    def size(self) -> float:
        """How far the mean or the spread moved, in standard deviations of the readings before."""
        if not (self.before and self.after):
            return 0.0
        moved = max(abs(self.after.mean - self.before.mean), abs(self.after.std - self.before.std))
        return moved / max(self.before.std, 1e-9 * abs(self.before.mean), 1e-100)


def found_at(change: Change) -> float:
    """The time of the reading that decided the alert."""
    return seconds(change.time if change.detected_time is None else change.detected_time)
