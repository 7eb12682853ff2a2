"""The rules at work on one series: a change waits out its least duration, and any cool-down."""

from collections.abc import Sequence

import msgspec
import numpy as np

from streamcpd.change import Change, stamp
from streamcpd.detectors.history import Past
from streamcpd.detectors.rules import Rules

_GLIMPSE = 5  # readings whose median shows where the sensor stands


class Gate(msgspec.Struct):
    held: Change | None = None
    """The last change, unless it was reported or ruled out."""
    due: int | None = None
    """The row at which `held` will have lasted long enough; None once it has lapsed."""
    last_alert: int | None = None

    def offer(self, change: Change, rules: Rules) -> None:
        """Hold a new change, in place of one that did not last."""
        undoes = self.held is not None and _undoes(change, self.held)
        self.held, self.due = None, None
        if rules.admit(change) and not undoes:
            self.held, self.due = change, change.index + rules.min_duration - 1

    def release(
        self, past: Past, channels: Sequence[str], clock: bool, rules: Rules
    ) -> Change | None:
        """The held change, if it is to be reported at the last reading of `past`."""
        change, row = self.held, int(past.indices[-1])
        if change is None or self.due is None or row < self.due:
            return None
        self.due = None
        if row != change.detected_index and _has_returned(change, past, channels):
            return None
        self.held = None
        if self.last_alert is not None and row - self.last_alert <= rules.cooldown:
            return None
        self.last_alert = row
        now = stamp(past.stamps[-1], clock)
        return msgspec.structs.replace(change, detected_index=row, detected_time=now)


def _undoes(change: Change, earlier: Change) -> bool:
    field = "mean" if earlier.kind in ("level", "trend") else "std"
    old, passing, new = (getattr(r, field) for r in (earlier.before, earlier.after, change.after))
    return abs(new - old) < abs(passing - old) / 2


def _has_returned(change: Change, past: Past, channels: Sequence[str]) -> bool:
    """Whether a step has plainly been taken back, though the detector has not yet said so."""
    values = past.values[:, channels.index(change.channels[0]) if change.channels else 0]
    old, new = (values[np.isfinite(values) & side] for side in _sides(past, change))
    if change.kind != "level" or min(len(old), len(new)) < _GLIMPSE:
        return False
    was, now = change.before.mean, float(np.median(new[-_GLIMPSE:]))
    size = abs(change.after.mean - was)
    # On a cycle or a ramp the old readings spread widely, and the bare values say nothing.
    return bool(old[-50:].std() < size / 3 and abs(now - was) < size / 3)


def _sides(past: Past, change: Change) -> tuple[np.ndarray, np.ndarray]:
    return past.indices < change.index, past.indices >= change.index
