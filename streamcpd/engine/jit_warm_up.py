"""A synthetic feed that reaches the detectors' rarer code paths, so that they are compiled."""

import numpy as np

from streamcpd.readings.batch import Readings

_ROWS = 1200


def warm_up_readings() -> Readings:
    """Two channels with a cycle, a step, a change of spread, and then a stuck value."""
    times = np.arange(float(_ROWS))
    noise = np.random.default_rng(0).normal(0, 0.1, (_ROWS, 2))
    noise[800:] *= 5
    values = noise + (np.sin(times / 3) + 10 * (times >= 600))[:, None]
    values[1100:] = values[1100]
    return Readings.from_table(["-"], np.zeros(_ROWS, np.int64), times, ["a", "b"], values)
