"""How far a channel's evidence can be taken at face value, from how it bends at each scale."""

import numpy as np

from streamcpd.arrays import Floats
from streamcpd_offline.auto.ranks import quantile

_LEAST_STEADINESS = 0.02
_MOST_INERTIA = 20


def steadiness(level: Floats) -> float:
    """Near 1 for a channel that holds steady, and low for one that is always bending.

    A pump's temperature bends at every change in the room, and its flow does not.
    """
    if len(level) < 40:
        return 1.0
    level = without_jumps(level)
    ratio = (_curvature(level, 1) + 1e-12) / (_curvature(level, len(level) // 20) + 1e-12)
    return float(np.clip(ratio, _LEAST_STEADINESS, 1))


def inertia(level: Floats, grain: float) -> float:
    """How much more a channel bends than a random walk with the same steps: 1 or more.

    No noise model is smoother than a random walk, so each overrates a smoother channel's bends.
    """
    level = without_jumps(level)
    lags = [2**power for power in range(1, 7) if 2**power <= len(level) / 250]
    most = max((_curvature(level, lag) / lag for lag in lags), default=0)
    return float(np.clip(most / (_curvature(level, 1) + grain**2), 1, _MOST_INERTIA)) if lags else 1


def without_jumps(level: Floats) -> Floats:
    """Close the few steps that dwarf the rest, which would otherwise set the scale."""
    steps = np.diff(level)
    return np.cumsum(np.where(np.abs(steps) > 5 * quantile(np.abs(steps), 0.95), 0, steps))


def _curvature(level: Floats, lag: int) -> float:
    """The mean square of second differences, without the tenth that may span a change."""
    squares = np.sort((level[2 * lag :] - 2 * level[lag:-lag] + level[: -2 * lag]) ** 2)
    return float(squares[: len(squares) * 9 // 10].mean())
