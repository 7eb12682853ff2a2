"""Feedback from a review: which alerts to mute. docs/review.md gives the rule and the file."""

import json
import math
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Self

import msgspec

from streamcpd.change import KINDS, Change, Kind, Regime
from streamcpd.errors import InputError, StateError

_FORMAT, _VERSION = "streamcpd-feedback", 1

# What each difference between two alerts adds to their distance; a step e times as large adds 1.
_SPREAD, _KIND, _DELAY, _LEVEL = 0.7, 0.3, 0.3, 1.4
FAR_LEVEL = 3  # standard deviations, beyond which all other levels are equally far
_MAX_DISTANCE = 0.55  # nothing further than this from every rejected alert is muted
_BANDWIDTH = 0.25
_CONFIRMED_WEIGHT = 9  # a confirmed alert outvotes this many rejected ones


class Example(msgspec.Struct, frozen=True, dict=True):
    """The part of an alert that says what sort it is."""

    channel: str
    kind: Kind
    before: Regime
    after: Regime
    delay: int | None
    """Rows from the change to its detection, if it was detected live."""

    @classmethod
    def of(cls, change: Change) -> Self:
        channel = change.channel or (change.channels or ("",))[0]
        delay = None if change.detected_index is None else change.detected_index - change.index
        return cls(channel, change.kind, change.before, change.after, delay)

    @cached_property
    def noise(self) -> float:
        return max(self.before.std, 1e-12 * abs(self.before.mean), 1e-100)

    @cached_property
    def level(self) -> float:
        return (self.before.mean + self.after.mean) / 2

    @cached_property
    def traits(self) -> tuple[float, ...]:
        """The step, the change of spread and the kind, free of the sensor's unit."""
        step = math.asinh((self.after.mean - self.before.mean) / self.noise)
        # The offset keeps a few readings that happen to agree from giving an extreme log ratio.
        spread = _SPREAD * math.log(max(self.after.std, 0) / self.noise + 0.15)
        return step, spread, *(_KIND * (kind == self.kind) for kind in KINDS)

    def distance(self, other: Self) -> float:
        """The distance between the two, which ignores the sensor's level."""
        apart = math.dist(self.traits, other.traits)
        if self.delay is None or other.delay is None:
            return apart
        return math.hypot(apart, _DELAY * math.log((abs(self.delay) + 1) / (abs(other.delay) + 1)))

    def likeness(self, other: Self) -> float:
        """From 0 to 1. The level counts too: a fall back to normal is not a fall below it."""
        level = _LEVEL * min(abs(self.level - other.level) / (FAR_LEVEL * self.noise), 1)
        return math.exp(-0.5 * (math.hypot(self.distance(other), level) / _BANDWIDTH) ** 2)


class _Header(msgspec.Struct):
    format: str
    version: int


class Feedback(msgspec.Struct, frozen=True):
    """Rejected and confirmed alerts. Each applies to channels of its name, on any sensor."""

    rejected: tuple[Example, ...]
    confirmed: tuple[Example, ...]

    @classmethod
    def learn(cls, rejected: Iterable[Change], confirmed: Iterable[Change] = ()) -> Self:
        return cls(tuple(map(Example.of, rejected)), tuple(map(Example.of, confirmed)))

    def joined(self, later: "Feedback") -> "Feedback":
        """The examples of both, once each. Where they disagree on an alert, `later` wins."""
        verdicts = {
            example: is_rejected
            for feedback in (self, later)
            for examples, is_rejected in ((feedback.rejected, True), (feedback.confirmed, False))
            for example in examples
        }
        return Feedback(
            tuple(example for example in verdicts if verdicts[example]),
            tuple(example for example in verdicts if not verdicts[example]),
        )

    def mutes(self, change: Change) -> bool:
        """Whether `change` is near a rejected alert, and the rejected win the weighted vote."""
        alert = Example.of(change)
        rejected = [each for each in self.rejected if each.channel == alert.channel]
        if not any(alert.distance(each) < _MAX_DISTANCE for each in rejected):
            return False
        confirmed = [each for each in self.confirmed if each.channel == alert.channel]
        return sum(map(alert.likeness, rejected)) > _CONFIRMED_WEIGHT * sum(
            map(alert.likeness, confirmed)
        )

    def apply(self, change: Change) -> Change:
        """Return `change`, marked as muted if it is of a rejected sort."""
        return msgspec.structs.replace(change, muted=True) if self.mutes(change) else change

    def to_json(self) -> bytes:
        content = {"format": _FORMAT, "version": _VERSION} | msgspec.structs.asdict(self)
        return msgspec.json.format(msgspec.json.encode(content), indent=1) + b"\n"


def read_feedback(path: Path | str) -> Feedback:
    mend = "give a file from `streamcpd review --save-feedback`"
    try:
        data = Path(path).read_bytes()
        text = data.decode(json.detect_encoding(data))
        header = msgspec.json.decode(text, type=_Header)
        if header.format != _FORMAT:
            raise InputError(f"{path} holds {header.format!r}, not feedback; {mend}")
        if header.version != _VERSION:
            raise StateError(
                f"{path} has format version {header.version}, and this release reads {_VERSION}; "
                "upgrade streamcpd"
            )
        return msgspec.json.decode(text, type=Feedback)
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}); {mend}") from error
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"{path} is not a feedback file ({error}); {mend}") from error
