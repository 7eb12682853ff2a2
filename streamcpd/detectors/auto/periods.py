"""The search of a tape for a period that makes its readings easier to predict."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamcpd.arrays import Floats, Record
from streamcpd.compiled import kernel
from streamcpd.detectors.auto import lanes as gp
from streamcpd.detectors.auto import tape as tapes
from streamcpd.detectors.auto.cycle import MOST_KNOTS, departures
from streamcpd.detectors.auto.despike import despike

# In standard errors: what prompts a search, and what is worth trying during one.
_CLEAR_ECHO, _FAINT_ECHO = 5.5, 3.5
_ORDER = 10
_LEAST_GAIN = 12.0  # nats


class Fold(NamedTuple):
    """A tape's bins laid over one another at a period, with bin 0 at knot 0."""

    period: float
    profile: Floats
    visits: Floats
    others: Floats
    """For each bin, what the other turns of the cycle predict for it."""
    noise: float


@kernel
def echoes(tape: Record) -> tuple[Floats, Floats]:
    """The autocorrelation of a tape's moves at each lag, and the same in standard errors."""
    values = tapes.read(tape, tapes.LENGTH)
    moves = _tamed_moves(values)
    count = len(moves)
    energy, present = np.zeros(count + 1), 0
    for i in range(count):
        energy[i + 1] = energy[i] + moves[i] ** 2
        present += moves[i] != 0
    lags = min(int(0.55 * count), MOST_KNOTS + 2)
    correlations, strengths = np.zeros(lags), np.zeros(lags)
    for lag in range(lags):
        product, later = np.float32(0), moves[lag:]
        for i in range(count - lag):
            product += moves[i] * later[i]
        norm = math.sqrt(energy[count - lag] * (energy[count] - energy[lag]))
        correlations[lag] = product / norm if norm > 0 else 0.0
        strengths[lag] = correlations[lag] * math.sqrt(count - lag)
    return correlations, strengths


@kernel
def _tamed_moves(values: Floats) -> np.ndarray:
    """Differences, centred and scaled, with the largest cut down and zeros for gaps."""
    moves = np.zeros(max(len(values) - 1, 0), np.float32)
    total, size, count = 0.0, 0.0, 0
    for i in range(len(moves)):
        if not math.isnan(values[i + 1] - values[i]):
            total, count = total + values[i + 1] - values[i], count + 1
    mean = total / max(count, 1)
    for i in range(len(moves)):
        move = values[i + 1] - values[i] - mean
        size += 0.0 if math.isnan(move) else abs(move) / count
    for i in range(len(moves)):
        move = values[i + 1] - values[i] - mean
        if not math.isnan(move) and size > 1e-5 * abs(mean):
            moves[i] = min(max(move / size, -8.0), 8.0)
    return moves


@kernel
def peaks(tape: Record, shortest: int, clear: float) -> Floats:
    """The autocorrelation where it has a clear peak after a dip, else zero."""
    correlations, strengths = echoes(tape)
    heights, lowest = np.zeros(len(correlations)), 1.0
    for lag in range(1, len(correlations) - 1):
        here = correlations[lag]
        lowest = min(lowest, here)
        is_peak = correlations[lag - 1] < here >= correlations[lag + 1]
        if is_peak and lag >= shortest and strengths[lag] > clear and lowest < here / 3:
            heights[lag] = here
    return heights


@kernel
def shortest_period(level: int) -> int:
    """In bins. On a coarse tape, less than this belongs to a finer one."""
    return 12 if level else 2


@kernel
def is_promising(tape: Record, level: int) -> bool:
    for height in peaks(tape, shortest_period(level), _CLEAR_ECHO):  # noqa: SIM110 (numba has no any)
        if height:
            return True
    return False


