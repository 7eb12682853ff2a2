"""The levels just before and just after a change, and where a change most likely began."""

from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import jit
from streamcpd.arrays import Floats

LONGEST_TRANSITION = 20
"""Readings. A move that goes on for longer is a trend."""

SHORTEST_TREND = 10  # fewer readings cannot tell a trend from a step that takes a while
_PLAIN = 4.0  # deviations


class Step(NamedTuple):
    old: slice
    """The readings before the change that show the level it began from."""
    new: slice
    """The readings after it that show the level it reached."""
    size: float
    is_plain: bool
    """Whether it dwarfs the scatter on both sides, and has ended."""
    goes_on: bool
    """Whether the readings were still on their way at the end, or after the longest transition."""


def measure_step(old: Floats, new: Floats) -> Step:
    """Compare the steady stretches on either side of a transition. Neither side may be empty."""
    near = np.concatenate([old[-64:], new[:64]])
    noise = float(np.median(np.abs(np.diff(near)))) / 0.954  # of normal noise, from its moves
    way = 1.0 if np.median(new[:8]) >= np.median(old[-8:]) else -1.0
    ahead, behind = way * np.ascontiguousarray(new), -way * old[::-1]
    arrival = _transition(ahead, -behind[0], noise)
    goes_on = arrival < 0
    arrival = min(len(new) - 2, LONGEST_TRANSITION) if goes_on else arrival
    goes_on &= len(new) >= SHORTEST_TREND
    departure = max(_transition(behind, -ahead[arrival], noise), 0)
    rough = abs(
        np.median(ahead[arrival : arrival + 3]) + np.median(behind[departure : departure + 3])
    )
    first = len(old) - departure - _steady(behind[departure:], noise, rough)
    before = slice(first, len(old) - departure)
    after = slice(arrival, arrival + _steady(ahead[arrival:], noise, rough))
    size = float(new[after].mean() - old[before].mean())
    scatter = max(old[before].std(), new[after].std(), noise)
    return Step(before, after, size, abs(size) > _PLAIN * scatter and not goes_on, goes_on)


@jit
def _transition(rising: Floats, start: float, noise: float) -> int:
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
def _steady(values: Floats, noise: float, size: float) -> int:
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
    """The reading, from `first` on, at which a change of level, slope or spread fits best.

    A change of level or slope is a ramp of 1, 2, 4, ... readings that then holds.
    """
    count = len(values)
    values, times = _standardised(values), _standardised(times)
    best, onset = -np.inf, count - 1
    spread_gains = _spread_gains(values)
    sums, squares = _cumulative(values), _cumulative(values * values)
    moments, elapsed, elapsed_squares = (
        _cumulative(values * times),
        _cumulative(times),
        _cumulative(times * times),
    )
    slope = moments[count] / count
    unexplained = max(squares[count] - count * slope**2, 1e-9)
    for start in range(max(first, 1), count - 1):
        gain, length = spread_gains[start] if in_spread else -np.inf, 1
        while True:
            stop = min(start + length - 1, count - 1)  # the first reading at the new level
            origin, span = times[start - 1], times[stop] - times[start - 1]
            rate = 1 / span if span > 0 and stop > start else 0.0
            ramp, held = stop - start, count - stop
            t, tt = elapsed[stop] - elapsed[start], elapsed_squares[stop] - elapsed_squares[start]
            total = rate * (t - ramp * origin) + held
            energy = rate**2 * (tt - 2 * origin * t + ramp * origin**2) + held
            along = rate * (tt - origin * t) + elapsed[count] - elapsed[stop]
            fit = rate * (moments[stop] - moments[start] - origin * (sums[stop] - sums[start]))
            fit += sums[count] - sums[stop]
            flat = fit**2 / max(energy - total**2 / count, 1e-9)
            sloped = (fit - slope * along) ** 2 / max(energy - (total**2 + along**2) / count, 1e-9)
            left = min(squares[count] - flat, (unexplained - sloped) * (1 + _SLOPE_COST / count))
            gain = max(
                gain, count * np.log(unexplained / max(left, 1e-9)) - _RAMP_COST * (length > 1)
            )
            if stop == count - 1:
                break
            length *= 2
        if gain > best + 1e-6:
            best, onset = gain, start
    return onset


_SLOPE_COST, _RAMP_COST = 10.0, 8.0  # twice the log odds against a slope throughout, and a ramp


@jit
def _spread_gains(values: Floats) -> Floats:
    """Twice the log likelihood ratio of a change in the mean absolute move, at each reading."""
    count = len(values)
    moves = _cumulative(np.abs(values[1:] - values[:-1]))
    floor, gains = 1e-3 * moves[-1] / count + 1e-300, np.full(count, -np.inf)
    for start in range(4, count - 4):
        before, after = (
            moves[start - 1] / (start - 1),
            (moves[-1] - moves[start]) / (count - 1 - start),
        )
        whole = (moves[-1] - moves[start] + moves[start - 1]) / (count - 2)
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
