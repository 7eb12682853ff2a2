import json

import numpy as np
import pytest
from scipy.special import expit

from benchmarks.segcpgp_data import CHANGES, KINDS
from streamcpd.errors import InputError
from streamcpd.evaluation.agreement import f1
from streamcpd_offline import SegCPGP
from tests.support import public_data


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def step(rows=120, at=60, size=8, seed=0):
    return noise(rows, seed=seed) + size * (np.arange(rows) >= at)


def found(x, times=None, kernel="matern52", **settings):
    return SegCPGP(kernel, **{"level": 0.01} | settings).segment(x, times).change_points


@pytest.mark.parametrize("kind", KINDS)
def test_the_spectral_mixture_finds_each_kind_of_change(kind):
    x = KINDS[kind](np.random.default_rng(3))
    assert found(x, kernel="sm") == pytest.approx(CHANGES, abs=5)


def test_the_papers_real_series():
    labels = json.loads(public_data("tcpd/labels.json").read_text())
    scores = []
    for name in ("businv", "gdp_argentina", "gdp_iran", "gdp_japan", "ozone"):
        x = np.loadtxt(public_data(f"tcpd/{name}.csv"), delimiter=",", skiprows=1, usecols=1)
        changes = SegCPGP().segment(x).change_points
        scores.append(f1(labels[name]["annotations"], changes, 5))
    assert np.mean(scores) >= 0.77


@pytest.mark.parametrize(
    "kernel", ["sm", "sm(components=2)", "rbf", "rq", "periodic", "linear", "constant", "matern12"]
)
def test_every_kernel_finds_a_step_and_nothing_in_noise(kernel):
    assert found(step(), kernel=kernel) == [60]
    assert found(noise(120), kernel=kernel) == []


def test_the_papers_model_and_test():
    assert 60 in found(step(), kernel="rbf", null="chi2", noise="shared", prune=False)


def test_a_gradual_change_is_told_from_an_abrupt_one():
    times = np.arange(200) * 2.0
    ramp = 8 * expit((times - 200) * 0.08) + noise(200)
    (slow,) = SegCPGP("matern52", level=0.01).segment(ramp, times).splits
    (sudden,) = SegCPGP("matern52", level=0.01).segment(step(200, 100), times).splits
    assert slow.details["gradual"] and not sudden.details["gradual"]
    assert slow.details["steepness"] == pytest.approx(0.08, rel=0.3)
    first, last = slow.details["interval"]
    assert first <= 100 <= last and first < last
    assert sudden.details["interval"] == [100, 100]


def test_the_calibrated_null_counts_draws():
    calibrated = SegCPGP("constant", null="calibrated", draws=19, level=0.05)
    (change,) = calibrated.segment(step(40, 20)).splits
    assert change.details["p_value"] == 1 / 20


def test_the_calibrated_null_keeps_its_level_where_chi2_does_not():
    def rate(null):
        settings = {"kernel": "constant", "null": null, "level": 0.25, "draws": 3, "restarts": 1}
        return np.mean([bool(found(noise(24, seed=s), seed=s, **settings)) for s in range(120)])

    assert rate("calibrated") == pytest.approx(0.25, abs=0.1)
    assert rate("chi2") != pytest.approx(0.25, abs=0.1)


def test_channels_share_a_location():
    x = np.column_stack([step(160, 50), noise(160, seed=1), step(160, 110, seed=2), np.ones(160)])
    x[::3, 0] = x[:70, 1] = np.nan
    assert found(x) == [50, 110]


def test_gaps_keep_their_rows_and_widen_the_interval():
    x = step()
    x[:7] = x[55:63] = np.nan
    (change,) = SegCPGP("matern52", level=0.01).segment(x).splits
    assert (change.index, change.details["interval"]) == (63, [55, 63])


@pytest.mark.parametrize("kernel", ["matern52", "sm"])
def test_uneven_repeated_and_backward_times(kernel):
    uneven = np.cumsum(np.random.default_rng(0).exponential(size=60))
    for times in (uneven, np.arange(60) // 4, np.zeros(60), np.arange(60) % 45):
        assert found(step(60, 30), times, kernel) == [30]


def test_times_matter():
    times = np.append(np.arange(60), 200 + np.arange(60))
    x = times + noise(120)
    assert found(x, kernel="linear") == [60]
    assert found(x, times, kernel="linear") == []


@pytest.mark.parametrize("x", [[], [1.0], [1, 2, 9, 9], np.ones(50), np.full(50, np.nan)])
def test_nothing_to_split(x):
    assert found(x, kernel="sm") == []


@pytest.mark.parametrize("kernel", ["matern52", "sm"])
def test_noiseless_stuck_and_rounded_sensors(kernel):
    assert found(np.repeat([1.0, 2.0, 1.5], 40), kernel=kernel) == [40, 80]
    assert found(np.arange(80.0), kernel=kernel) == []
    assert found(np.append(noise(60), np.full(60, 2.0)), kernel=kernel) == [60]
    assert found(np.round(0.4 * noise(200)), kernel=kernel) == []


def test_units_do_not_matter_and_the_input_is_untouched():
    x = step()
    assert found(x * 1e200) == found(x * 1e-200) == found(x + 1e9, 1.7e9 + np.arange(120) / 10)
    assert found(x * 1e200) == [60]
    assert np.array_equal(x, step())


def test_the_same_seed_gives_the_same_result():
    first, second = (SegCPGP(seed=4).segment(step()).splits for _ in range(2))
    assert first == second


@pytest.mark.parametrize("at", [50, 74, 75, 76, 100, 150])
def test_a_change_on_the_border_of_a_window_is_found_once(at):
    assert found(step(260, at), kernel="rbf", window=100) == [at]


def test_a_long_series():
    assert found(step(10_000, 7_000)) == [7_000]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"window": 100_000}, "cubic.*kernel=matern52"),
        ({"kernel": "matern"}, "unknown kernel"),
        ({"level": 1.5}, "level is 1.5"),
        ({"null": "bootstrap"}, "calibrated"),
        ({"engine": "jax"}, "native, gpflow"),
        ({"restarts": 0}, "restarts is 0"),
        ({"prune": "no"}, "true or false"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        SegCPGP(**settings)
