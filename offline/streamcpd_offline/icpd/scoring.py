"""The one-class SVM: it learns the rows without a change, and scores all rows against them."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from streamcpd.arrays import Bools, Floats, Ints
from streamcpd_offline.icpd.corpus import Corpus
from streamcpd_offline.icpd.windows import peaks, smooth

if TYPE_CHECKING:
    from sklearn.svm import OneClassSVM

_SCORED_ROWS = 10_000  # beyond this many, neighbouring rows share a score
_CHUNK = 512  # rows whose kernel values fit the processor's cache
_OUTSIDE = 1e-3  # the least score that is clearly outside the boundary


class SVMSettings(NamedTuple):
    gamma: float
    nu: float
    training_rows: int
    all_peaks: bool


class Fit(NamedTuple):
    """The result of one training, for each position of a corpus."""

    scores: Floats
    """Smoothed. 0 on the SVM's boundary, less inside it, and 1 far outside."""
    candidates: Ints
    """The peaks of `scores`, lowest first."""
    distances: Floats
    """From the training rows' mean. Unlike the scores, these also rank the training rows."""


def fit(corpus: Corpus, excluded: Bools, settings: SVMSettings) -> Fit:
    """Train on the positions that are not `excluded`, and score them all."""
    from sklearn.svm import OneClassSVM  # slow to import

    normal = ~excluded[corpus.feature_positions]
    training = corpus.features[_training_rows(corpus, normal, settings.training_rows)]
    centre, spread = training.mean(0, np.float64), training.std(0, np.float64) + 1e-6
    # Distances grow with the number of channels, and the paper's gamma suits one.
    svm = OneClassSVM(gamma=settings.gamma / corpus.width, nu=settings.nu, tol=1e-5)
    svm.fit((training - centre) / spread)

    stride = max(min(len(normal) // _SCORED_ROWS, corpus.window // 4), 1)
    scored = np.minimum(np.arange(0, len(normal), stride) + stride // 2, len(normal) - 1)
    points = (corpus.features[scored] - centre) / spread
    outside = np.repeat(1 - relative_scores(svm, points), stride)[: len(normal)]
    # Trained on all the normal rows, and not on a sample, the SVM would hold them all inside.
    outside[normal] = np.minimum(outside[normal], 0)

    raw, distances = np.zeros((2, corpus.size))
    raw[corpus.feature_positions] = outside
    distances[corpus.feature_positions] = np.repeat(np.linalg.norm(points, axis=1), stride)[
        : len(normal)
    ]
    scores = smooth(raw, corpus.window)
    maxima = peaks(scores)
    maxima = maxima[np.isin(maxima, corpus.feature_positions, kind="table")]
    if not settings.all_peaks:
        maxima = maxima[scores[maxima] > _OUTSIDE]
    return Fit(scores, maxima[np.argsort(scores[maxima], kind="stable")], distances)


def relative_scores(svm: "OneClassSVM", points: Floats) -> Floats:
    """`svm.score_samples(points) / svm.offset_`, by matrix products, which is many times faster."""
    vectors, weights = svm.support_vectors_, svm.dual_coef_[0] / svm.offset_[0]
    left = np.column_stack([points, np.square(points).sum(1), np.ones(len(points))])
    right = np.column_stack([2 * vectors, -np.ones(len(vectors)), -np.square(vectors).sum(1)])
    right, weights = svm.gamma * right.T, weights.astype(np.float32)
    sums = np.empty(len(points))
    for start in range(0, len(points), _CHUNK):
        # The lower bound keeps out subnormal numbers, which are slow.
        exponents = np.clip(left[start : start + _CHUNK] @ right, -40, 0).astype(np.float32)
        sums[start : start + _CHUNK] = np.exp(exponents) @ weights
    return sums


def _training_rows(corpus: Corpus, normal: Bools, most: int) -> Ints:
    rows = np.flatnonzero(normal)
    if len(rows) < corpus.window:
        # Almost every row is near a change, so add the rows with the smallest features.
        sizes = np.abs(corpus.features / (corpus.features.std(0) + 1e-6)).sum(1)
        rows = np.union1d(rows, np.argsort(sizes)[: corpus.window])
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).astype(np.int64)]
