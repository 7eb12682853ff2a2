"""Weights for a channel's likelihood ratios, from V, the variogram of its second differences.

Drifting or very smooth channels violate the noise models, which then overstate the evidence.
"""

import numpy as np

from streamcpd.arrays import Floats
from streamcpd.detectors.preprocessing.order_statistics import quantile

_MIN_STATIONARITY = 0.02
_MAX_EXCESS = 20


def stationarity(level: Floats) -> float:
    """V(1) / V(n / 20): near 1 for stationary noise, and low for a channel that drifts.

    For example, a pump's temperature drifts with the room's, and its flow does not.
    """
    if len(level) < 40:
        return 1.0
    level = without_jumps(level)
    ratio = (_variogram(level, 1) + 1e-12) / (_variogram(level, len(level) // 20) + 1e-12)
    return float(np.clip(ratio, _MIN_STATIONARITY, 1))


def excess_smoothness(level: Floats, rounding_sd: float) -> float:
    """The maximum of V(lag) / (lag V(1)), which is 1 for a random walk and more if smoother.

    No noise model is smoother than a random walk.
    """
    level = without_jumps(level)
    lags = [2**power for power in range(1, 7) if 2**power <= len(level) / 250]
    most = max((_variogram(level, lag) / lag for lag in lags), default=0)
    return (
        float(np.clip(most / (_variogram(level, 1) + rounding_sd**2), 1, _MAX_EXCESS))
        if lags
        else 1
    )


def without_jumps(level: Floats) -> Floats:
    """Remove the steps above 5 times the 95th percentile, which would dominate the scale."""
    steps = np.diff(level)
    return np.cumsum(np.where(np.abs(steps) > 5 * quantile(np.abs(steps), 0.95), 0, steps))


def _variogram(level: Floats, lag: int) -> float:
    """The mean squared second difference, without the largest tenth, which may span a change."""
    squares = np.sort((level[2 * lag :] - 2 * level[lag:-lag] + level[: -2 * lag]) ** 2)
    return float(squares[: len(squares) * 9 // 10].mean())
