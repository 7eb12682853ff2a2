"""The whole range that a channel has read. A level held far outside it is critical.

Nothing but the range is learned here, so nothing familiar can hide a step of three times its width.
"""

from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.records import layout
from streamcpd.arrays import Record
from streamcpd.detectors.auto.windows import BLOCKS

_LEAST_READINGS = 24
_HALF_RANGE = 50  # readings at which the range is taken to be half of its final width
_HALF_RANGE_FOR_DRIFT = (
    1000  # the same for a drift, since a wandering sensor shows its range slowly
)
_COPIES, _INTERVAL = 5, 16  # the oldest copy of the range is 64 to 80 readings old
_LAG = _COPIES * _INTERVAL
_LONGEST_WAIT = 40  # readings for a reported move to end, so that its second alert is its last
_PAUSE, _LONGEST_MOVE = (
    8,
    100,
)  # readings without a new extreme, and in all, that end a reported move
_DRIFT_PAUSE = 256  # readings without a new extreme that end a reported drift

# The range as it is, a slow copy for drifts, and delayed copies for steps and runaways.
_NOW, _SLOW, _NEWEST = range(3)
_OLDEST = _NEWEST + _COPIES - 1

EXTREMES = layout(
    ranges=("f8", (_OLDEST + 1, 2)),  # the lowest and the highest reading
    next_copy="i8",
    side="i8",  # of the range, on which the last alert's move lay: 1 for the highest
    last_extreme="i8",  # on that side
    moving_until="i8",  # the latest end of a reported move; 0 once it has ended
    continuation="f8",  # its slope when it was reported, in widths a reading
    is_reported="?",  # whether a drift that goes on has had its critical alert
    outside="i8",  # readings in a row that are far outside the oldest copy
    drifted="i8",  # and outside the slow one
    visits=("i8", 2),  # times that the reading came back to the lowest, and to the highest
    last_saturated="i8",
)


@inlined
def observe(
    state: Record, tuning: Record, count: int, value: float, level: float, is_repeat: bool
) -> None:
    """Test a reading, and widen the range to its `level`, which is the same but for a glitch."""
    for each in range(_OLDEST + 1 if count == 1 else 0):
        state.ranges[each, 0] = state.ranges[each, 1] = value
    widths = tuning.critical * (1 + _HALF_RANGE / count)
    if state.continuation and (value > state.ranges[_OLDEST, 1]) == state.side:
        elapsed = min(count - (state.moving_until - _LONGEST_MOVE), _LAG)
        widths += min(state.continuation * elapsed, tuning.escalation - tuning.critical)
    far = count > _LEAST_READINGS and _is_beyond(state, _OLDEST, value, widths)
    state.outside = state.outside + 1 if far else 0
    _widen(state, count, level, is_repeat)
    state.is_reported &= count < state.last_extreme + _DRIFT_PAUSE
    if state.is_reported or state.moving_until or count < tuning.warm_up:
        _copy(state, _NOW, _SLOW)
    widths = tuning.critical / 2 * (1 + (_HALF_RANGE_FOR_DRIFT / count) ** 2)
    state.drifted = state.drifted + 1 if _is_beyond(state, _SLOW, value, widths) else 0
    if state.moving_until and count >= min(state.moving_until, state.last_extreme + _PAUSE):
        for each in range(_OLDEST + 1 if state.continuation and not state.outside else 0):
            _copy(state, _NOW, each)
        state.moving_until = state.continuation = 0
    if count >= state.next_copy and not state.outside:
        _take_copies(state, count)


@inlined
def is_critical(state: Record) -> bool:
    wait = _LONGEST_WAIT if state.moving_until else BLOCKS
    return state.outside >= wait or state.drifted >= BLOCKS


@jit
def _take_copies(state: Record, count: int) -> None:
    for each in range(_OLDEST, _NEWEST, -1):
        _copy(state, each - 1, each)
    _copy(state, _NOW, _NEWEST)
    interval = min(1 + count // 24, _INTERVAL)
    state.next_copy = count + interval
    low, high = state.ranges[_SLOW, 0], state.ranges[_SLOW, 1]
    growth = (high - low) * interval / count  # as a steady ramp widens it
    state.ranges[_SLOW, 0] = max(state.ranges[_NOW, 0], low - growth)
    state.ranges[_SLOW, 1] = min(state.ranges[_NOW, 1], high + growth)


@inlined
def _widen(state: Record, count: int, value: float, is_repeat: bool) -> None:
    """An extreme that the reading returns to exactly is the sensor's floor or ceiling."""
    for side in range(2):
        extreme = state.ranges[_NOW, side]
        if value == extreme:
            state.visits[side] += count > 1 and not is_repeat
            state.last_saturated = count if state.visits[side] else state.last_saturated
        elif (value > extreme) == side:
            state.ranges[_NOW, side], state.visits[side] = value, 0
            state.last_extreme = count if side == state.side else state.last_extreme


@inlined
def _is_beyond(state: Record, which: int, value: float, widths: float) -> bool:
    low, high = state.ranges[which, 0], state.ranges[which, 1]
    return max(value - high, low - value) > widths * (high - low)


@inlined
def _copy(state: Record, source: int, target: int) -> None:
    for side in range(2):
        state.ranges[target, side] = state.ranges[source, side]


def note_alert(state: Record, count: int, level: float, slope: float, is_critical: bool) -> None:
    """Widen every copy to all readings so far. A move that keeps this `slope` is the same fault."""
    low, high = min(state.ranges[_NOW, 0], level), max(state.ranges[_NOW, 1], level)
    state.ranges[:] = low, high
    side = int(level > (low + high) / 2)
    state.is_reported, state.side = is_critical or (state.is_reported and side == state.side), side
    state.moving_until, state.last_extreme = count + _LONGEST_MOVE, count
    state.continuation = max(slope if side else -slope, 0.0) / (high - low or 1.0)
    state.next_copy = state.outside = state.drifted = 0