def best_fold(tape: Record, level: int, floor: float, least_turns: float) -> Fold | None:
    """The period whose turns predict one another best, if that beats doing without."""
    heights = peaks(tape, shortest_period(level), _FAINT_ECHO)
    heights[int(min(tape.closed, tapes.LENGTH) / least_turns) :] = 0
    if not heights.any():
        return None
    values = tapes.read(tape, tapes.LENGTH)
    present = np.isfinite(values)
    if level == 0:
        values[present] = despike(values[present], floor)
    first = int(np.argmax(heights > 0.6 * heights.max()))
    first += int(heights[first : first + first // 3 + 1].argmax())
    folds = [_refine(values, lag) for lag in {first, int(heights.argmax())}]
    ticks = np.flatnonzero(present).astype(float)
    unit = float(np.nanstd(values)) or 1.0
    floor = floor / tapes.WIDTHS[level] / unit**2 + 1e-8
    without = _log_evidences(ticks, values[present] / unit, floor)
    gains = [
        min(_log_evidences(ticks, (values - fold.others)[present] / unit, floor) - without)
        for fold in folds
    ]
    enough = max(_LEAST_GAIN, 0.04 * len(ticks))
    return folds[int(np.argmax(gains))] if max(gains) > enough else None


def _log_evidences(ticks: Floats, values: Floats, floor: float) -> Floats:
    """Under the best lane, and under an autoregression, which a mere resonance would satisfy."""
    errors, variances = gp.sweep(ticks, values)
    squares = ((errors**2 + floor) / variances).sum(axis=0)
    lane_loss = np.min(len(values) * np.log(squares) + np.log(variances).sum(axis=0))
    lagged = sliding_window_view(values - values.mean(), min(_ORDER, len(values) // 8) + 1)
    products = lagged.T @ lagged + len(lagged) * floor * np.eye(lagged.shape[1])
    unexplained = 1 / np.linalg.inv(products)[-1, -1]
    return -0.5 * np.array([lane_loss, len(values) * np.log(unexplained)])


def _refine(values: Floats, lag: int) -> Fold:
    """Sharpen a whole lag into a period, by its later echoes and then by the fit itself."""
    period, turns, rest = float(lag), 1, np.nan_to_num(departures(values, lag))
    spectrum = np.abs(np.fft.rfft(rest, 2 * len(rest))) ** 2
    overlaps = (
        np.fft.irfft(spectrum)[: int(0.6 * len(rest))]
        / np.arange(len(rest), 0, -1)[: int(0.6 * len(rest))]
    )
    reach = min(lag // 5, 8)
    while (centre := round(period * turns)) + reach + 1 < len(overlaps):
        peak = centre - reach + int(np.argmax(overlaps[centre - reach : centre + reach + 1]))
        before, at, after = overlaps[peak - 1 : peak + 2]
        offset = 0.5 * (before - after) / min(before - 2 * at + after, -1e-300)
        period, turns = max((peak + min(max(offset, -0.5), 0.5)) / turns, 2.0), 2 * turns
    rest = departures(values, period)
    nudge = period / len(values) * max(0.5, period / 60)
    for _ in range(3):
        tried = [_fold(rest, period + nudge * sign) for sign in (0, -1, 1, -2, 2)]
        best = min(tried, key=lambda fold: fold.noise)
        period, nudge = best.period, nudge / 2.5
    whole = _fold(rest, float(round(period)))
    best = whole if whole.noise < best.noise * (1 + 6 / len(values)) else best
    # What the other turns contradict is an accident, and must not come round again.
    rest[np.abs(rest - best.others) > 4.5 * math.sqrt(best.noise)] = np.nan
    return _fold(rest, best.period)


def _fold(rest: Floats, period: float) -> Fold:
    period = min(max(period, 2.0), MOST_KNOTS)
    return Fold(period, *_overlay(rest, period, round(period)))


@kernel
def _overlay(rest: Floats, period: float, knots: int) -> tuple[Floats, Floats, Floats, float]:
    sums, weights = np.zeros(knots), np.zeros(knots)
    for i, value in enumerate(rest):
        if value == value:
            left, right, share = _knots_about(i, period, knots)
            sums[left] += (1 - share) * value
            sums[right] += share * value
            weights[left] += 1 - share
            weights[right] += share
    others, squares, count = np.zeros(len(rest)), 0.0, 0
    for i, value in enumerate(rest):
        left, right, share = _knots_about(i, period, knots)
        for knot, weight in ((left, 1 - share), (right, share)):
            own = weight if value == value else 0.0
            total = sums[knot] - (own * value if own else 0.0)
            others[i] += weight * total / max(weights[knot] - own, 0.1)
        if value == value:
            squares, count = squares + (value - others[i]) ** 2, count + 1
    for knot in range(knots):
        sums[knot] /= max(weights[knot], 0.1)
    return sums, weights, others, squares / max(count, 1)


@kernel
def _knots_about(place: int, period: float, knots: int) -> tuple[int, int, float]:
    phase = (place / period - math.floor(place / period + 1e-9)) * knots + 1e-9
    left = min(max(int(phase), 0), knots - 1)
    return left, left + 1 if left + 1 < knots else 0, phase - left
