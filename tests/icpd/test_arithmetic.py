"""Each linear-time computation against a slow and obvious one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, stats
from sklearn.svm import OneClassSVM

from streamcpd_offline.icpd.features import window_differences
from streamcpd_offline.icpd.scoring import relative_scores
from streamcpd_offline.icpd.starts import glr, rulsif
from streamcpd_offline.icpd.windows import peaks, smooth


def slow_features(values, window):
    windows = sliding_window_view(values, window, axis=0)
    statistics = (np.mean, np.var, np.std, stats.skew, stats.kurtosis, np.min, np.max, np.median)
    table = np.stack([statistic(windows, axis=2) for statistic in statistics], axis=2)
    return (table[window:] - table[:-window]).reshape(-1, 8 * values.shape[1])


@given(st.integers(2, 25), st.integers(1, 60), st.integers(1, 3))
def test_features_are_differences_of_window_statistics(window, spare, channels):
    values = np.random.default_rng(spare).normal(size=(2 * window + spare, channels))
    expected = slow_features(values, window)
    np.testing.assert_allclose(window_differences(values, window), expected, atol=1e-4)


def test_a_huge_reading_or_offset_does_not_spoil_other_windows():
    values = np.random.default_rng(0).normal(size=(400, 1))
    spiked = values + 1e7
    spiked[30] = 1e9
    expected = slow_features(values, 20)[40:]
    np.testing.assert_allclose(window_differences(spiked, 20)[40:], expected, atol=1e-4)


def test_constant_windows_have_finite_features():
    features = window_differences(np.repeat([0.1, 0.7], 30)[:, None], 10)
    assert np.isfinite(features).all()
    assert not features[0].any()
    assert features[20, 0] == pytest.approx(0.6)


@pytest.mark.parametrize("window", [2, 5, 8, 15])
def test_smoothing_is_a_centred_triangle(window):
    scores = np.random.default_rng(0).normal(size=50)
    weights = (window - np.abs(np.arange(1 - window, window))) / window**2
    expected = np.convolve(np.pad(scores, window - 1, mode="edge"), weights, "valid")
    np.testing.assert_allclose(smooth(scores, window), expected, atol=1e-12)


def test_a_flat_top_is_one_peak():
    assert peaks(smooth(np.repeat([0, 0.7, 0], [50, 101, 50]), 10)).tolist() == [100]


@given(st.lists(st.integers(0, 3), min_size=1, max_size=30))
def test_peaks_are_those_of_scipy(scores):
    assert peaks(np.array(scores, float)).tolist() == signal.find_peaks(scores)[0].tolist()


def test_closeness_is_the_score_of_scikit_learn():
    training, points = np.random.default_rng(0).normal(size=(2, 700, 3))
    svm = OneClassSVM(gamma=2.5, nu=0.001, tol=1e-5).fit(training)
    expected = svm.score_samples(points) / svm.offset_
    np.testing.assert_allclose(relative_scores(svm, points), expected, atol=1e-4)


def test_glr_is_the_likelihood_ratio_of_least_squares_fits():
    x, window = np.random.default_rng(0).normal(size=200).cumsum(), 25

    def cost(start, stop):
        rows = np.arange(start, stop)
        design = np.column_stack([np.ones(len(rows)), x[rows - 1], x[rows - 2]])
        return len(rows) * np.log(np.linalg.lstsq(design, x[rows], rcond=None)[1][0] / len(rows))

    splits = range(window + 2, len(x) - window + 1)
    expected = [
        cost(t - window, t + window) - cost(t - window, t) - cost(t, t + window) for t in splits
    ]
    np.testing.assert_allclose(glr.dissimilarity(x[:, None], window)[2:], expected, atol=0.02)


def test_rulsif_estimates_the_divergence_of_two_normal_laws():
    rng = np.random.default_rng(0)
    first, second = rng.normal(size=3000), rng.normal(1, size=3000)
    own, other = (np.exp(-((x[:, None] - first[:60]) ** 2))[None] for x in (first, second))
    grid = np.linspace(-8, 9, 2000)
    p, q = stats.norm.pdf(grid), stats.norm.pdf(grid, 1)
    exact = (p**2 / (0.1 * p + 0.9 * q)).sum() * (grid[1] - grid[0]) / 2 - 0.5
    assert rulsif.pearson(own, other)[0] == pytest.approx(exact, rel=0.25)
