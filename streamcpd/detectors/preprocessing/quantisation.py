"""Quantisation: a running estimate of a sensor's resolution, and dither for its rounding."""

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.records import layout
from streamcpd._jit.splitmix import INCREMENT, mix
from streamcpd.arrays import Floats, Record, Records

PRECISION = 1e-12
"""Readings that differ by less than this share of their size differ only by float rounding."""

_BLOCK = 512  # readings; the resolution is the smallest step in the last two non-constant blocks
_JITTER = 0.05  # a step below this share of the RMS step is jitter
_DELAY = 16  # readings from the first step to the first estimate, in case that step is a change

QUANTISATION = layout(
    count="i8",
    last="f8",
    repeats="i8",  # of the last value, in a row
    least_moves=("f8", 2),  # in this block and the one before; 0 if there was none
    least_clear_moves=("f8", 2),  # the same, of the moves that are more than jitter
    mean_square="f8",  # of the moves
    known_from="i8",
    resolution="f8",  # 0 until it is known
)


@inlined
def observe(state: Record, value: float) -> float:
    """Take in a reading, and return it without any difference that is only float rounding."""
    move = abs(value - state.last) if state.count else 0.0
    state.count += 1
    if state.count > 1 and move <= PRECISION * abs(value):
        state.repeats += 1
    else:
        state.last, state.repeats = value, 0
        if move and not state.known_from:
            state.known_from = state.count + _DELAY
        state.least_moves[0] = _least(state.least_moves[0], move)
        if move**2 > _JITTER**2 * state.mean_square > 0:
            state.least_clear_moves[0] = _least(state.least_clear_moves[0], move)
    state.mean_square += (move**2 - state.mean_square) / min(state.count, 64)
    if state.count % _BLOCK == 0 or state.count == 2 * _DELAY:
        _next_block(state.least_moves)
        _next_block(state.least_clear_moves)
        state.least_clear_moves[1] *= state.count >= _BLOCK  # the RMS step was not yet known
    if state.count >= state.known_from:
        # With jitter, the smallest step is not the resolution. Use the smallest step above the
        # jitter instead, if it is 1 to 4 times the RMS step.
        clear = _least(state.least_clear_moves[0], state.least_clear_moves[1])
        is_rounded = (
            state.count > 4 * _DELAY and 16 * state.mean_square > clear**2 > state.mean_square
        )
        least = _least(state.least_moves[0], state.least_moves[1])
        state.resolution = clear if is_rounded else least
    return state.last


def without_float_rounding(values: Floats) -> Floats:
    return _observe_all(np.zeros(1, QUANTISATION), values)


@jit
def _observe_all(states: Records, values: Floats) -> Floats:
    cleaned = np.empty(len(values))
    for i in range(len(values)):
        cleaned[i] = observe(states[0], values[i])
    return cleaned


@inlined
def _next_block(least_moves: Floats) -> None:
    if least_moves[0]:
        least_moves[0], least_moves[1] = 0.0, least_moves[0]


@inlined
def _least(one: float, other: float) -> float:
    """The smaller of two sizes, where 0 stands for none."""
    return min(one, other) if one and other else max(one, other)


@inlined
def dither(row: int, column: int) -> float:
    """Uniform on (-1/2, 1/2), as a hash of the row and column, so that a replay repeats it."""
    bits = mix(np.uint64(row + 1 + (column << 44)) * INCREMENT)
    return float(bits >> np.uint64(11)) / 2.0**53 - 0.5
