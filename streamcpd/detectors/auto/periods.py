"""The search of a tape for a period that makes its readings easier to predict."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamcpd.arrays import Floats, Floats32, Record
from streamcpd.compiled import inlined, kernel, pasted
from streamcpd.detectors.auto import tape as tapes
from streamcpd.detectors.auto.cycle import MOST_KNOTS
from streamcpd.detectors.auto.despike import despike
from streamcpd.detectors.auto.folding import Fold, refine
from streamcpd.detectors.auto.sweep import Sweep, running_sums
from streamcpd.detectors.line import Line

_CLEAR_ECHO = 5.5  # standard errors
_ORDER = 10
_VECTOR = 64  # sums run to a multiple of this, which leaves the processor no odd terms
_LEAST_GAIN = 12.0  # nats


@pasted
def echoes(tape: Record) -> tuple[Floats, Floats]:
    """The autocorrelation of a tape's moves at each lag, and the same in standard errors."""
    values = tapes.read(tape, tapes.LENGTH)
    moves, count = _tamed_moves(values), max(len(values) - 1, 0)
    energy = np.zeros(count + 1)
    for i in range(count):
        energy[i + 1] = energy[i] + moves[i] ** 2
    lags = min(int(0.55 * count), MOST_KNOTS + 2)
    correlations, strengths = np.zeros(lags), np.zeros(lags)
    for lag in range(lags):
        product = np.float32(0)
        for i in range((count - lag + _VECTOR - 1) // _VECTOR * _VECTOR):
            product += moves[i] * moves[np.uint64(i + lag)]
        correlations[lag] = product
    for lag in range(lags):
        norm = math.sqrt(energy[count - lag] * (energy[count] - energy[lag]))
        correlations[lag] = correlations[lag] / norm if norm > 0 else 0.0
        strengths[lag] = correlations[lag] * math.sqrt(count - lag)
    return correlations, strengths


@kernel
def _tamed_moves(values: Floats) -> Floats32:
    """Differences, centred and scaled, with the largest cut down; zeros for gaps, and after."""
    moves = np.zeros(len(values) + _VECTOR, np.float32)
    total, size, count = 0.0, 0.0, 0
    for i in range(len(values) - 1):
        move = values[i + 1] - values[i]
        total, count = total + (move if move == move else 0.0), count + (move == move)
    mean = total / max(count, 1)
    for i in range(len(values) - 1):
        move = values[i + 1] - values[i] - mean
        size += abs(move) / count if move == move else 0.0
    for i in range(len(values) - 1 if size > 1e-5 * abs(mean) else 0):
        move = values[i + 1] - values[i] - mean
        moves[i] = min(max(move / size, -8.0), 8.0) if move == move else 0.0
    return moves


@kernel
def peaks(tape: Record, shortest: int, clear: float) -> Floats:
    """The autocorrelation, in standard errors, where it has a clear peak after a dip, else zero."""
    correlations, strengths = echoes(tape)
    heights, lowest = np.zeros(len(correlations)), 1.0
    for lag in range(1, len(correlations) - 1):
        here = correlations[lag]
        lowest = min(lowest, here)
        is_peak = correlations[lag - 1] < here >= correlations[lag + 1]
        if is_peak and lag >= shortest and strengths[lag] > clear and lowest < here / 3:
            heights[lag] = strengths[lag]
    return heights


@inlined
def shortest_period(level: int) -> int:
    """In bins. On a coarse tape, less than this belongs to a finer one."""
    return 12 if level else 2


@pasted
def is_promising(tape: Record, level: int) -> bool:
    for height in peaks(tape, shortest_period(level), _CLEAR_ECHO):  # noqa: SIM110 (numba has no any)
        if height:
            return True
    return False


def best_fold(
    tape: Record, level: int, floor: float, least_turns: float, least_gain: float
) -> Fold | None:
    """The period whose turns predict one another best, if it gains `least_gain` nats a bin."""
    # On a short tape there are few lags to be lucky at, so a fainter echo is worth a try.
    faint = _CLEAR_ECHO + 0.75 * math.log(min(tape.closed / tapes.LENGTH, 1))
    heights = peaks(tape, shortest_period(level), faint)
    heights[int(min(tape.closed, tapes.LENGTH) / least_turns) :] = 0
    if not heights.any():
        return None
    values = tapes.read(tape, tapes.LENGTH)
    present = np.isfinite(values)
    if level == 0:
        values[present] = despike(values[present], floor)
    folds = [refine(values, lag) for lag in _candidates(heights)]
    ticks = np.flatnonzero(present).astype(float)
    unit = Line.through(ticks, values[present]).std or 1.0
    floor = floor / tapes.WIDTHS[level] / unit**2 + 1e-8
    without = _log_evidences(ticks, values[present] / unit, floor)
    gains = [
        min(_log_evidences(ticks, (values - fold.others)[present] / unit, floor) - without)
        for fold in folds
    ]
    enough = max(_LEAST_GAIN, least_gain * len(ticks))
    return folds[int(np.argmax(gains))] if max(gains) > enough else None


def _candidates(heights: Floats) -> list[int]:
    """The highest peak, the first high one and, as noise alone can raise that, the next."""
    high, lags = np.flatnonzero(heights > 0.6 * heights.max()), {int(heights.argmax())}
    for first in (high[0], *high[high > 4][:1]):
        lags.add(int(first + heights[first : first + first // 3 + 1].argmax()))
    return sorted(lags)


def _log_evidences(ticks: Floats, values: Floats, floor: float) -> Floats:
    """Under the best lane, and under an autoregression, which a mere resonance would satisfy."""
    squares, log_variances = running_sums(Sweep().take(ticks, values), len(values), floor)[0]
    lane_loss = np.min(len(values) * np.log(squares) + log_variances)
    lagged = sliding_window_view(values - values.mean(), min(_ORDER, len(values) // 8) + 1)
    products = lagged.T @ lagged + len(lagged) * floor * np.eye(lagged.shape[1])
    unexplained = 1 / np.linalg.inv(products)[-1, -1]
    return -0.5 * np.array([lane_loss, len(values) * np.log(unexplained)])
