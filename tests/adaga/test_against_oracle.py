import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamcpd import Adaga
from streamcpd.detectors.adaga import incremental, refit
from streamcpd.detectors.adaga.approximation import Exact
from streamcpd.detectors.adaga.candidates import candidates_for
from streamcpd.detectors.adaga.search import LOG_RATIOS
from streamcpd.detectors.adaga.window_test import Prior, rejection_confidence, thresholds, whiten
from streamcpd.gp.parsing import as_kernel
from tests.adaga import oracle

RATIOS = np.exp(LOG_RATIOS)


def standardised(series):
    return (series - series.mean()) / series.std()


def scene(even, count=150):
    random = np.random.default_rng(3)
    times = np.cumsum(np.ones(count) if even else random.exponential(size=count).round(1))
    values = np.sin(times / 9) + random.normal(0, 0.1, count) + 3 * (np.arange(count) >= 115)
    return times, values


def best(kernel, approximate, across, times, values, most_variance):
    kernels, weight = candidates_for(as_kernel(kernel))
    parts = [approximate(each, across) for each in kernels] or [np.zeros((len(values),) * 2)]
    return oracle.best_covariance(parts, weight * times, values, RATIOS, most_variance)


def from_scratch(kernel, approximate, times, values, span):
    """Both covariances on the subwindow, and its values. `span` is that of the window's frame."""
    t, y = standardised(times), standardised(values)
    null = best(kernel, approximate, (times - times[0]) / span, t, y, 1.4)
    across = (times[-15:] - times[-15]) / np.ptp(times[-15:])
    return null[-15:, -15:], best(kernel, approximate, across, t[-15:], y[-15:], np.inf), y[-15:]


@pytest.mark.parametrize(
    ("kernel", "approximation", "even", "stride"),
    [
        ("matern52", "inducing", True, 3),
        ("matern52", "inducing", False, 3),
        ("linear", "exact", False, 1),
        ("rbf", "qff", False, 7),
        ("rq", "inducing", False, 7),
        ("matern12+linear", "inducing", False, 7),
        ("periodic", "inducing", False, 23),
    ],
)
def test_incremental_equals_from_scratch(kernel, approximation, even, stride):
    """Through new frames, the cap on the window, and a cut."""
    times, values = scene(even)
    if kernel == "linear":
        values += times / 10 - np.sin(times / 9)
    approximate = oracle.quadrature if approximation == "qff" else oracle.nystrom
    bank = Adaga(kernel, approximation, max_window=48).new_bank(1)
    bank.reset(0)
    start, alarms, capped, span = 0, 0, False, 0
    for end in range(1, len(times) + 1):
        if end - start > 48:
            start, capped, span = start + 12, True, 0
        alarm = bank.scan(np.zeros(end, np.int64), times[:end], values[:end, None], end - 1)
        if end - start < 30:
            assert alarm is None
            continue
        if span < (reach := times[end - 1] - times[start]):
            span = incremental.GROWTH * reach
        if alarm or end % stride == 0:
            expected = from_scratch(kernel, approximate, times[start:end], values[start:end], span)
            assert bool(alarm) == oracle.rejects(*expected, 0.6)
        if alarm:
            assert alarm.length == 15 or kernel == "linear"
            start, alarms, span = end - 15, alarms + 1, 0
        elif end % stride == 0:
            state = bank.heads[0], bank.cells[0], bank.sums[0], bank.table, bank.layout
            null, new, recent = incremental.fit(*state, 15)
            found = oracle.covariance(null), oracle.covariance(new), recent
            for ours, theirs in zip(found, expected, strict=True):
                assert_allclose(ours, theirs, atol=1e-6 * np.abs(theirs).max())
            assert_allclose(
                oracle.window_test(*found, 0.6), oracle.window_test(*expected, 0.6), 1e-4
            )
    assert alarms and capped


@pytest.mark.parametrize("kernel", ["matern52", "rbf+linear"])
def test_the_exact_search_equals_trying_every_candidate(kernel):
    times, values = map(standardised, scene(even=False, count=70))
    found = refit.search(candidates_for(as_kernel(kernel)), Exact(), times, values, 1.4)
    expected = best(kernel, oracle.exact, (times - times[0]) / np.ptp(times), times, values, 1.4)
    assert_allclose(oracle.covariance(found), expected, atol=1e-8)


def random_test(seed):
    random = np.random.default_rng(seed)
    size = random.integers(6, 25)
    null = Prior(
        random.normal(size=(size, 4)) * 10 ** random.uniform(-2, 0), random.uniform(0.5, 8)
    )
    new = Prior(random.normal(size=(size, 3)) * 10 ** random.uniform(-2, 0), 1.0)
    return null, new, random.normal(size=size) * random.uniform(0.5, 2), random.uniform(0.5, 0.9)


def test_the_statistic_and_thresholds_are_the_papers():
    for seed in range(20):
        null, new, values, delta = random_test(seed)
        statistic, ratio = whiten(null, new, values)
        expected = oracle.window_test(
            oracle.covariance(null), oracle.covariance(new), values, delta
        )
        assert_allclose([statistic, *thresholds(np.linalg.eigvalsh(ratio), delta)], expected)


def test_shortcuts_never_change_the_verdict_and_confidence_is_one_minus_the_least_delta():
    rejections = 0
    for seed in range(400):
        null, new, values, delta = random_test(seed)
        dense = oracle.covariance(null), oracle.covariance(new), values
        confidence = rejection_confidence(null, new, values, delta)
        assert (confidence > 0) == oracle.rejects(*dense, delta)
        if confidence:
            rejections += 1
            assert oracle.rejects(*dense, 1 - confidence + 1e-4)
            assert not oracle.rejects(*dense, 1 - confidence - 1e-4)
    assert 100 < rejections < 300
