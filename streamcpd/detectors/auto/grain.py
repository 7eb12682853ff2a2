"""How finely a sensor reads: its resolution, its repeats, and the noise that they imply."""

import math

import numpy as np

from streamcpd.arrays import Record
from streamcpd.compiled import inlined, kernel
from streamcpd.detectors.auto.layout import layout

_BLOCK = 512  # the resolution is the least move in the last one or two of these
_TRIFLE = 0.05  # of the usual move

GRAIN = layout(
    count="i8",
    last="f8",
    least_move="f8",
    earlier_least_move="f8",
    move_squares="f8",  # running mean
    largest_move="f8",  # in the last few
    repeats="i8",  # of the last value, in a row
    lingering="i8",  # the same, counting trifling moves as repeats
    # These leave out the run in progress.
    longest_lingering="f8",
    lingering_share="f8",
    repeat_share="f8",
    settled="f8",  # readings behind `repeat_share`
)


@kernel
def observe(grain: Record, value: float) -> None:
    move, grain.last = abs(value - grain.last), value
    grain.count += 1
    if grain.count == 1:
        return
    if grain.count % _BLOCK == 0 and grain.least_move:
        grain.earlier_least_move, grain.least_move = grain.least_move, 0.0
    square = min(move**2, 9 * grain.move_squares) if grain.move_squares else move**2
    grain.move_squares += (square - grain.move_squares) / min(grain.count - 1, 64)
    grain.largest_move = max(grain.largest_move, move)
    if grain.count % 16 == 0 and grain.largest_move:
        # A mean would take ages to forget a wild first reading.
        if grain.move_squares > (100 if grain.count <= 32 else 1e12) * grain.largest_move**2:
            grain.move_squares = grain.largest_move**2
        grain.largest_move = 0.0
    if move**2 <= _TRIFLE**2 * grain.move_squares:
        grain.lingering += 1
    else:
        share = min((grain.lingering + 1) / min(grain.count, 2000), 1.0)
        grain.lingering_share += share * (
            grain.lingering / (grain.lingering + 1) - grain.lingering_share
        )
        grain.longest_lingering = max(grain.longest_lingering * (1 - 1e-5), grain.lingering)
        grain.lingering = 0
    if move == 0:
        grain.repeats += 1
        return
    grain.least_move = min(grain.least_move, move) if grain.least_move else move
    run = grain.repeats + 1
    grain.settled = min(grain.settled + run, max(2000.0, run))
    grain.repeat_share += (grain.repeats - run * grain.repeat_share) / grain.settled
    grain.repeats = 0


def expect_repeats(grain: Record, is_fault: bool) -> None:
    """Take a stuck value as the new normal. A fault, though, is no precedent for staying put."""
    grain.repeat_share, grain.lingering_share, grain.repeats = 1, 1, 0
    if is_fault:
        grain.lingering = 0


@inlined
def resolution(grain: Record) -> float:
    if grain.least_move and grain.earlier_least_move:
        return min(grain.least_move, grain.earlier_least_move)
    return max(grain.least_move, grain.earlier_least_move)


@inlined
def floor(grain: Record) -> float:
    """A variance below which no prediction is trusted, so that rounding is never a change."""
    # A sensor that lingers is rounding coarsely, even if some jitter hides its resolution.
    lingering = grain.lingering_share**2 * grain.move_squares / 4
    return max(resolution(grain) ** 2 / 12, lingering) + _TRIFLE**2 * grain.move_squares


@kernel
def stuck_evidence(grain: Record) -> float:
    """The log odds against this many repeats by chance, if they are also out of all record."""
    if grain.repeats < 3 * grain.longest_lingering + 4 or grain.settled < 20:
        return 0.0
    # The chance of a repeat is itself uncertain, which matters while the stream is young.
    stayed, total = grain.lingering_share * grain.settled + 1, grain.settled + 2
    return _log_rising(total, grain.repeats) - _log_rising(stayed, grain.repeats)


@inlined
def _log_rising(start: float, steps: int) -> float:
    return math.lgamma(start + steps) - math.lgamma(start)


@inlined
def dither(row: int) -> float:
    """Uniform noise of variance 1, the same for a row every time. It breaks ties among ranks."""
    bits = np.uint64(row + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return 12**0.5 * ((bits >> np.uint64(11)) / 2.0**53 - 0.5)
