"""Finding a cycle in evenly spaced readings, which may have NaN, and taking it out."""

import numpy as np
from scipy import fft

from streamcpd.arrays import Floats

_LEAST_CYCLES = 6
_LEAST_LIKENESS = 0.2
_CHANCE_LIKENESS = 1.2  # over the root of the number of cycles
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

    The level is taken out first, so that a step stays sharp when the cycle is subtracted.
    """
    swings = np.pad(
        readings - _level(readings, period), _NEIGHBOURS * period, constant_values=np.nan
    )
    starts = [turn * period for turn in range(2 * _NEIGHBOURS + 1) if turn != _NEIGHBOURS]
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
