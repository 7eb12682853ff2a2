"""The levels just before and just after a change, and where a change most likely began."""

from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import jit
from streamcpd.arrays import Floats
from streamcpd.detectors.preprocessing.line import Line
from streamcpd.detectors.preprocessing.order_statistics import median

LONGEST_TRANSITION = 20
"""Readings. A move that goes on for longer is a trend."""

SHORTEST_TREND = 10  # fewer readings cannot tell a trend from a step that takes a while
_CLEAR_STEP = 4.0  # standard deviations
_SLOPE_PENALTY, _RAMP_PENALTY = 10.0, 8.0  # twice the log prior odds against a trend, and a ramp


class Step(NamedTuple):
    old: slice
    """The readings before the change that show the level it began from."""
    new: slice
    """The readings after it that show the level it reached."""
    size: float
    is_plain: bool
    """Whether it has ended, and exceeds 4 standard deviations of both sides."""
    goes_on: bool
    """Whether the readings were still moving at the end, or after `LONGEST_TRANSITION`."""


def measure_step(old: Floats, new: Floats) -> Step:
    """Compare the plateaus on either side of a transition. Neither side may be empty."""
    near = np.concatenate([old[-64:], new[:64]])
    # For Gaussian noise, the median absolute step is 0.6745 √2 = 0.954 standard deviations.
    noise = median(np.abs(near[1:] - near[:-1])) / 0.954
    direction = 1.0 if median(new[:8]) >= median(old[-8:]) else -1.0
    ahead, behind = direction * np.ascontiguousarray(new), -direction * old[::-1]
    arrival = _transition_length(ahead, -behind[0], noise)
    goes_on = arrival < 0
    arrival = min(len(new) - 2, LONGEST_TRANSITION) if goes_on else arrival
    goes_on &= len(new) >= SHORTEST_TREND
    departure = max(_transition_length(behind, -ahead[arrival], noise), 0)
    rough_size = abs(
        median(ahead[arrival : arrival + 3]) + median(behind[departure : departure + 3])
    )
    first = len(old) - departure - _plateau_length(behind[departure:], noise, rough_size)
    before = slice(first, len(old) - departure)
    after = slice(arrival, arrival + _plateau_length(ahead[arrival:], noise, rough_size))
    was, now = Line.through(old[before], old[before]), Line.through(new[after], new[after])
    size, scatter = now.mean - was.mean, max(was.std, now.std, noise)
    return Step(before, after, size, abs(size) > _CLEAR_STEP * scatter and not goes_on, goes_on)


@jit
def _transition_length(rising: Floats, start: float, noise: float) -> int:
    """How many readings it takes to stop rising from `start`; -1 if it does not stop."""
    for taken in range(min(len(rising) - 2, LONGEST_TRANSITION + 1)):
        here = rising[taken]
        later = min(
            rising[min(taken + 3, len(rising) - 1)], rising[min(taken + 2, len(rising) - 1)]
        )
        if later - here <= max(3 * noise if taken == 0 else noise, 0.06 * (later - start)):
            return taken
    return -1 if len(rising) > 2 else 0


@jit
def _plateau_length(values: Floats, noise: float, size: float) -> int:
    """How many of the first values share a level: the window doubles while its halves agree.

    This is Lepski's method, with a tolerance of at least a share of the step's `size`.
    """
    count = min(4, len(values))
    while count < len(values):
        more = min(count, len(values) - count)
        difference = values[count : count + more].mean() - values[:count].mean()
        if abs(difference) > max(3.5 * noise * (1 / count + 1 / more) ** 0.5, 0.15 * size):
            break
        count += more
    return count


@jit
def likeliest_onset(times: Floats, values: Floats, first: int, in_spread: bool) -> int:
    """The maximum-likelihood start of a change, at index `first` or later.

    Each start is tried with ramps of 1, 2, 4, ... readings to a new level, with and without a
    linear trend throughout. A fit scores n log(RSS of a line / RSS of the fit), less its penalties,
    and costs O(1) from cumulative sums. With `in_spread`, a change of variance competes too.
    """
    count = len(values)
    values, times = _standardised(values), _standardised(times)
    best, onset = -np.inf, count - 1
    variance_ratios = _variance_ratios(values)
    sums, squares = _cumulative(values), _cumulative(values * values)
    moments, elapsed, elapsed_squares = (
        _cumulative(values * times),
        _cumulative(times),
        _cumulative(times * times),
    )
    slope = moments[count] / count
    unexplained = max(squares[count] - count * slope**2, 1e-9)
    for start in range(max(first, 1), count - 1):
        gain, length = variance_ratios[start] if in_spread else -np.inf, 1
        while True:
            stop = min(start + length - 1, count - 1)  # the first reading at the new level
            origin, span = times[start - 1], times[stop] - times[start - 1]
            rate = 1 / span if span > 0 and stop > start else 0.0
            ramp, held = stop - start, count - stop
            t, tt = elapsed[stop] - elapsed[start], elapsed_squares[stop] - elapsed_squares[start]
            # With the ramp regressor g: total = Σg, energy = Σg², along = Σgt and fit = Σgy.
            total = rate * (t - ramp * origin) + held
            energy = rate**2 * (tt - 2 * origin * t + ramp * origin**2) + held
            along = rate * (tt - origin * t) + elapsed[count] - elapsed[stop]
            fit = rate * (moments[stop] - moments[start] - origin * (sums[stop] - sums[start]))
            fit += sums[count] - sums[stop]
            flat = fit**2 / max(energy - total**2 / count, 1e-9)
            sloped = (fit - slope * along) ** 2 / max(energy - (total**2 + along**2) / count, 1e-9)
            left = min(squares[count] - flat, (unexplained - sloped) * (1 + _SLOPE_PENALTY / count))
            gain = max(
                gain, count * np.log(unexplained / max(left, 1e-9)) - _RAMP_PENALTY * (length > 1)
            )
            if stop == count - 1:
                break
            length *= 2
        if gain > best + 1e-6:
            best, onset = gain, start
    return onset


@jit
def _variance_ratios(values: Floats) -> Floats:
    """Twice the log likelihood ratio of a change in the scale of Laplace steps, at each index."""
    count = len(values)
    steps = _cumulative(np.abs(values[1:] - values[:-1]))
    floor, gains = 1e-3 * steps[-1] / count + 1e-300, np.full(count, -np.inf)
    for start in range(4, count - 4):
        before, after = (
            steps[start - 1] / (start - 1),
            (steps[-1] - steps[start]) / (count - 1 - start),
        )
        whole = (steps[-1] - steps[start] + steps[start - 1]) / (count - 2)
        gains[start] = 2 * (start - 1) * np.log((whole + floor) / (before + floor))
        gains[start] += 2 * (count - 1 - start) * np.log((whole + floor) / (after + floor))
    return gains


@jit
def _standardised(values: Floats) -> Floats:
    shifted = values / 2 - values[0] / 2
    shifted = shifted / max(np.abs(shifted).max(), 1e-300)
    return (shifted - shifted.mean()) / max(shifted.std(), 1e-300)


@jit
def _cumulative(values: Floats) -> Floats:
    sums = np.zeros(len(values) + 1)
    for i in range(len(values)):
        sums[i + 1] = sums[i] + values[i]
    return sums
