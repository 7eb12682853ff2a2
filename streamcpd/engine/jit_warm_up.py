"""A synthetic feed that reaches the detectors' rarer code paths, so that they are compiled."""

import numpy as np

from streamcpd.readings.batch import Readings

_ROWS = 2300


def warm_up_readings() -> Readings:
    """Two channels: a cycle, a step that only its residuals show, a large step, noise, a freeze."""
    times = np.arange(float(_ROWS))
    noise = np.random.default_rng(0).normal(0, 0.1, (_ROWS, 2))
    noise[1900:] *= 5
    values = noise + (3 * np.sin(times / 30) + (times >= 1414) + 30 * (times >= 1700))[:, None]
    values[2200:] = values[2200]
    return Readings.from_table(["-"], np.zeros(_ROWS, np.int64), times, ["a", "b"], values)
