"""The gain of every split of a stretch, where each side is a straight line in correlated noise.

The noise is a Matérn-1/2 process plus white noise. A Kalman filter whitens the readings and both
regressors, once from each end, which gives the exact likelihood of every split in linear time.
"""

import numpy as np

from streamcpd.arrays import Floats
from streamcpd.compiled import inlined, kernel

# The noise models: the correlation over one tick, the share of the variance that is correlated,
# and what the model's extra parameters cost in twice the log likelihood.
NOISES = np.array(
    [
        (0.0, 0.0, 0),
        (0.3, 1.0, 4),
        (0.6, 1.0, 4),
        (0.8, 1.0, 4),
        (0.9, 0.5, 6),
        (0.93, 1.0, 6),
        (0.98, 0.1, 6),
        (0.99, 0.7, 6),
        (0.99, 1.0, 6),
        (0.997, 0.9, 6),
    ]
)
WHITE = NOISES[:1]
_SHORT_MEMORY = 0.8

_ROUND_LEVEL, _SAVED_BY_SLOPE, _LOG_DETERMINANT = range(3)


@kernel
def split_gains(
    readings: Floats, ticks: Floats, noises: Floats, floor: float, grain: float, slope_cost: float
) -> Floats:
    """Twice the log likelihood ratio of a split before each reading, and after the last.

    The first row is for any split, and the second for a clean one, whose noise has a short memory.

    The sides share the best of `noises`. Each has a slope only if that gains `slope_cost`.
    `floor` is added to each sum of squares, and the readings count as blurred by white noise of
    size `grain`.
    """
    count = len(readings)
    before, after = np.zeros((count + 1, 3)), np.zeros((count + 1, 3))
    costs = np.full((2, count + 1), np.inf)
    for model in range(len(noises)):
        memory, share, price = noises[model, 0], noises[model, 1], noises[model, 2]
        blur = floor + count * grain**2 * _precision(memory, share)
        _fit_prefixes(readings, ticks, 0, 1, memory, share, before)
        _fit_prefixes(readings, ticks, count - 1, -1, memory, share, after)
        for split in range(count + 1):
            cost = _cost(before[split], after[count - split], count, blur, slope_cost) + price
            costs[0, split] = min(costs[0, split], cost)
            if memory <= _SHORT_MEMORY:
                costs[1, split] = min(costs[1, split], cost)
    unsplit = costs[0, 0]
    for split in range(count + 1):
        costs[0, split], costs[1, split] = unsplit - costs[0, split], unsplit - costs[1, split]
    return costs


@inlined
def _precision(memory: float, share: float) -> float:
    """What whitening makes of white noise of unit variance: the mean of 1 over the spectrum."""
    total = 0.0
    for frequency in range(16):
        pole = 1 + memory**2 - 2 * memory * np.cos(np.pi * (frequency + 0.5) / 16)
        total += 1 / (1 - share + share * (1 - memory**2) / pole)
    return total / 16


@inlined
def _cost(left: Floats, right: Floats, count: int, floor: float, slope_cost: float) -> float:
    savings = left[_SAVED_BY_SLOPE], right[_SAVED_BY_SLOPE]
    squares = max(left[_ROUND_LEVEL] + right[_ROUND_LEVEL] - savings[0] - savings[1], 0) + floor
    worth_a_slope = squares / count * slope_cost
    cost = left[_LOG_DETERMINANT] + right[_LOG_DETERMINANT]
    for saving in savings:
        if saving > worth_a_slope:
            cost += slope_cost
        else:
            squares += saving
    return cost + count * np.log(squares)


@kernel
def _fit_prefixes(
    readings: Floats, ticks: Floats, first: int, way: int, memory: float, share: float, fits: Floats
) -> None:
    """Fill `fits[k]` with the generalised least squares of the `k` readings from `first` on."""
    # x is the reading, and the regressors are u = 1 and t = time.
    next_x = next_u = next_t = xx = xu = xt = uu = ut = tt = log_determinant = 0.0
    doubt, variance, log_variance = share, 1.0, 0.0
    for seen in range(len(readings)):
        place = first + way * seen
        if seen:
            step = abs(ticks[place] - ticks[place - way])
            decay = memory if step < 1.5 else memory**step
            next_x, next_u, next_t = decay * next_x, decay * next_u, decay * next_t
            doubt = share + decay**2 * (doubt - share)
        if abs(doubt + 1 - share - variance) > 1e-9:  # it soon settles, which saves the logarithm
            variance = doubt + 1 - share
            log_variance = np.log(variance)
        x, u, t = readings[place] - next_x, 1 - next_u, ticks[place] - ticks[first] - next_t
        weight = 1 / variance
        xx, xu, xt = xx + x * x * weight, xu + x * u * weight, xt + x * t * weight
        uu, ut, tt = uu + u * u * weight, ut + u * t * weight, tt + t * t * weight
        gain = doubt * weight
        next_x, next_u, next_t = next_x + gain * x, next_u + gain * u, next_t + gain * t
        doubt -= gain * doubt
        log_determinant += log_variance
        spread = tt - ut * ut / uu
        fits[seen + 1, _ROUND_LEVEL] = xx - xu * xu / uu
        fits[seen + 1, _SAVED_BY_SLOPE] = (xt - ut * xu / uu) ** 2 / spread if spread > 1e-9 else 0
        fits[seen + 1, _LOG_DETERMINANT] = log_determinant
