"""Finding a cycle in evenly spaced readings, which may have NaN, and taking it out."""

import math

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

from streamcpd.arrays import Floats
from streamcpd.detectors.seasonal import periods
from streamcpd.detectors.seasonal.folding import refine

_LEAST_CYCLES = 6
_LEAST_LIKENESS = 0.2
_CHANCE_LIKENESS = 1.2  # over the root of the number of cycles
_FEWEST_CYCLES = 2.8
_DAY, _HOURS = 86_400, 24
_MEANS, _FAINT_PEAK = 192, 3.0  # in which a long period is looked for; in standard errors
_MOST_MISS = 0.5
_SPOILED_BY_A_STEP = 4  # hours
_PHASES = 96  # of a rough pattern
_NEIGHBOURS = 3  # cycles on each side from which a cycle's pattern is taken


def find_period(readings: Floats) -> int:
    """The shortest lag at which the readings come back nearly as well as at any, or else 0."""
    longest = len(readings) // _LEAST_CYCLES
    if longest < 4:
        return 0
    likeness = _likeness(readings, 2 * longest + longest // 2 + 2)
    lags = np.arange(2, longest + 1)
    peaks = lags[(likeness[lags] > likeness[lags - 1]) & (likeness[lags] >= likeness[lags + 1])]
    # The fewer the cycles, the more alike they can be by chance.
    peaks = peaks[likeness[peaks] > _CHANCE_LIKENESS * np.sqrt(peaks / len(readings))]
    best = likeness[peaks].max(initial=0)
    if best < max(_LEAST_LIKENESS, 4 / np.sqrt(len(readings))):
        return 0
    first = peaks[likeness[peaks] >= 0.9 * best][0]
    period = int(first + likeness[first : first + first // 4 + 1].argmax())
    # Readings that merely wander may come back once, but seldom twice.
    again = likeness[2 * period - 1 : 2 * period + 2].max(initial=0)
    return period if again > 0.4 * likeness[period] else 0


def find_long_period(readings: Floats, seconds: float) -> int:
    """A period that comes only three to six times in `seconds`, or else 0.

    So few turns may be alike by chance, so they must be nearly the same. The candidates are a day
    and what the live detector would try.
    """
    width = math.ceil(len(readings) / _MEANS)
    means = _block_means(readings, width)
    if np.isfinite(means).sum() < _MEANS / 2:
        return 0
    day = _DAY * (len(readings) - 1) / (seconds or 1)
    heights = periods.peaks(means, periods.shortest_period(1), _FAINT_PEAK)
    lags = periods.candidates(heights) if heights.any() else []
    for period in day, *(width * refine(means, lag).period for lag in lags):
        is_few = _FEWEST_CYCLES <= len(readings) / period < _LEAST_CYCLES
        # A day is likely enough to be excused one step. Other periods fit a few steps by chance.
        if is_few and _repeats(readings, period, _SPOILED_BY_A_STEP * (period == day)):
            return round(period)
    return 0


def _repeats(readings: Floats, period: float, excused: int) -> bool:
    """Whether each hour's move, if the period were a day, is much as it was a period before.

    The `excused` largest misses do not count.
    """
    places = np.flatnonzero(np.isfinite(readings))
    hours = (places * _HOURS / period).astype(np.int64)
    counts = np.bincount(hours)
    moves = np.diff(np.bincount(hours, readings[places]) / np.where(counts, counts, np.nan))
    misses, moves = moves[_HOURS:] - moves[:-_HOURS], moves - np.nanmedian(moves)
    squares = np.sort(misses[np.isfinite(misses)] ** 2)[::-1][excused:]
    return len(squares) >= _HOURS and bool(squares.mean() < _MOST_MISS**2 * np.nanmean(moves**2))


def has_few_cycles(count: int, period: int) -> bool:
    return count < _LEAST_CYCLES * period


def _block_means(readings: Floats, width: int) -> Floats:
    blocks = readings[: len(readings) // width * width].reshape(-1, width)
    counts = np.isfinite(blocks).sum(axis=1)
    return np.where(counts, np.nansum(blocks, axis=1) / np.maximum(counts, 1), np.nan)


def _likeness(readings: Floats, lags: int) -> Floats:
    """For each lag, how far its mean squared difference is below those of shorter lags: 0 to 1.

    This is the measure of the YIN pitch estimator (de Cheveigné and Kawahara, 2002).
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


def cycle(readings: Floats, period: int) -> Floats:
    """What each reading owes to the cycle: the median of its phase in the cycles round it.

    The level is taken out first, so that a step stays sharp when the cycle is subtracted. A
    reading's own cycle has a vote only where there are too few others to outvote one that is odd.
    """
    few = has_few_cycles(len(readings), period)
    level = _sharp_level if few else _level
    swings = np.pad(
        readings - level(readings, period), _NEIGHBOURS * period, constant_values=np.nan
    )
    starts = [turn * period for turn in range(2 * _NEIGHBOURS + 1) if few or turn != _NEIGHBOURS]
    peers = np.sort([swings[start : start + len(readings)] for start in starts], axis=0)
    count, places = np.isfinite(peers).sum(axis=0), np.arange(len(readings))
    return (peers[(count - 1) // 2, places] + peers[count // 2, places]) / 2


def _level(readings: Floats, period: int) -> Floats:
    """The mean of the period round each reading. Part of a period would be biased."""
    known = np.isfinite(readings)
    sums, counts = (np.cumsum(np.append(0, each)) for each in (np.nan_to_num(readings), known))
    sums, counts = sums[period:] - sums[:-period], counts[period:] - counts[:-period]
    whole = np.flatnonzero(counts >= min(0.95 * period, counts.max()))
    centres = whole + (period - 1) / 2
    return np.interp(np.arange(len(readings)), centres, sums[whole] / counts[whole])


def _sharp_level(readings: Floats, period: int) -> Floats:
    """A level that keeps its steps. With few cycles, a smeared step would spoil the pattern.

    A rough pattern is the sum of each phase's median move, to which one step is an outlier.
    """
    places, known = np.arange(len(readings)), np.isfinite(readings)
    filled, phases = np.interp(places, places[known], readings[known]), min(_PHASES, period)
    blocks = places * phases // period
    means = np.bincount(blocks, filled) / np.bincount(blocks)
    moves = np.diff(means, prepend=np.nan)
    usual = np.array([np.nanmedian(moves[phase::phases]) for phase in range(phases)])
    rest = means - np.resize(np.cumsum(usual - usual.mean()), len(means))
    return median_filter(rest, 2 * (phases // 8) + 1, mode="nearest")[blocks]
