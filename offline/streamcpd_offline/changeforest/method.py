"""`ChangeForest`, which checks the settings and assembles the search."""

from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import cache, partial
from math import ceil
from operator import attrgetter
from typing import Any

import numpy as np

from streamcpd._common.checks import number_between, one_of, true_or_false, whole_number
from streamcpd._common.processes import usable_cores
from streamcpd.arrays import Floats
from streamcpd.errors import InputError
from streamcpd.report.evidence import Curve
from streamcpd_offline.base import BaseSegmenter
from streamcpd_offline.changeforest import classifiers
from streamcpd_offline.changeforest.dependence import INDEPENDENT, Dependence, windowed
from streamcpd_offline.changeforest.partition import binary_segmentation, refine, seeded_intervals
from streamcpd_offline.changeforest.search import Candidate, MeanSearch, Search, TwoStepSearch
from streamcpd_offline.inputs import Prepared
from streamcpd_offline.known_count import exactly
from streamcpd_offline.segmentation import Segmentation, Split

_SHORTEST_SEEDED = 20
_IMPUTATION_RADIUS = 25  # readings on each side that a gap is filled from, at least


class ChangeForest(BaseSegmenter):
    """Find any change of distribution, by how well a classifier separates before from after.

    Rows are assumed independent unless `time_series` is set, which real sensors need. Units and
    times do not matter. With the forest, the cost is near-linear in the rows. Each split's
    `details` holds its `gain` and `p_value`.

    Parameters
    ----------
    classifier
        `"forest"`, `"knn"`, `"mean"` (a Gaussian test of the mean), or an instance of a
        scikit-learn classifier, which is cross-fitted.
    segmentation
        `"binary"`, or `"seeded"`, which also tries a grid of intervals. That finds short segments
        inside long ones, and is many times slower.
    min_relative_length
        The shortest segment, as a share of the rows.
    significance
        The level of each split's permutation test.
    permutations
        The number of permutations in that test, at least 19.
    refine
        Locate and test each change again between its neighbours. The paper does not.
    time_series
        Allow for autocorrelation: classify features of windows, and permute blocks of rows.
    window
        With `time_series`, the rows in a window. The default is 1% of the rows, from 2 to 32.
    trees
        The number of trees in the forest.
    depth
        The maximum depth of a tree.
    features
        The features tried at each node. The default is the square root of their number.
    seed
        For the bootstrap and the permutations.
    threads
        The threads that grow trees; all usable cores by default. The result does not depend on it.
    n_changes
        The number of changes, if it is known. The strongest are returned, significant or not.

    Examples
    --------
    >>> x = np.random.default_rng(1).normal(size=(400, 3))
    >>> x[250:] += 3
    >>> ChangeForest().segment(x).change_points
    [250]

    References
    ----------
    Londschien, Bühlmann and Kovács (2023). Random Forests for Change Point Detection. JMLR 24.
    """

    name = "changeforest"

    def __init__(
        self,
        classifier: Any = "forest",
        *,
        segmentation: str = "binary",
        min_relative_length: float = 0.01,
        significance: float = 0.015,
        permutations: int = 199,
        refine: bool = True,
        time_series: bool = False,
        window: int | None = None,
        trees: int = 100,
        depth: int = 8,
        features: int | None = None,
        seed: int = 0,
        threads: int | None = None,
        n_changes: int | None = None,
    ) -> None:
        super().__init__(n_changes)
        self.classifier = _checked_classifier(classifier)
        self.segmentation = one_of("segmentation", segmentation, ("binary", "seeded"))
        self.min_relative_length = number_between(
            "min_relative_length", min_relative_length, 0, 0.5
        )
        self.significance = number_between("significance", significance, 0, 1)
        self.permutations = whole_number("permutations", permutations, 19)
        self.refine = true_or_false("refine", refine)
        self.time_series = true_or_false("time_series", time_series)
        self.window = None if window is None else whole_number("window", window, 2)
        self.trees = whole_number("trees", trees, 1)
        self.depth = whole_number("depth", depth, 1)
        self.features = None if features is None else whole_number("features", features, 1)
        self.seed = whole_number("seed", seed, 0)
        self.threads = None if threads is None else whole_number("threads", threads, 1)
        if window and not time_series:
            raise InputError("window applies to time series only; set time_series=true as well")

    def _find(self, series: Prepared) -> Segmentation:
        """Only the order of the rows counts."""
        series = _complete_rows(series)
        count = len(series.values)
        if count < 2 * (self.window or 2):
            return series.result()
        values, dependence = self._features(series)
        margin = max(ceil(self.min_relative_length * count), dependence.block, 2)
        shortest = max(2 * margin, _SHORTEST_SEEDED)
        seeded = list(seeded_intervals(count, shortest)) if self.segmentation == "seeded" else []
        threads = self.threads or usable_cores()
        with ThreadPoolExecutor(threads) as pool:
            search = cache(self._search(values, dependence, margin, pool, threads))
            found = binary_segmentation(search, count, margin, self.significance, seeded)
            if self.refine:
                found = refine(search, found, count, self.significance)
            if self.n_changes is not None:
                best = partial(_split_if_room, search, margin)
                found = exactly(self.n_changes, found, count, best, attrgetter("gain"))
            shown = found or ([search(0, count)] if count >= 2 * margin else [])
        return series.result(map(_split, found), map(_curve, shown))

    def _features(self, series: Prepared) -> tuple[Floats, Dependence]:
        if not self.time_series:
            return _in_noise_units(_imputed(series.values, self.seed)), INDEPENDENT
        values = _in_noise_units(series.filled())
        features, dependence = windowed(values, self.window)
        return values if self.classifier == "mean" else _in_noise_units(features), dependence

    def _search(
        self, values: Floats, dependence: Dependence, margin: int, pool: Executor, threads: int
    ) -> Search:
        classifier: Callable[..., classifiers.Fit]
        match self.classifier:
            case "mean":
                return MeanSearch(values, dependence, margin)
            case "knn":
                classifier = classifiers.neighbours
            case "forest":
                classifier = partial(
                    classifiers.forest,
                    trees=self.trees,
                    depth=self.depth,
                    features=self.features,
                    threads=threads,
                    pool=pool,
                )
            case model:
                classifier = partial(classifiers.cross_fitted, model=model)
        return TwoStepSearch(values, classifier, dependence, margin, self.permutations, self.seed)


