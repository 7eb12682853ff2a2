"""Epoch folding: the exact period, and the shape that repeats, from turns laid over one another."""

import math
from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd.arrays import Floats
from streamcpd.detectors.seasonal.cycle import MOST_KNOTS, detrended


class Fold(NamedTuple):
    """A history's bins laid over one another at a period, with bin 0 at knot 0."""

    period: float
    profile: Floats
    visits: Floats
    others: Floats
    """For each bin, what the other turns of the cycle predict for it."""
    noise: float


def refine(values: Floats, lag: int) -> Fold:
    """Sharpen a whole lag into a period, by the peaks at its multiples and then by the fit."""
    period = _by_multiples(values, lag)
    rest = detrended(values, period)
    nudge = period / len(values) * max(0.5, period / 60)
    for _ in range(3):
        tried = [_fold(rest, period + nudge * sign) for sign in (0, -1, 1, -2, 2)]
        best = min(tried, key=lambda fold: fold.noise)
        period, nudge = best.period, nudge / 2.5
    # A peak may be that of several turns.
    parts = [_fold(rest, period / turns) for turns in range(2, min(int(period / 2), 12) + 1)]
    best = min([best, *parts], key=lambda fold: fold.noise)
    # Whole periods are common, and lose a little here only because they are not smoothed.
    whole, turns = _fold(rest, float(round(best.period))), len(values) / best.period
    if abs(whole.period - best.period) * turns < 0.5 and whole.noise < best.noise * (
        1 + 0.5 / turns
    ):
        best = whole
    return _without_accidents(rest, best)


def fold_at(values: Floats, period: float) -> Fold:
    """For a period that is known exactly."""
    rest = detrended(values, period)
    return _without_accidents(rest, _fold(rest, period))


def _without_accidents(rest: Floats, fold: Fold) -> Fold:
    """What the other turns contradict is an accident, and must not come round again."""
    is_accident = np.abs(rest - fold.others) > 4.5 * math.sqrt(fold.noise)
    return _fold(np.where(is_accident, np.nan, rest), fold.period)


def _by_multiples(values: Floats, lag: int) -> float:
    period, turns, rest = float(lag), 1, np.nan_to_num(detrended(values, float(lag)))
    spectrum = np.abs(np.fft.rfft(rest, 2 * len(rest))) ** 2
    overlaps = (
        np.fft.irfft(spectrum)[: int(0.6 * len(rest))]
        / np.arange(len(rest), 0, -1)[: int(0.6 * len(rest))]
    )
    reach = min(lag // 5, 8)
    while (centre := round(period * turns)) + reach + 1 < len(overlaps):
        peak = centre - reach + int(np.argmax(overlaps[centre - reach : centre + reach + 1]))
        before, at, after = overlaps[peak - 1 : peak + 2]
        offset = (
            0.5 * (before - after) / min(before - 2 * at + after, -abs(before - after), -1e-300)
        )
        period, turns = max((peak + offset) / turns, 2.0), 2 * turns
    return period


def _fold(rest: Floats, period: float) -> Fold:
    period = float(min(max(period, 2.0), MOST_KNOTS))
    return Fold(period, *_overlay(rest, period, round(period)))


@jit
def _overlay(rest: Floats, period: float, knots: int) -> tuple[Floats, Floats, Floats, float]:
    sums, weights = np.zeros(knots), np.zeros(knots)
    for i, value in enumerate(rest):
        if value == value:
            left, right, share = _knots_about(i, period, knots)
            sums[left] += (1 - share) * value
            sums[right] += share * value
            weights[left] += 1 - share
            weights[right] += share
    others, squares, count = np.zeros(len(rest)), 0.0, 0
    for i, value in enumerate(rest):
        left, right, share = _knots_about(i, period, knots)
        for knot, weight in ((left, 1 - share), (right, share)):
            own = weight if value == value else 0.0
            total = sums[knot] - (own * value if own else 0.0)
            others[i] += weight * total / max(weights[knot] - own, 0.1)
        if value == value:
            squares, count = squares + (value - others[i]) ** 2, count + 1
    for knot in range(knots):
        sums[knot] /= max(weights[knot], 0.1)
    return sums, weights, others, squares / max(count, 1)


@inlined
def _knots_about(place: int, period: float, knots: int) -> tuple[int, int, float]:
    phase = (place / period - math.floor(place / period + 1e-9)) * knots + 1e-9
    left = min(max(int(phase), 0), knots - 1)
    return left, left + 1 if left + 1 < knots else 0, phase - left
