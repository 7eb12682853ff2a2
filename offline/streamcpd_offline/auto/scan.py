"""The gain of every split of an interval, where each side is a straight line in correlated noise.

The noise is an AR(1) (Matérn 1/2) process plus white noise. A Kalman filter whitens the readings
and both regressors, once from each end, which gives the exact likelihood of every split in O(n).

The filter is written out with one state: through `streamcpd.gp.statespace` it is 2.3 times slower.
"""

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.fastmath import log
from streamcpd.arrays import Floats

# The lag-1 correlation rho of the AR(1) part, that part's share of the variance, and a penalty for
# the model's parameters, in units of twice the log likelihood.
NOISE_MODELS = np.array(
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
WHITE = NOISE_MODELS[:1]
_SHORT_MEMORY = 0.8  # the largest rho that counts as a short memory

# A side's fit: the residual sum of squares about a level, the part that a slope explains, log |K|.
_LEVEL_RSS, _SLOPE_SS, _LOG_DETERMINANT = range(3)


@jit
def split_gains(
    readings: Floats,
    ticks: Floats,
    noise_models: Floats,
    floor: float,
    rounding_sd: float,
    slope_penalty: float,
) -> Floats:
    """Twice the log likelihood ratio of a split before each reading, and after the last.

    A model costs n log RSS + log |K| + its penalties. The two sides share one of `noise_models`,
    and each has a slope only if that gains `slope_penalty`. `floor` and the variance of white noise
    of size `rounding_sd` are added to the RSS.

    Returns two rows: for the best of all noise models, and for the best with a short memory.
    """
    count = len(readings)
    before, after = np.zeros((3, count + 1)), np.zeros((3, count + 1))
    costs = np.full((2, count + 1), np.inf)
    for model in range(len(noise_models)):
        rho, share, penalty = noise_models[model, 0], noise_models[model, 1], noise_models[model, 2]
        rss_floor = floor + count * rounding_sd**2 * _mean_precision(rho, share)
        _fit_sides(readings, ticks, rho, share, before, after)
        _keep_best(costs, before, after, rss_floor, slope_penalty, penalty, rho <= _SHORT_MEMORY)
    unsplit = costs[0, 0]
    for split in range(count + 1):
        costs[0, split], costs[1, split] = unsplit - costs[0, split], unsplit - costs[1, split]
    return costs


@inlined
def _mean_precision(rho: float, share: float) -> float:
    """The variance of unit white noise after whitening: the mean of 1 / spectral density."""
    total = 0.0
    for frequency in range(16):
        pole = 1 + rho**2 - 2 * rho * np.cos(np.pi * (frequency + 0.5) / 16)
        total += 1 / (1 - share + share * (1 - rho**2) / pole)
    return total / 16


@inlined
def _keep_best(
    costs: Floats,
    before: Floats,
    after: Floats,
    floor: float,
    slope_penalty: float,
    penalty: float,
    has_short_memory: bool,
) -> None:
    """Replace `costs` by this noise model's, wherever those are lower."""
    count = costs.shape[1] - 1
    short_memory_penalty = 0.0 if has_short_memory else np.inf
    for split in range(count + 1):
        early, late = before[_SLOPE_SS, split], after[_SLOPE_SS, split]
        level_rss = before[_LEVEL_RSS, split] + after[_LEVEL_RSS, split]
        squares = max(level_rss - early - late, 0.0) + floor
        slope_threshold = squares / count * slope_penalty
        cost = before[_LOG_DETERMINANT, split] + after[_LOG_DETERMINANT, split] + penalty
        cost += slope_penalty if early > slope_threshold else 0.0
        cost += slope_penalty if late > slope_threshold else 0.0
        squares += 0.0 if early > slope_threshold else early
        squares += 0.0 if late > slope_threshold else late
        cost += count * log(squares)
        costs[0, split] = min(costs[0, split], cost)
        costs[1, split] = min(costs[1, split], cost + short_memory_penalty)


@inlined
def _fit_sides(
    readings: Floats, ticks: Floats, rho: float, share: float, before: Floats, after: Floats
) -> None:
    """For each split, the generalised least squares of the readings before it, and after it."""
    for direction, fits in ((1, before), (-1, after)):
        first = 0 if direction > 0 else len(readings) - 1
        # x is the reading, and the regressors are u = 1 and t = time.
        next_x = next_u = next_t = xx = xu = xt = uu = ut = tt = log_determinant = 0.0
        state_variance, variance, precision, log_variance = share, 1.0, 1.0, 0.0
        origin = previous = ticks[first]
        for seen in range(len(readings)):
            # Unsigned indices spare the check for negative ones.
            place = np.uint64(first + direction * seen)
            split = place + np.uint64(direction > 0)
            step, previous = abs(ticks[place] - previous), ticks[place]
            decay = rho if step < 1.5 else rho**step
            next_x, next_u, next_t = decay * next_x, decay * next_u, decay * next_t
            state_variance = share + decay**2 * (state_variance - share)
            # The filter soon reaches its steady state, after which this logarithm is skipped.
            if abs(state_variance + 1 - share - variance) > 1e-9:
                variance = state_variance + 1 - share
                precision, log_variance = 1 / variance, log(variance)
            x, u, t = readings[place] - next_x, 1 - next_u, ticks[place] - origin - next_t
            xx, xu, xt = xx + x * x * precision, xu + x * u * precision, xt + x * t * precision
            uu, ut, tt = uu + u * u * precision, ut + u * t * precision, tt + t * t * precision
            gain = state_variance * precision
            next_x, next_u, next_t = next_x + gain * x, next_u + gain * u, next_t + gain * t
            state_variance -= gain * state_variance
            log_determinant += log_variance
            time_ss = tt - ut * ut / uu
            fits[_LEVEL_RSS, split] = xx - xu * xu / uu
            fits[_SLOPE_SS, split] = (xt - ut * xu / uu) ** 2 / time_ss if time_ss > 1e-9 else 0
            fits[_LOG_DETERMINANT, split] = log_determinant
