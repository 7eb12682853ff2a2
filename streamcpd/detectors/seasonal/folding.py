"""Epoch folding (Leahy et al., 1983): a cycle's period and profile, from its overlaid turns.

A period is judged by leave-one-out cross-validation: each bin is predicted from the other turns.
"""

import math
from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import inlined, jit, pasted
from streamcpd.arrays import Floats
from streamcpd.detectors.seasonal.cycle import MOST_KNOTS, detrended

_OUTLIER = 4.5  # deviations


class Fold(NamedTuple):
    """A history's bins laid over one another at a period, with bin 0 at knot 0."""

    period: float
    profile: Floats
    visits: Floats
    others: Floats
    """For each bin, what the other turns of the cycle predict for it."""
    noise: float
    """The mean square error of those predictions."""


@jit
def refine(values: Floats, lag: int) -> Fold:
    """Sharpen a whole lag into a period, by the peaks at its multiples and then by the fit."""
    period = _period_from_multiples(values, lag)
    rest = detrended(values, period)
    return _robust_fold(rest, _best_fitting_period(rest, period))


@pasted
def fold_at(values: Floats, period: float) -> Fold:
    """For a period that is known exactly."""
    return _robust_fold(detrended(values, period), period)


@jit
def _robust_fold(rest: Floats, period: float) -> Fold:
    """Fold twice, so that outliers, which the other turns contradict, stay out of the profile."""
    period = _in_range(period)
    _, _, others, noise = _fold(rest, period)
    inliers, limit = np.empty(len(rest)), _OUTLIER * math.sqrt(noise)
    for i in range(len(rest)):
        inliers[i] = np.nan if abs(rest[i] - others[i]) > limit else rest[i]
    profile, visits, others, noise = _fold(inliers, period)
    return Fold(period, profile, visits, others, noise)


@pasted
def _period_from_multiples(values: Floats, lag: int) -> float:
    """Follow the autocovariance's peaks at 1, 2, 4, ... turns. Each halves the period's error."""
    period, turns, rest = float(lag), 1, detrended(values, float(lag))
    for i in range(len(rest)):
        rest[i] = rest[i] if rest[i] == rest[i] else 0.0
    radius = min(lag // 5, 8)
    while round(period * turns) + radius + 1 < int(0.6 * len(rest)):
        centre = round(period * turns)
        peak, at = centre, -math.inf
        for each in range(centre - radius, centre + radius + 1):
            covariance = _autocovariance(rest, each)
            if covariance > at:
                peak, at = each, covariance
        # The vertex of the parabola through the peak and its neighbours.
        before, after = _autocovariance(rest, peak - 1), _autocovariance(rest, peak + 1)
        curvature = min(before - 2 * at + after, -abs(before - after), -1e-300)
        period, turns = max((peak + 0.5 * (before - after) / curvature) / turns, 2.0), 2 * turns
    return period


@inlined
def _autocovariance(values: Floats, lag: int) -> float:
    return lagged_product(values, lag, len(values) - lag) / (len(values) - lag)


@jit
def lagged_product(values: Floats, lag: int, count: int) -> float:
    """The sum of `values[i] * values[i + lag]` over the first `count` places."""
    total = 0.0
    for i in range(count):
        total += values[i] * values[np.uint64(i + lag)]
    return total


@pasted
def _best_fitting_period(rest: Floats, start: float) -> float:
    """A grid search near `start`, in three ever finer passes, for the least prediction error."""
    best = _in_range(start), _fold(rest, _in_range(start))[3]
    centre, spacing = start, start / len(rest) * max(0.5, start / 60)
    for _ in range(3):
        for offset in (-1, 1, -2, 2):
            best = _better(rest, best, centre + spacing * offset)
        centre, spacing = best[0], spacing / 2.5
    for turns in range(2, min(int(centre / 2), 12) + 1):  # a peak may be that of several turns
        best = _better(rest, best, centre / turns)
    # Whole periods are common, and lose a little here only because they are not smoothed.
    whole, share_of_history = float(round(best[0])), best[0] / len(rest)
    if abs(whole - best[0]) < 0.5 * share_of_history:
        best = _better(rest, (best[0], best[1] * (1 + 0.5 * share_of_history)), whole)
    return best[0]


@jit
def _better(rest: Floats, best: tuple[float, float], period: float) -> tuple[float, float]:
    """`period` with its prediction error, if that is less than the error in `best`."""
    noise = _fold(rest, _in_range(period))[3]
    return (_in_range(period), noise) if noise < best[1] else best


@inlined
def _in_range(period: float) -> float:
    return min(max(period, 2.0), float(MOST_KNOTS))


@jit
def _fold(rest: Floats, period: float) -> tuple[Floats, Floats, Floats, float]:
    """The fields of a `Fold` after its period. Each bin is shared between its two nearest knots."""
    knots = round(period)
    lefts, shares = _phases(len(rest), period, knots)
    sums, weights = _sums_at_knots(rest, lefts, shares, knots)
    others, squares, count = np.empty(len(rest)), 0.0, 0.0
    for i in range(len(rest)):
        left, right, present = lefts[i], np.uint64(lefts[i] + 1), rest[i] == rest[i]
        value, on_left, on_right = rest[i] if present else 0.0, 1 - shares[i], shares[i]
        from_left = (sums[left] - on_left * value) / max(weights[left] - on_left * present, 0.1)
        from_right = (sums[right] - on_right * value) / max(
            weights[right] - on_right * present, 0.1
        )
        others[i] = on_left * from_left + on_right * from_right
        squares, count = squares + present * (value - others[i]) ** 2, count + present
    for knot in range(knots):
        sums[knot] /= max(weights[knot], 0.1)
    return sums[:knots], weights[:knots], others, squares / max(count, 1.0)


@inlined
def _phases(count: int, period: float, knots: int) -> tuple[np.ndarray, Floats]:
    """For each bin, the knot before it, and how far it is toward the next."""
    lefts, shares = np.empty(count, np.uint32), np.empty(count)
    for i in range(count):
        phase = (i / period - np.floor(i / period + 1e-9)) * knots + 1e-9
        left = min(max(np.floor(phase), 0.0), knots - 1.0)
        lefts[i], shares[i] = np.int32(left), phase - left
    return lefts, shares


@inlined
def _sums_at_knots(
    rest: Floats, lefts: np.ndarray, shares: Floats, knots: int
) -> tuple[Floats, Floats]:
    """The weighted sum and the weight at each knot. Knot 0 is repeated at the end."""
    # A bin adds to one row only, so that it need not wait for the bin before it.
    parts = np.zeros((knots, 4))
    for i in range(len(rest)):
        if rest[i] == rest[i]:
            left, share = lefts[i], shares[i]
            parts[left, 0] += (1 - share) * rest[i]
            parts[left, 1] += share * rest[i]
            parts[left, 2] += 1 - share
            parts[left, 3] += share
    sums, weights = np.empty(knots + 1), np.empty(knots + 1)
    for knot in range(knots + 1):
        own, before = knot if knot < knots else 0, knot - 1 if knot else knots - 1
        sums[knot], weights[knot] = (
            parts[own, 0] + parts[before, 1],
            parts[own, 2] + parts[before, 3],
        )
    return sums, weights
