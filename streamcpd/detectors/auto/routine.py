"""Changes that a sensor makes as a matter of course, and that so stop being news."""

import math
from itertools import pairwise
from typing import NamedTuple

from streamcpd.arrays import Record
from streamcpd.change import KINDS
from streamcpd.compiled import in_python
from streamcpd.detectors.auto import grain as grains
from streamcpd.detectors.auto.channel import PRECEDENTS
from streamcpd.detectors.auto.diagnosis import Diagnosis

_SLACK = 0.17  # by which the intervals of a rhythm may differ
_PUNCTUAL = 3  # ticks
_TURNS_OF_PROOF = 3
_LONGEST_PAUSE = 4  # intervals, as over a long weekend
_LIKE = 0.6  # the share of their size by which like changes may differ
_LEVEL = KINDS.index("level")


class _Precedent(NamedTuple):
    """A row of `channel.precedents`."""

    tick: float
    kind: int
    before: float
    after: float
    interval: float = 0.0


def is_routine(channel: Record, tick: float, change: Diagnosis) -> bool:
    """Record `change`, and say whether it keeps up a rhythm or is one more step of rounding."""
    log = channel.precedents.tolist()
    past = [_Precedent(*log[i % PRECEDENTS]) for i in range(channel.changes)[-PRECEDENTS + 1 :]]
    field = {"level": "mean", "trend": "slope"}.get(change.kind, "std")
    sides = getattr(change.before, field), getattr(change.after, field)
    new = _Precedent(float(tick), KINDS.index(change.kind), *sides)
    twins = [old for old in reversed(past) if _alike(old, new)]
    interval = _rhythm(new, twins, past) if twins else 0.0
    channel.precedents[channel.changes % PRECEDENTS] = new._replace(interval=interval)
    channel.changes += 1
    if interval and twins[0].interval:
        # A table over phase cannot follow a rhythm that is only roughly even.
        punctual = abs(math.remainder(tick - twins[0].tick, twins[0].interval)) < _PUNCTUAL
        channel.letdowns = max(channel.letdowns - 1, 0) if punctual else channel.letdowns + 2
    return bool(interval or _is_rounding(new, past, channel.grain))


def _alike(one: _Precedent, other: _Precedent) -> bool:
    if one.kind != other.kind:
        return False
    sizes = one.after - one.before, other.after - other.before
    apart = abs(one.before - other.before) + abs(one.after - other.after)
    if one.kind == _LEVEL and one.interval:
        apart = 2 * abs(sizes[0] - sizes[1])  # a rhythm goes on when the whole sensor shifts
    return sizes[0] * sizes[1] > 0 and apart < _LIKE * max(abs(sizes[0]), abs(sizes[1]))


def _rhythm(new: _Precedent, twins: list[_Precedent], past: list[_Precedent]) -> float:
    """The interval at which changes like `new` have been coming, or 0.

    A fault that recurs at random must stay news, so chance must very seldom pass for a rhythm.
    """
    gaps = _gaps(new, twins)
    if usual := twins[0].interval:
        turns = max(round(gaps[0] / usual), 1)
        longest_pause = _LONGEST_PAUSE if len(twins) > _TURNS_OF_PROOF else 2
        if turns <= longest_pause and abs(gaps[0] / usual - turns) < 1.5 * _SLACK:
            return 0.75 * usual + 0.25 * gaps[0] / turns
    # A sensor that has swung since its first reading needs fewer turns to show that it is normal.
    needed = min(max(math.ceil(new.tick / (gaps[0] or 1) - 1.2), 1), _TURNS_OF_PROOF)
    if needed == 1:
        # Then the change before it must have kept the same time, on every turn.
        gaps = [gaps[0], *_gaps(past[-1], [old for old in past[-2::-1] if _alike(old, past[-1])])]
        needed = max(len(gaps), 2)
    even = all(math.isclose(gap, gaps[0], rel_tol=_SLACK) for gap in gaps[:needed])
    return gaps[0] if len(gaps) >= needed and even else 0.0


def _gaps(latest: _Precedent, twins: list[_Precedent]) -> list[float]:
    return [later.tick - earlier.tick for later, earlier in pairwise([latest, *twins])]


def _is_rounding(new: _Precedent, past: list[_Precedent], grain: Record) -> bool:
    limit = 1.2 * in_python(grains.resolution)(grain)
    small = [old.kind == _LEVEL and abs(old.after - old.before) < limit for old in (*past, new)]
    return small[-1] and sum(small) > 2
