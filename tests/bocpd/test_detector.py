"""The detector with its defaults, on the series that sensors really give."""

import json

import numpy as np
import polars as pl
import pytest

from streamcpd import GPBocpd
from streamcpd.errors import InputError
from streamcpd.report.posterior import plot_posterior
from tests.support import public_data

VARIANTS = {
    "nsgp": {},
    "iid": {"model": "iid"},
    "gpts": {"model": "gpts"},
    "argp": {"model": "argp"},
}
every_model = pytest.mark.parametrize("settings", VARIANTS.values(), ids=VARIANTS)


def stepped(count=600, at=400, size=10, seed=1):
    return np.random.default_rng(seed).normal(size=count) + size * (np.arange(count) >= at)


def starts(values, times=None, **settings):
    return [change.index for change in GPBocpd(**settings).update_many(values, times)]


@every_model
def test_finds_a_step_and_nothing_else(settings):
    assert starts(stepped(3000, 2000), **settings) == [2000]


@every_model
@pytest.mark.parametrize(("unit", "offset"), [(1e-300, 0), (1e300, 0), (-0.037, 5000)])
def test_no_unit_or_offset_matters(settings, unit, offset):
    values = np.r_[np.zeros(3), stepped(), 4 * stepped(300, size=0)]
    times = np.random.default_rng(2).exponential(size=len(values)).cumsum()
    expected = GPBocpd(**settings).trace(values, times)
    moved = GPBocpd(**settings).trace(unit * values + offset, 3600 * times + 1.7e9)
    assert len(expected.changes) >= 2
    assert moved.alert_rows == expected.alert_rows
    np.testing.assert_allclose(moved.probabilities, expected.probabilities, atol=1e-5)


@every_model
@pytest.mark.parametrize("wild", [1e300, -1.7e308, 1e-300, 60])
@pytest.mark.parametrize("row", [0, 1, 200])
def test_one_wild_reading_is_passed_over(settings, wild, row):
    values = stepped()
    values[row] = wild
    assert starts(values, **settings) == [400]


@every_model
def test_recovers_from_a_stretch_of_wild_readings(settings):
    values = stepped(1000, 800)
    values[200:230] = np.random.default_rng(0).choice([1.7e308, -1e300, 1e-300, 1e150], 30)
    assert [start for start in starts(values, **settings) if start > 300] == [800]


@every_model
def test_constant_series(settings):
    assert starts(np.full(5000, 3.7), **settings) == []
    assert starts(np.repeat([2.0, 2.5], 300), **settings) == [300]


@pytest.mark.parametrize("settings", [VARIANTS["nsgp"], VARIANTS["gpts"]])
@pytest.mark.parametrize("first_step", [1e-9, 1e9])
def test_an_absurd_first_step_does_not_fix_the_unit_of_time(settings, first_step):
    values = stepped() + 4 * np.sin(np.arange(600) / 30)
    times = np.r_[-first_step, np.arange(599)]
    usual, odd = (GPBocpd(**settings).trace(values, each) for each in (None, times))
    assert odd.alert_rows[-1] == usual.alert_rows[-1]
    np.testing.assert_allclose(odd.mean[-100:], usual.mean[-100:], atol=0.05)


