"""The rules applied to one series: a least duration for each change, and a cool-down."""

from collections.abc import Collection, Sequence

import msgspec
import numpy as np

from streamcpd.change import Change, seconds, stamp
from streamcpd.detectors.pipeline.history import Past
from streamcpd.detectors.rules import Rules, rows_and_seconds

_MOST_OPEN = 8
_LATEST = 5  # readings whose median is the sensor's present level


class RuleFilter(msgspec.Struct):
    held: Change | None = None
    """The last change, unless it was reported or ruled out."""
    due: int | None = None
    """The row at which `held` will have lasted long enough; None once it has lapsed."""
    last_alert: int | None = None
    waits_in: tuple[float, float] = (0.0, 0.0)
    """`held` also waits while stamps are in this range, which a clock that steps back leaves."""
    cools_in: tuple[float, float] = (0.0, 0.0)
    """No alert is raised while stamps are in this range."""
    fault: int | None = None
    """The detector's number for the fault that `held` reports."""
    open_faults: dict[int, Change] = {}
    """By those numbers, the first alert of each fault that has not been undone."""

    def offer(self, change: Change, rules: Rules, fault: int | None = None) -> None:
        """Hold a new change, in place of one that did not last."""
        # A detector that numbers its faults says itself when one is undone.
        undoes = self.held is not None and fault is None and _undoes(change, self.held)
        if self.due is not None and self.fault is not None and fault is None:
            return  # an ordinary change does not displace a fault that waits
        self.held, self.due, self.fault = None, None, fault
        if rules.admit(change) and not undoes:
            rows, length = rows_and_seconds(rules.min_duration)
            self.held, self.due = change, change.index + rows - 1
            self.waits_in = seconds(change.time), seconds(change.time) + length

    def release(
        self, past: Past, channels: Sequence[str], clock: bool, rules: Rules
    ) -> Change | None:
        """The held change, if it is to be reported at the last reading of `past`."""
        change, row, time = self.held, int(past.indices[-1]), float(past.stamps[-1])
        if change is None or self.due is None or row < self.due or _within(time, self.waits_in):
            return None
        self.due = None
        if row != change.detected_index and _has_returned(change, past, channels):
            return None
        self.held = None
        rows, length = rows_and_seconds(rules.cooldown)
        if self.last_alert is not None and row - self.last_alert <= rows:
            return None
        if length and _within(time, self.cools_in):
            return None
        self.last_alert, self.cools_in = row, (time, time + length)
        return msgspec.structs.replace(change, detected_index=row, detected_time=stamp(time, clock))

    def note_reported(self, change: Change) -> None:
        if self.fault is not None:
            self.open_faults.setdefault(self.fault, change)
        if len(self.open_faults) > _MOST_OPEN:
            del self.open_faults[sorted(self.open_faults)[1]]  # the first's all-clear covers it

    def clear(self, faults: Collection[int]) -> Change | None:
        """Forget these faults, and return the first of their alerts that was reported."""
        if self.fault in faults:
            self.held, self.due = None, None
        undone = [self.open_faults.pop(each) for each in sorted(faults) if each in self.open_faults]
        return undone[0] if undone else None


def _within(time: float, span: tuple[float, float]) -> bool:
    return span[0] <= time < span[1]


def _undoes(change: Change, earlier: Change) -> bool:
    field = "mean" if earlier.kind in ("level", "trend") else "std"
    old, passing, new = (getattr(r, field) for r in (earlier.before, earlier.after, change.after))
    return abs(new - old) < abs(passing - old) / 2


def _has_returned(change: Change, past: Past, channels: Sequence[str]) -> bool:
    """Whether a step has clearly been reversed, though the detector has not yet said so."""
    values = past.values[:, channels.index(change.channels[0]) if change.channels else 0]
    old, new = (values[np.isfinite(values) & side] for side in _sides(past, change))
    if change.kind != "level" or min(len(old), len(new)) < _LATEST:
        return False
    was, now = change.before.mean, float(np.median(new[-_LATEST:]))
    size = abs(change.after.mean - was)
    # On a cycle or a ramp the old readings spread widely, and the bare values say nothing.
    return bool(old[-50:].std() < size / 3 and abs(now - was) < size / 3)


def _sides(past: Past, change: Change) -> tuple[np.ndarray, np.ndarray]:
    return past.indices < change.index, past.indices >= change.index
