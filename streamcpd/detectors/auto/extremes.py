"""The whole range that a channel has read. A level held far outside it is critical.

Nothing but the range is learned here, so no history can hide a step of three times its width.
"""

from streamcpd.arrays import Record
from streamcpd.compiled import inlined, kernel
from streamcpd.detectors.layout import layout

_LEAST_READINGS = 24
_YOUNG = 50  # readings at which the range is taken to be half of what it will become
_LAG = 64  # readings between copies of the range
_PAUSE, _LONGEST_MOVE = 8, 100  # readings without a record, and in all, that end a reported move
_DRIFT_PAUSE = 256  # readings without a record that end a reported drift

# The range as it is, in two older copies for steps and runaways, and in a slow one for drifts.
_NOW, _NEWER, _OLDER, _SLOW = range(4)

EXTREMES = layout(
    ranges=("f8", (4, 2)),  # the lowest and the highest reading
    next_copy="i8",
    side="i8",  # of the range, on which the last alert's move lay: 1 for the highest
    last_record="i8",  # on that side
    moving_until="i8",  # while a reported move goes on, the copies keep up with it
    is_reported="?",  # whether a drift that goes on has had its critical alert
    outside="i8",  # readings in a row that are far outside the older copy
    drifted="i8",  # and outside the slow one
    visits=("i8", 2),  # times that the reading came back to the lowest, and to the highest
    last_saturated="i8",
)


@inlined
def observe(state: Record, tuning: Record, count: int, value: float, is_repeat: bool) -> None:
    if count == 1:
        for each in range(4):
            state.ranges[each, 0] = state.ranges[each, 1] = value
    widths = tuning.critical * (1 + _YOUNG / count)
    far = count > _LEAST_READINGS and _is_beyond(state, _OLDER, value, widths)
    state.outside = state.outside + 1 if far else 0
    _widen(state, count, value, is_repeat)
    state.is_reported &= count < state.last_record + _DRIFT_PAUSE
    if state.moving_until and count >= min(state.moving_until, state.last_record + _PAUSE):
        _end_move(state, tuning, value)
    elif state.is_reported or count < 4 * _YOUNG:
        _copy(state, _NOW, _SLOW)
    elif not state.moving_until:
        far = _is_beyond(state, _SLOW, value, tuning.drift * (1 + _YOUNG / count))
        state.drifted = state.drifted + 1 if far else 0
    if count >= state.next_copy and not state.outside:
        _take_copies(state, count)


@kernel
def _end_move(state: Record, tuning: Record, value: float) -> None:
    """The move was reported as it began. It is news again only if it went very much further."""
    if state.outside:
        return
    state.moving_until = 0
    _copy(state, _NOW, _NEWER)
    _copy(state, _NOW, _OLDER)
    if state.is_reported or not _is_beyond(state, _SLOW, value, tuning.escalation):
        _copy(state, _NOW, _SLOW)


@kernel
def _take_copies(state: Record, count: int) -> None:
    _copy(state, _NEWER, _OLDER)
    _copy(state, _NOW, _NEWER)
    interval = _PAUSE // 2 if state.moving_until else min(2 + count // 6, _LAG)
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
            state.last_record = count if side == state.side else state.last_record


@inlined
def _is_beyond(state: Record, which: int, value: float, widths: float) -> bool:
    low, high = state.ranges[which, 0], state.ranges[which, 1]
    return max(value - high, low - value) > widths * (high - low)


@inlined
def _copy(state: Record, source: int, target: int) -> None:
    for side in range(2):
        state.ranges[target, side] = state.ranges[source, side]


def note_alert(state: Record, count: int, value: float, is_critical: bool) -> None:
    """Take all readings so far as known, and let the reported move run its course."""
    state.ranges[_NEWER] = state.ranges[_OLDER] = state.ranges[_NOW]
    side = int(value > state.ranges[_NOW].mean())
    state.is_reported, state.side = is_critical or (state.is_reported and side == state.side), side
    state.moving_until, state.last_record = count + _LONGEST_MOVE, count
    state.next_copy = state.outside = state.drifted = 0
