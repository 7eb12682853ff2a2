"""The gain of every split of a stretch, where each side is a straight line in correlated noise.

The noise is a Matérn-1/2 process plus white noise. A Kalman filter whitens the readings and both
regressors, once from each end, which gives the exact likelihood of every split in linear time.
"""

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.fastmath import log
from streamcpd.arrays import Floats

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


@jit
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
    before, after = np.zeros((3, count + 1)), np.zeros((3, count + 1))
    costs = np.full((2, count + 1), np.inf)
    for model in range(len(noises)):
        memory, share, price = noises[model, 0], noises[model, 1], noises[model, 2]
        blur = floor + count * grain**2 * _precision(memory, share)
        _fit_sides(readings, ticks, memory, share, before, after)
        _lower(costs, before, after, blur, slope_cost, price, memory <= _SHORT_MEMORY)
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
def _lower(
    costs: Floats,
    before: Floats,
    after: Floats,
    floor: float,
    slope_cost: float,
    price: float,
    is_clean: bool,
) -> None:
    """Lower `costs` to one noise model's, where it is the better."""
    count = costs.shape[1] - 1
    clean_price = 0.0 if is_clean else np.inf
    for split in range(count + 1):
        early, late = before[_SAVED_BY_SLOPE, split], after[_SAVED_BY_SLOPE, split]
        round_levels = before[_ROUND_LEVEL, split] + after[_ROUND_LEVEL, split]
        squares = max(round_levels - early - late, 0.0) + floor
        worth_a_slope = squares / count * slope_cost
        cost = before[_LOG_DETERMINANT, split] + after[_LOG_DETERMINANT, split] + price
        cost += slope_cost if early > worth_a_slope else 0.0
        cost += slope_cost if late > worth_a_slope else 0.0
        squares += 0.0 if early > worth_a_slope else early
        squares += 0.0 if late > worth_a_slope else late
        cost += count * log(squares)
        costs[0, split] = min(costs[0, split], cost)
        costs[1, split] = min(costs[1, split], cost + clean_price)


@inlined
def _fit_sides(
    readings: Floats, ticks: Floats, memory: float, share: float, before: Floats, after: Floats
) -> None:
    """For each split, the generalised least squares of the readings before it, and after it."""
    for way, fits in ((1, before), (-1, after)):
        first = 0 if way > 0 else len(readings) - 1
        # x is the reading, and the regressors are u = 1 and t = time.
        next_x = next_u = next_t = xx = xu = xt = uu = ut = tt = log_determinant = 0.0
        doubt, variance, weight, log_variance = share, 1.0, 1.0, 0.0
        origin = previous = ticks[first]
        for seen in range(len(readings)):
            # Unsigned indices spare the check for negative ones.
            place = np.uint64(first + way * seen)
            split = place + np.uint64(way > 0)
            step, previous = abs(ticks[place] - previous), ticks[place]
            decay = memory if step < 1.5 else memory**step
            next_x, next_u, next_t = decay * next_x, decay * next_u, decay * next_t
            doubt = share + decay**2 * (doubt - share)
            if abs(doubt + 1 - share - variance) > 1e-9:  # it soon settles, which saves a logarithm
                variance = doubt + 1 - share
                weight, log_variance = 1 / variance, log(variance)
            x, u, t = readings[place] - next_x, 1 - next_u, ticks[place] - origin - next_t
            xx, xu, xt = xx + x * x * weight, xu + x * u * weight, xt + x * t * weight
            uu, ut, tt = uu + u * u * weight, ut + u * t * weight, tt + t * t * weight
            gain = doubt * weight
            next_x, next_u, next_t = next_x + gain * x, next_u + gain * u, next_t + gain * t
            doubt -= gain * doubt
            log_determinant += log_variance
            spread = tt - ut * ut / uu
            fits[_ROUND_LEVEL, split] = xx - xu * xu / uu
            fits[_SAVED_BY_SLOPE, split] = (xt - ut * xu / uu) ** 2 / spread if spread > 1e-9 else 0
            fits[_LOG_DETERMINANT, split] = log_determinant