def _split_if_room(search: Search, margin: int, start: int, stop: int) -> Candidate | None:
    return search(start, stop) if stop - start >= 2 * margin else None


def _checked_classifier(classifier: Any) -> Any:
    if isinstance(classifier, str):
        return one_of("classifier", classifier, ("forest", "knn", "mean"))
    scores = hasattr(classifier, "predict_proba") or hasattr(classifier, "decision_function")
    if isinstance(classifier, type) or not (scores and hasattr(classifier, "get_params")):
        raise InputError(
            f"classifier is {classifier!r}; give 'forest', 'knn', 'mean', or an instance of a "
            "scikit-learn classifier with predict_proba or decision_function"
        )
    return classifier


def _complete_rows(series: Prepared) -> Prepared:
    """Drop the rows with gaps, unless most have one. A classifier can detect imputed values."""
    whole = np.isfinite(series.values).all(axis=1)
    if 2 * whole.sum() < len(series.rows):
        return series
    return series._replace(
        values=series.values[whole], times=series.times[whole], rows=series.rows[whole]
    )


def _imputed(values: Floats, seed: int) -> Floats:
    """Fill each gap with a random nearby reading. Repeating the last would make rows dependent."""
    rng, values = np.random.default_rng(seed), values.copy()
    for column in values.T:
        gaps, known = np.flatnonzero(np.isnan(column)), np.flatnonzero(~np.isnan(column))
        places = np.searchsorted(known, gaps)
        radius = np.maximum(np.bincount(places)[places], _IMPUTATION_RADIUS)
        donors = rng.integers(
            np.maximum(places - radius, 0), np.minimum(places + radius, len(known))
        )
        column[gaps] = column[known[donors]]
    return values


def _in_noise_units(values: Floats) -> Floats:
    """Centre each column, and divide it by its noise, estimated from first differences."""
    values = values / np.maximum(np.abs(values).max(axis=0), np.finfo(float).tiny)
    noise = np.sqrt(np.mean(np.diff(values, axis=0) ** 2, axis=0) / 2)
    return (values - values.mean(axis=0)) / np.where(noise > 0, noise, 1)


def _split(candidate: Candidate) -> Split:
    details = {"gain": candidate.gain, "p_value": candidate.p_value}
    return Split(candidate.row, 1 - candidate.p_value, details=details)


def _curve(candidate: Candidate) -> Curve:
    return Curve("gain", np.arange(candidate.start, candidate.stop), candidate.gains[:-1])
