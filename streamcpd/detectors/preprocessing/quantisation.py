"""How finely a sensor reads: its resolution, its repeats, and dither to hide its rounding."""

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.records import layout
from streamcpd.arrays import Floats, Record, Records

PRECISION = 1e-12
"""Readings that differ by less than this share of their size differ only by float rounding."""

_BLOCK = 512  # readings; the resolution is the least move of the last one or two blocks that moved
_JITTER = 0.05  # of the usual move
_DELAY = 16  # readings before a move counts, so that a first step is not taken for rounding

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
        state.least_clear_moves[1] *= state.count >= _BLOCK  # the first had no scale to go by
    if state.count >= state.known_from:
        # Jitter hides the steps of a rounded sensor, but leaves a gap below them.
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
    """Uniform on (-1/2, 1/2): the same for a cell every time, and independent between cells.

    The hash is SplitMix64 (Steele, Lea and Flood, 2014).
    """
    bits = np.uint64(row + 1 + (column << 44)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (bits >> np.uint64(11)) / 2.0**53 - 0.5
