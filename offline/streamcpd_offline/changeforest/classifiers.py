"""Classifiers that tell a segment's later rows from its earlier ones, each row held out."""

from collections.abc import Callable
from concurrent.futures import Executor
from math import isqrt
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from streamcpd.arrays import Floats
from streamcpd_offline.changeforest.dependence import Dependence
from streamcpd_offline.changeforest.rng import seed_states
from streamcpd_offline.changeforest.trees import VOTE, TreeSettings, binned, out_of_bag_votes

_ROWS_WORTH_A_THREAD = 200
_MOST_NEIGHBOURS_SEARCHED = 4096
_DISTANCES_AT_ONCE = 1 << 20
_FOLDS = 5


class Prediction(NamedTuple):
    """For each row, the probability that it lies after the split."""

    probability: Floats
    prior: Floats
    """The same from the training labels alone."""


Fit = Callable[[int], Prediction]
"""From a split of one segment to the prediction."""


def forest(
    values: Floats,
    dependence: Dependence,
    seed: int,
    *,
    trees: int,
    depth: int,
    features: int | None,
    threads: int,
    pool: Executor,
) -> Fit:
    bins = binned(values)
    settings = TreeSettings(depth, features or isqrt(len(bins)), *dependence)
    tasks = min(threads, trees, 1 + len(values) // _ROWS_WORTH_A_THREAD)

    def fit(split: int) -> Prediction:
        own, *others = np.array_split(seed_states(trees, seed), tasks)
        pending = [pool.submit(out_of_bag_votes, bins, split, settings, seeds) for seeds in others]
        votes = out_of_bag_votes(bins, split, settings, own) + sum(
            each.result() for each in pending
        )
        full = np.maximum(votes[:, 0], 1) * VOTE
        return Prediction(votes[:, 1] / full, votes[:, 2] / full)

    return fit


def neighbours(values: Floats, dependence: Dependence, seed: int) -> Fit:
    """k nearest neighbours with k = √n. A long segment is searched through a random sample."""
    rng, rows = np.random.default_rng(seed), np.arange(len(values))
    sample = np.sort(rng.permutation(len(values))[:_MOST_NEIGHBOURS_SEARCHED])
    radius = min(dependence.block // 2, (len(values) - 1) // 4)
    near_start = np.searchsorted(sample, rows - radius)
    near_stop = np.searchsorted(sample, rows + radius, side="right")
    count = isqrt(len(sample))
    centred = values - values.mean(axis=0)
    # Ties would go to the earlier row, and so look like a change.
    centred += rng.normal(0, 1e-5, values.shape)
    references = centred[sample]
    half_norms = (references**2).sum(axis=1) / 2
    nearest = np.empty((len(values), count), np.int16)
    for part in np.array_split(rows, 1 + len(values) * len(sample) // _DISTANCES_AT_ONCE):
        distances = half_norms - centred[part] @ references.T
        distances[np.abs(part[:, None] - sample) <= radius] = np.inf
        nearest[part] = np.argpartition(distances, count - 1)[:, :count]

    def fit(split: int) -> Prediction:
        first_after = np.searchsorted(sample, split)
        near_after = np.maximum(near_stop, first_after) - np.maximum(near_start, first_after)
        prior = (len(sample) - first_after - near_after) / (len(sample) - (near_stop - near_start))
        return Prediction((nearest >= first_after).mean(axis=1), prior)

    return fit


def cross_fitted(values: Floats, dependence: Dependence, seed: int, *, model: Any) -> Fit:
    """A scikit-learn classifier. The folds are interleaved by block, so each has both labels."""
    rows = np.arange(len(values))
    folds = rows // dependence.block % _FOLDS

    def fit(split: int) -> Prediction:
        labels = rows >= split
        probability, prior = np.zeros(len(rows)), np.zeros(len(rows))
        for fold in np.unique(folds):
            held = folds == fold
            training = ~maximum_filter1d(held, 2 * dependence.guard + 1)
            if 2 <= labels[training].sum() <= training.sum() - 2:
                fitted = _seeded_clone(model, seed).fit(values[training], labels[training])
                probability[held] = fitted.predict_proba(values[held])[:, 1]
                prior[held] = labels[training].mean()
        return Prediction(probability, prior)

    return fit


def _seeded_clone(model: Any, seed: int) -> Any:
    """An unfitted copy that is repeatable and gives probabilities."""
    from sklearn.base import clone
    from sklearn.calibration import CalibratedClassifierCV

    copy = clone(model)
    settings = copy.get_params().items()
    unset = [name for name, value in settings if name.endswith("random_state") and value is None]
    copy.set_params(**dict.fromkeys(unset, seed % 2**32))
    return copy if hasattr(copy, "predict_proba") else CalibratedClassifierCV(copy, cv=2)
