"""Changes that a sensor makes as a matter of course, and that so stop being news."""

import math

from streamcpd.detectors.auto.channel import PRECEDENTS
from streamcpd.detectors.auto.diagnosis import Diagnosis

from streamcpd.arrays import Record
from streamcpd.change import KINDS
from streamcpd.detectors.auto import grain as grains

_SLACK = 0.2  # by which the intervals of a rhythm may differ
_LONGEST_PAUSE = 5  # intervals, as over a long weekend
_LIKE = 0.5
_LEVEL, _TREND = KINDS.index("level"), KINDS.index("trend")


def is_routine(channel: Record, tick: float, change: Diagnosis) -> bool:
    """Record `change`, and say whether it keeps up a rhythm or is one more step of rounding."""
    past = [channel.precedents[i % PRECEDENTS] for i in range(channel.changes)[-PRECEDENTS + 1 :]]
    new = channel.precedents[channel.changes % PRECEDENTS]
    channel.changes += 1
    new.tick, new.kind = tick, KINDS.index(change.kind)
    field = {"level": "mean", "trend": "slope"}.get(change.kind, "std")
    new.before, new.after = getattr(change.before, field), getattr(change.after, field)
    new.interval = _rhythm(new, past)
    return bool(new.interval or _is_rounding(new, past, channel.grain))


def _alike(one: Record, other: Record) -> bool:
    if min(one.kind, _TREND + 1) != min(other.kind, _TREND + 1):
        return False
    sizes = one.after - one.before, other.after - other.before
    apart = abs(one.before - other.before) + abs(one.after - other.after)
    return sizes[0] * sizes[1] > 0 and apart < (_LIKE if one.kind == _LEVEL else 1) * max(
        map(abs, sizes)
    )


def _rhythm(new: Record, past: list[Record]) -> float:
    """The interval at which changes like `new` have been coming, or 0."""
    for twin in (old for old in reversed(past) if _alike(old, new)):
        interval = new.tick - twin.tick
        if interval < _LONGEST_PAUSE * twin.interval:
            return twin.interval
        # One repeat is no rhythm. It takes another at the same interval, within this turn.
        for later in (old for old in past if old.tick >= twin.tick):
            for earlier in past:
                repeats = math.isclose(later.tick - earlier.tick, interval, rel_tol=_SLACK)
                if repeats and _alike(earlier, later):
                    return interval
    return 0.0


def _is_rounding(new: Record, past: list[Record], grain: Record) -> bool:
    limit = 1.2 * grains.resolution(grain)
    small = [old.kind == _LEVEL and abs(old.after - old.before) < limit for old in (*past, new)]
    return small[-1] and sum(small) > 2