@every_model
def test_repeated_times_and_huge_gaps(settings):
    assert starts(stepped(), np.zeros(600), **settings) == [400]
    assert starts(stepped(), np.arange(600) // 3, **settings) == [400]
    assert starts(stepped(), np.arange(600) + 1e13 * (np.arange(600) > 200), **settings) == [400]


@every_model
def test_channels_with_gaps_of_their_own(settings):
    values = np.c_[stepped(size=0, seed=3), stepped(), np.full(600, np.nan)]
    values[::7, 0] = values[:50, 1] = np.nan
    (change,) = GPBocpd(**settings).update_many(values)
    assert (change.index, change.channels) == (400, ("value1",))


@pytest.mark.parametrize(
    "settings",
    [
        *VARIANTS.values(),
        {"model": "gpts", "inference": "toeplitz", "max_runs": 64},
        {"inference": "hmc", "samples": 200, "max_runs": 2, "hazard": lambda r: 0.1 / (1 + r % 3)},
    ],
)
def test_a_restored_detector_carries_on_exactly(settings):
    values = stepped(12 if "samples" in settings else 130, 100)
    whole, parts = GPBocpd(**settings), GPBocpd(**settings)
    whole.update_many(values)
    for piece in np.array_split(values, 4):
        parts.update_many(piece)
        parts = GPBocpd.from_bytes(parts.to_bytes())
    assert parts.to_bytes() == whole.to_bytes()
    assert json.loads(json.dumps(whole.settings())) == whole.clone().settings()


@every_model
def test_state_is_small(settings):
    detector = GPBocpd(**settings)
    detector.update_many(stepped())
    assert len(detector.to_bytes()) < 32_000


def test_fewer_false_alarms_cost_time():
    values = stepped(size=1.5)
    eager, patient = (GPBocpd(false_alarm_every=n).update_many(values)[-1] for n in (1e3, 1e10))
    assert 400 < eager.detected_index < patient.detected_index


def test_predict_and_posterior_agree_with_the_trace():
    values, detector = stepped(), GPBocpd()
    values[100] = np.nan
    trace = GPBocpd().trace(values)
    assert detector.run_length_posterior() == {}
    detector.update_many(values[:-1])
    prediction = detector.predict(values[-1])
    assert prediction == (trace.mean[-1], trace.variance[-1], trace.log_density[-1])
    assert detector.predict().mean == prediction.mean
    detector.update(values[-1])
    posterior = detector.run_length_posterior()
    assert posterior == dict(zip(trace.run_lengths[-1], trace.probabilities[-1], strict=True))
    assert max(posterior, key=posterior.get) == trace.median_run_length()[-1] == 200
    assert np.isnan(trace.log_density[[0, 100]]).all()
    assert trace.changes == GPBocpd().update_many(values)


def test_the_predictive_density_integrates_to_its_moments():
    detector = GPBocpd()
    detector.update_many(stepped(50))
    points = np.linspace(-9, 9, 61)
    mass = 0.3 * np.exp([detector.predict(x).log_density for x in points])
    mean, variance, _ = detector.predict()
    assert mass.sum() == pytest.approx(1, abs=1e-4)
    assert mass @ points == pytest.approx(mean[0], abs=1e-3)
    assert mass @ (points - mean) ** 2 == pytest.approx(variance[0], rel=0.02)


@pytest.mark.parametrize("width", [1, 2])
def test_plot_shows_the_median_and_the_alerts(width, tmp_path):
    detector, values = GPBocpd(), np.tile(stepped()[:, None], width)
    detector.update_many(values[:100])
    trace = detector.trace(values[100:])
    figure = plot_posterior(trace, title="$\\no{maths$")
    figure.savefig(tmp_path / "posterior.png")
    above, below = figure.axes
    assert above.lines[-1].get_xdata().tolist() == [304]
    assert below.lines[0].get_ydata()[[299, -1]].tolist() == [400, 200]


def test_finds_the_well_logs_strata():
    found = np.array(starts(pl.read_csv(public_data("gpcp/well_log.csv"))["response"]))
    assert len(found) < 25
    for boundary in (1070, 1526, 1685, 1866, 2047, 2409, 2469, 2531, 2591):
        assert np.abs(found - boundary).min() <= 5


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "gpst"}, "did you mean 'gpts'"),
        ({"noise": -1}, "noise cannot be -1; give a number"),
        ({"threshold": float("nan")}, "threshold cannot be nan"),
        ({"max_runs": 2.5}, "a whole number"),
        ({"max_runs": object()}, "a whole number"),
        ({"hazard": 2}, "hazard cannot be 2"),
        ({"hazard": {"hight": 0.1}}, "height"),
        ({"hazard": lambda r: r}, "probabilities by run length"),
        ({"hazard": lambda: 0.1}, "map a run's length"),
        ({"false_alarm_every": 0}, "2 or more"),
        ({"kernel": "rfb"}, "rbf"),
        ({"model": "iid", "kernel": "rbf"}, "iid has no kernel"),
        ({"model": "argp", "inference": "hmc"}, "inference for argp"),
        ({"model": "argp", "kernel": "periodic", "order": 2}, "order=1"),
        ({"model": "gpts", "kernel": "linear", "inference": "toeplitz"}, "stationary"),
        ({"model": "gpts", "grid": [["matern12", 1, 0]]}, "grid is for nsgp"),
        ({"grid": [["rbf", 1, 0]]}, "grid cannot be"),
        ({"centre": 3}, "both centre and scale"),
        ({"min_probability": 0.1}, "could prune every run"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        GPBocpd(**settings)
