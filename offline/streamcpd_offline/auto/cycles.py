"""Finds and removes a cycle in evenly spaced readings, which may have NaN.

`find_long_period` uses the live detector's search, `streamcpd.detectors.seasonal`. `find_period`
does not: that search can return a multiple of the period, and lowers F1 on SKAB by 0.009.
"""

import math

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

from streamcpd.arrays import Floats
from streamcpd.detectors.seasonal import periods
from streamcpd.detectors.seasonal.folding import refine

_LEAST_CYCLES = 6
_MIN_SIMILARITY = 0.2
_NULL_SIMILARITY = 1.2  # a peak must exceed this over √(number of cycles)
_FEWEST_CYCLES = 2.8
_DAY, _HOURS = 86_400, 24
_BLOCKS = 192  # means in which a long period is sought
_MIN_PEAK = 3.0  # of their autocorrelation, in standard errors
_MAX_RELATIVE_ERROR = 0.5
_HOURS_OF_A_STEP = 4  # hourly differences that one step can disturb
_PHASES = 96  # of the coarse profile
_NEIGHBOURS = 3  # cycles on each side that estimate a cycle's profile


def find_period(readings: Floats) -> int:
    """The shortest lag at which the readings come back nearly as well as at any, or else 0."""
    longest = len(readings) // _LEAST_CYCLES
    if longest < 4:
        return 0
    similarity = _yin_similarity(readings, 2 * longest + longest // 2 + 2)
    lags = np.arange(2, longest + 1)
    peaks = lags[
        (similarity[lags] > similarity[lags - 1]) & (similarity[lags] >= similarity[lags + 1])
    ]
    # With few cycles, noise alone gives a higher similarity.
    peaks = peaks[similarity[peaks] > _NULL_SIMILARITY * np.sqrt(peaks / len(readings))]
    best = similarity[peaks].max(initial=0)
    if best < max(_MIN_SIMILARITY, 4 / np.sqrt(len(readings))):
        return 0
    first = peaks[similarity[peaks] >= 0.9 * best][0]
    period = int(first + similarity[first : first + first // 4 + 1].argmax())
    # A random walk may give one peak, but seldom another at twice the lag.
    again = similarity[2 * period - 1 : 2 * period + 2].max(initial=0)
    return period if again > 0.4 * similarity[period] else 0


def find_long_period(readings: Floats, seconds: float) -> int:
    """A period that repeats only three to six times in `seconds`, or 0.

    So few cycles can be similar by chance, so they must match closely. The candidates are a day,
    and the periods that the live detector's search proposes.
    """
    width = math.ceil(len(readings) / _BLOCKS)
    means = _block_means(readings, width)
    if np.isfinite(means).sum() < _BLOCKS / 2:
        return 0
    day = _DAY * (len(readings) - 1) / (seconds or 1)
    heights = periods.peaks(means, periods.shortest_period(1), _MIN_PEAK)
    lags = periods.candidates(heights).tolist()
    for period in day, *(width * refine(means, lag).period for lag in lags):
        is_few = _FEWEST_CYCLES <= len(readings) / period < _LEAST_CYCLES
        # A day is likely a priori, so it may contain a step. Other periods fit steps by chance.
        if is_few and _repeats(readings, period, _HOURS_OF_A_STEP * (period == day)):
            return round(period)
    return 0


def _repeats(readings: Floats, period: float, trimmed: int) -> bool:
    """Whether the differences of 24 block means a period match those one period earlier.

    The `trimmed` largest errors are left out.
    """
    places = np.flatnonzero(np.isfinite(readings))
    hours = (places * _HOURS / period).astype(np.int64)
    counts = np.bincount(hours)
    moves = np.diff(np.bincount(hours, readings[places]) / np.where(counts, counts, np.nan))
    errors, moves = moves[_HOURS:] - moves[:-_HOURS], moves - np.nanmedian(moves)
    squares = np.sort(errors[np.isfinite(errors)] ** 2)[::-1][trimmed:]
    return len(squares) >= _HOURS and bool(
        squares.mean() < _MAX_RELATIVE_ERROR**2 * np.nanmean(moves**2)
    )


def has_few_cycles(count: int, period: int) -> bool:
    return count < _LEAST_CYCLES * period


def _block_means(readings: Floats, width: int) -> Floats:
    blocks = readings[: len(readings) // width * width].reshape(-1, width)
    counts = np.isfinite(blocks).sum(axis=1)
    return np.where(counts, np.nansum(blocks, axis=1) / np.maximum(counts, 1), np.nan)


def _yin_similarity(readings: Floats, lags: int) -> Floats:
    """1 - d(τ) / mean(d(1), ..., d(τ)), where d(τ) is the mean squared difference at lag τ.

    This is one minus the normalised difference function of YIN (de Cheveigné and Kawahara, 2002).
    """
    known = np.isfinite(readings)
    places = np.flatnonzero(known)
    level = np.zeros(len(readings))
    level[known] = readings[known] - np.polyval(np.polyfit(places, readings[known], 1), places)
    size = fft.next_fast_len(len(readings) + lags)
    mask, plain, squared = (fft.rfft(each, size) for each in (known * 1.0, level, level**2))
    sums = fft.irfft(2 * (squared * mask.conj()).real - 2 * np.abs(plain) ** 2, size)[1:lags]
    differences = sums / np.maximum(fft.irfft(np.abs(mask) ** 2, size)[1:lags], 1) + 1e-12
    return np.concatenate([[0.0], 1 - differences * np.arange(1, lags) / np.cumsum(differences)])


def seasonal_component(readings: Floats, period: int) -> Floats:
    """For each reading, the median of the detrended values at its phase in nearby cycles.

    Detrending first keeps a step sharp when the result is subtracted. The reading's own cycle is
    included only when there are too few others for a robust median.
    """
    few = has_few_cycles(len(readings), period)
    level = _moving_median if few else _moving_mean
    detrended = np.pad(
        readings - level(readings, period), _NEIGHBOURS * period, constant_values=np.nan
    )
    starts = [
        offset * period for offset in range(2 * _NEIGHBOURS + 1) if few or offset != _NEIGHBOURS
    ]
    same_phase = np.sort([detrended[start : start + len(readings)] for start in starts], axis=0)
    count, places = np.isfinite(same_phase).sum(axis=0), np.arange(len(readings))
    return (same_phase[(count - 1) // 2, places] + same_phase[count // 2, places]) / 2


def _moving_mean(readings: Floats, period: int) -> Floats:
    """The centred mean over one period. Incomplete periods are biased, and so interpolated."""
    known = np.isfinite(readings)
    sums, counts = (np.cumsum(np.append(0, each)) for each in (np.nan_to_num(readings), known))
    sums, counts = sums[period:] - sums[:-period], counts[period:] - counts[:-period]
    whole = np.flatnonzero(counts >= min(0.95 * period, counts.max()))
    centres = whole + (period - 1) / 2
    return np.interp(np.arange(len(readings)), centres, sums[whole] / counts[whole])


def _moving_median(readings: Floats, period: int) -> Floats:
    """A trend that keeps steps sharp. With few cycles, a smoothed step would bias the profile.

    It is a median filter of the block means less a coarse profile. That profile is the cumulative
    sum of each phase's median difference, which is robust to one step.
    """
    places, known = np.arange(len(readings)), np.isfinite(readings)
    filled, phases = np.interp(places, places[known], readings[known]), min(_PHASES, period)
    blocks = places * phases // period
    means = np.bincount(blocks, filled) / np.bincount(blocks)
    moves = np.diff(means, prepend=np.nan)
    usual = np.array([np.nanmedian(moves[phase::phases]) for phase in range(phases)])
    rest = means - np.resize(np.cumsum(usual - usual.mean()), len(means))
    return median_filter(rest, 2 * (phases // 8) + 1, mode="nearest")[blocks]
