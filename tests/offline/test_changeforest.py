import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import NearestNeighbors
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier

from benchmarks.changeforest_setups import adjusted_rand, draw
from streamcpd_offline import ChangeForest
from streamcpd_offline.changeforest import classifiers
from streamcpd_offline.changeforest.dependence import INDEPENDENT, Dependence
from streamcpd_offline.changeforest.permutation import p_value
from streamcpd_offline.changeforest.search import approximate_gains, log_ratios
from tests.support import lacking, public_data


@pytest.fixture
def package():
    try:
        import changeforest
    except ImportError:
        lacking("the changeforest package is missing; install it with `pip install '.[dev]'`")
    return changeforest


def forest(values, dependence=INDEPENDENT, trees=400):
    size = {"trees": trees, "depth": 8, "features": None}
    return classifiers.forest(values, dependence, 0, **size, threads=1, pool=None)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def test_the_forest_predicts_as_scikit_learns_does():
    x = draw("covariance", 0)[0][:400]
    peer = RandomForestRegressor(400, max_depth=8, max_features=2, oob_score=True, random_state=0)
    expected = peer.fit(x, np.arange(400) >= 200).oob_prediction_
    assert np.abs(forest(x)(200).probability - expected).mean() < 0.05


def test_the_gain_curve_is_the_packages(package):
    x = draw("mean", 0)[0]
    result = package.changeforest(
        x, "random_forest", "bs", package.Control(random_forest_n_estimators=400)
    )
    theirs = result.optimizer_result.gain_results[0]
    ours = approximate_gains(log_ratios(forest(x)(theirs.guess)))[:-1]
    assert np.abs(ours - theirs.gain).max() < 0.1 * np.ptp(theirs.gain)


@pytest.mark.parametrize(
    "setup, ours, theirs",
    [
        ("iris", "forest", "random_forest"),
        ("breast_cancer", "forest", "random_forest"),
        ("dirichlet", "forest", "random_forest"),
        ("mean", "knn", "knn"),
        ("mean", "mean", "change_in_mean"),
    ],
)
def test_the_changes_are_the_packages(package, setup, ours, theirs):
    public_data("tables")
    x, _ = draw(setup, 0)
    expected = package.changeforest(x, theirs, "bs").split_points()
    found = ChangeForest(ours, refine=False).segment(x).change_points
    assert adjusted_rand(expected, found, len(x)) > 0.95


def test_neighbours_leave_the_row_itself_out():
    x = noise(100, 3)
    nearest = NearestNeighbors(n_neighbors=10).fit(x).kneighbors(return_distance=False)
    probability, prior = classifiers.neighbours(x, INDEPENDENT, 0)(30)
    assert probability == pytest.approx((nearest >= 30).mean(axis=1))
    assert prior == pytest.approx([70 / 99] * 30 + [69 / 99] * 70)


def test_neighbours_of_a_long_series_come_from_a_sample():
    x = noise(6000, 2) + 4 * (np.arange(6000) >= 3500)[:, None]
    found = ChangeForest("knn", min_relative_length=0.3).segment(x)
    assert found.change_points == pytest.approx([3500], abs=3)


@pytest.mark.parametrize(
    "model", [LogisticRegression(), LinearSVC(), DecisionTreeClassifier(max_depth=3)]
)
def test_any_scikit_learn_classifier(model):
    x = noise(200, 3) + 3 * (np.arange(200) >= 130)[:, None]
    found = ChangeForest(model, significance=0.002).segment(x)
    assert found.change_points == pytest.approx([130], abs=2)
    assert not hasattr(model, "classes_")


def test_cross_fitting_keeps_a_classifier_from_memorising():
    fit = classifiers.cross_fitted(noise(300, 3), INDEPENDENT, 0, model=DecisionTreeClassifier())
    assert 0.4 < np.mean((fit(150).probability > 0.5) == (np.arange(300) >= 150)) < 0.6


def test_threads_change_nothing():
    x = draw("covariance", 1)[0]
    assert ChangeForest(threads=1).segment(x).splits == ChangeForest(threads=3).segment(x).splits


def test_seeded_intervals_find_a_short_segment_that_binary_segmentation_misses():
    x = noise(1500, 2)
    x[737:763] += 2.5
    settings = {"classifier": "mean", "refine": False}
    assert ChangeForest(**settings).segment(x).change_points == []
    found = ChangeForest(**settings, segmentation="seeded").segment(x)
    assert found.change_points == pytest.approx([737, 763], abs=2)


def test_p_values_are_uniform_for_exchangeable_rows():
    chances = [p_value(noise(3, 2, 60, seed=seed), 3, 1, 199, seed) for seed in range(400)]
    assert np.quantile(chances, [0.1, 0.5, 0.9]) == pytest.approx([0.1, 0.5, 0.9], abs=0.06)


def test_blocks_keep_neighbouring_rows_from_giving_a_row_away():
    x = lfilter([1], [1, -0.95], noise(1500, 6), axis=0)

    def gain(dependence):
        return approximate_gains(log_ratios(forest(x, dependence, trees=100)(750)))[750]

    assert gain(INDEPENDENT) > 200
    assert gain(Dependence(90, 25)) < 0


@pytest.mark.parametrize("classifier", ["forest", "knn", "mean"])
def test_the_mode_for_time_series_does_not_shred_a_sensor(classifier):
    sensors = [lfilter([1], [1, -0.9], noise(1200, seed=seed)) for seed in range(5)]

    def changes(**settings):
        method = ChangeForest(classifier, trees=40, **settings)
        return sum(len(method.segment(x).splits) for x in sensors)

    assert changes() > 20
    assert changes(time_series=True) <= 1


def test_the_mode_for_time_series_sees_a_change_of_speed():
    x = np.sin(np.cumsum(np.repeat([0.3, 0.45], 700))) + 0.1 * noise(1400)
    found = ChangeForest(time_series=True, significance=0.002).segment(x)
    assert found.change_points == pytest.approx([700], abs=15)
