"""A band that holds 99% of a sensor's readings, however wrong the model's own deviation is.

Its half-width is q * s. The scale s is the model's deviation, or the recent mean absolute error if
that is larger. The multiple q tracks a quantile of |error| / s, by

    log q <- log q + rate * (missed - alpha)

so the share of misses tends to alpha on any data (Gibbs and Candès, "Adaptive Conformal Inference
Under Distribution Shift", 2021; here in the form of quantile tracking, on a log scale).
"""

import math

import numpy as np

from streamcpd._jit.decorators import exact
from streamcpd.arrays import Floats, Record, Records

COVERAGE = 0.99

_ALPHA = 0.008  # a little under 1%, so that a finite stretch too has 99% inside
_FIRST_MULTIPLE, _LEAST_MULTIPLE = 2.7, 0.01  # the first is about right for Gaussian noise
_RATE = 0.06
_ERROR_WEIGHT = 0.2  # of the latest error in the recent mean
# q falls slowly, so after a fault it is cut to the largest ratio in the last two blocks.
_BLOCK = 200

STATE = np.dtype(
    [
        ("count", "i8"),
        ("multiple", "f8"),
        ("recent_error", "f8"),
        ("largest", "f8"),  # ratio in this block
        ("earlier_largest", "f8"),
    ],
    align=True,
)


def new_states(channels: int) -> Records:
    states = np.zeros(channels, STATE)
    states["multiple"] = _FIRST_MULTIPLE
    return states


@exact
def half_widths(states: Records, errors: Floats, deviations: Floats) -> Floats:
    """For (readings, channels), each from earlier errors alone. NaN where there is no forecast."""
    widths = np.empty(errors.shape)
    for row in range(errors.shape[0]):
        for column in range(errors.shape[1]):
            error, deviation = errors[row, column], deviations[row, column]
            widths[row, column] = half_width(states[column], error, deviation)
    return widths


@exact
def half_width(state: Record, error: float, deviation: float) -> float:
    """For one reading, from whose error `state` then learns."""
    if not 0 < deviation < math.inf:
        return math.nan
    scale = max(deviation, state.recent_error)
    width = state.multiple * scale
    if abs(error) < math.inf:
        _learn(state, abs(error), abs(error) / scale)
    return width


@exact
def _learn(state: Record, error: float, ratio: float) -> None:
    state.count += 1
    state.recent_error += _ERROR_WEIGHT * (error - state.recent_error)
    state.multiple *= math.exp(_RATE * ((ratio > state.multiple) - _ALPHA))
    state.largest = max(state.largest, ratio)
    if state.count % _BLOCK == 0:
        state.multiple = min(state.multiple, max(state.largest, state.earlier_largest))
        state.earlier_largest, state.largest = state.largest, 0.0
    state.multiple = max(state.multiple, _LEAST_MULTIPLE)
