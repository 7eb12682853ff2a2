"""The best split of one segment, by the two-step search or by a change in mean."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from streamcpd.arrays import Floats
from streamcpd_offline.changeforest.classifiers import Fit, Prediction
from streamcpd_offline.changeforest.dependence import Dependence
from streamcpd_offline.changeforest.permutation import p_value

# The paper's η, which bounds each row's log ratio below: log((1 - η) ratio + η).
_FLOOR = np.exp(-6)


class Candidate(NamedTuple):
    start: int
    stop: int
    row: int
    p_value: float
    gains: Floats
    """Of a split at each row from `start` to `stop`, both included."""

    @property
    def gain(self) -> float:
        return float(self.gains[self.row - self.start])


Search = Callable[[int, int], Candidate]
"""From a segment's start and stop, at least two margins apart, to its best split."""


@dataclass(frozen=True)
class TwoStepSearch:
    """Fit at the three quartiles, and then once more at the split that those fits prefer."""

    values: Floats
    classifier: Callable[[Floats, Dependence, int], Fit]
    dependence: Dependence
    margin: int
    permutations: int
    seed: int

    def __call__(self, start: int, stop: int) -> Candidate:
        count, margin = stop - start, self.margin
        fit = self.classifier(self.values[start:stop], self.dependence, self.seed)
        guesses = {count * quarter // 4 for quarter in (1, 2, 3)}
        tried = {g: log_ratios(fit(g)) for g in sorted(guesses) if margin <= g <= count - margin}
        first = np.array(list(tried.values()))
        guess = _peak(approximate_gains(first).max(axis=0), margin)
        gains = approximate_gains(tried[guess] if guess in tried else log_ratios(fit(guess)))
        significance = p_value(first, margin, self.dependence.block, self.permutations, self.seed)
        return Candidate(start, stop, start + _peak(gains, margin), significance, gains)


def log_ratios(prediction: Prediction) -> Floats:
    """(2, rows): each row's log likelihood ratio if it lay before the split, and if after."""
    probability, prior = prediction
    informed = (prior > 0) & (prior < 1)
    probability, prior = np.where(informed, probability, 0.5), np.where(informed, prior, 0.5)
    ratios = np.array([(1 - probability) / (1 - prior), probability / prior])
    return np.log((1 - _FLOOR) * ratios + _FLOOR)


def approximate_gains(ratios: Floats) -> Floats:
    """The classifier log likelihood ratio of every split, from one fit's `log_ratios`."""
    before, after = ratios[..., 0, :], ratios[..., 1, :]
    steps = np.concatenate([after.sum(axis=-1, keepdims=True), before - after], axis=-1)
    return np.cumsum(steps, axis=-1)


class MeanSearch:
    """The Gaussian likelihood ratio of a change in mean, in units of the noise."""

    def __init__(self, values: Floats, dependence: Dependence, margin: int) -> None:
        white = (values - values.mean(axis=0)) @ _whitener(values, dependence.block)
        self._sums = np.concatenate([np.zeros((1, white.shape[1])), np.cumsum(white, axis=0)])
        self._margin = margin

    def __call__(self, start: int, stop: int) -> Candidate:
        count, sums = stop - start, self._sums[start : stop + 1] - self._sums[start]
        before = np.arange(count + 1.0)
        bridge = sums - np.outer(before / count, sums[-1])
        gains = (bridge**2).sum(axis=1) * count / np.maximum(before * (count - before), 1) / 2
        split = _peak(gains, self._margin)
        bound = (count - 2 * self._margin + 1) * chdtrc(max(sums.shape[1], 1), 2 * gains[split])
        return Candidate(start, stop, start + split, min(float(bound), 1.0), gains)


def _whitener(values: Floats, block: int) -> Floats:
    """Estimate the noise covariance from differences of block means, which is robust to steps."""
    block = min(block, len(values) // 2)
    means = values[: len(values) // block * block].reshape(-1, block, values.shape[1]).mean(axis=1)
    steps = np.diff(means, axis=0)
    variances, axes = np.linalg.eigh(steps.T @ steps * block / (2 * len(steps)))
    kept = variances > 1e-10 * variances.max()
    return axes[:, kept] / np.sqrt(variances[kept])


def _peak(gains: Floats, margin: int) -> int:
    return margin + int(np.argmax(gains[margin : len(gains) - margin]))
