"""Cases on which users of other detectors have been let down."""

import numpy as np
import pytest
from scipy.signal import lfilter

from streamcpd import Detector, Rules


@pytest.fixture(params=range(5))
def rng(request):
    return np.random.default_rng(request.param)


def starts(values, times=None, **settings):
    return [change.index for change in Detector(**settings).update_many(values, times)]


def test_three_regimes_give_two_alerts(rng):
    parts = [rng.normal(mean, std, 1000) for mean, std in [(0.8, 0.05), (0.4, 0.02), (0.6, 0.1)]]
    assert starts(np.concatenate(parts)) == pytest.approx([1000, 2000], abs=3)


def test_one_step_gives_one_alert(rng):
    (change,) = Detector().update_many(np.r_[rng.normal(0, 1, 100), rng.normal(5, 1.5, 100)])
    assert (change.index, change.kind) == (100, "level")


@pytest.mark.parametrize("start", [30, 50, 80])
def test_a_step_is_found_in_100_readings(rng, start):
    assert starts(rng.normal(size=100) + 5 * (np.arange(100) >= start)) == pytest.approx(
        [start], abs=1
    )


def test_a_lone_spike_is_silent(rng):
    values = rng.normal(100, 1, 1000)
    values[rng.integers(20, 980)] = 130
    assert starts(values) == []


def test_strong_autocorrelation_is_silent(rng):
    assert starts(lfilter([1], [1, -0.95], rng.normal(size=10_000))) == []


def test_heavy_tails_raise_under_one_alert_in_100_000_readings():
    feeds = [np.random.default_rng(seed).standard_t(3, 10_000) for seed in range(40)]
    changes = [change for feed in feeds for change in Detector().update_many(feed)]
    assert sum(not change.returns_from for change in changes) < 4


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_frozen_sine_is_stuck(rng, noise):
    values = np.sin(np.arange(2000) / rng.uniform(3, 20)) + rng.normal(0, noise, 2000)
    values[1000:] = values[1000]
    (change,) = Detector().update_many(values)
    assert (change.index, change.kind) == (1000, "stuck")


@pytest.mark.parametrize("swing", [0, 5])
def test_a_long_silence_is_not_a_change(rng, swing):
    times = np.r_[np.arange(3600), 22 * 3600 + np.arange(3600)]
    values = rng.normal(size=7200) + swing * np.sin(times / 9.1) + 4 * (np.arange(7200) >= 6000)
    after_a_turn = [start for start in starts(values, times) if start > 60]
    assert after_a_turn == pytest.approx([6000], abs=3)


def test_a_step_is_found_with_one_reading_in_ten(rng):
    values = rng.normal(size=4000) + 4 * (np.arange(4000) >= 2000)
    values[rng.random(4000) > 0.1] = np.nan
    assert starts(values) == pytest.approx([2000], abs=50)


def test_a_tiny_step_in_a_constant_is_a_matter_for_the_rules():
    values = [2.0] * 1000 + [2.01] * 1000
    (change,) = Detector().update_many(values)
    assert (change.index, change.summary) == (1000, "value rose from 2 to 2.01")
    assert starts(values, rules=Rules(min_size=0.1)) == []
