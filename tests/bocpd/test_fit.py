import json

import numpy as np
import pytest
from click.testing import CliRunner

from streamcpd.cli.main import main
from streamcpd.detectors.bocpd import GPBocpd, fit
from streamcpd.detectors.bocpd.learning.evidence import log_evidence, with_gradient
from streamcpd.detectors.bocpd.learning.parameters import Parameters
from streamcpd.detectors.bocpd.model_file import read_model, write_model
from streamcpd.detectors.bocpd.settings import check
from streamcpd.errors import InputError
from streamcpd.gp.parsing import as_kernel
from tests.support import public_data

LOGISTIC = {"height": 0.1, "slope": 0.2, "offset": -2}


def regimes(count, length, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(0, 3, count).repeat(length) + rng.normal(0, 0.5, count * length)


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def log(tmp_path):
    rows = (f"{10 * i},{50 + x},{x * x}\n" for i, x in enumerate(regimes(6, 40)))
    path = tmp_path / "pump.csv"
    path.write_text("time,temp,load\n" + "".join(rows))
    return path


@pytest.mark.parametrize(
    "settings",
    [
        {"model": "iid", "hazard": LOGISTIC},
        {"model": "nsgp"},
        {"model": "nsgp", "predictive": "gaussian", "max_runs": 16},
        {"model": "nsgp", "kernel": "matern52"},
        {"model": "gpts", "kernel": "rq+periodic(period=7)*linear(variance=0.01)", "level": 0},
        {"model": "gpts", "predictive": "gaussian", "hazard": [0.01, 0.1]},
        {"model": "argp", "order": 3, "hazard": LOGISTIC},
    ],
    ids=str,
)
def test_gradient_equals_finite_differences(settings):
    values = np.c_[regimes(3, 18), regimes(3, 18, seed=1)] / 3
    values[[0, 20], 1] = np.nan
    times = np.random.default_rng(0).exponential(size=len(values)).cumsum()
    fixed = {"centre": 0.2, "scale": 0.9, "time_unit": 1, "spike_rate": 0, "noise_floor": 0.1}
    given = fixed | {"noise": 0.2, "level": 2, "hazard": 0.05, "max_runs": 64} | settings
    parameters = Parameters(check(GPBocpd(**given).settings()))

    def evidence_at(vector):
        return log_evidence(parameters.settings(vector), times, values)

    start, nudges = parameters.start, 1e-5 * np.eye(len(parameters.start))
    expected = [(evidence_at(start + each) - evidence_at(start - each)) / 2e-5 for each in nudges]
    evidence, gradient = with_gradient(parameters.settings(start), times, values)
    assert evidence == pytest.approx(GPBocpd(**given).trace(values, times).log_density.sum())
    np.testing.assert_allclose(gradient, expected, rtol=1e-4, atol=1e-4)


def test_learns_the_hazard_and_the_noise():
    values = regimes(20, 25)
    settings = fit(values, model="iid", standardise="none").settings
    assert settings["hazard"] == pytest.approx(1 / 25, rel=0.3)
    assert settings["noise"] == pytest.approx(0.25, rel=0.3)


def test_learns_the_lengthscale():
    covariance = as_kernel("rbf(lengthscale=4)")(np.arange(150.0)) + 0.01 * np.eye(150)
    values = np.linalg.cholesky(covariance) @ np.random.default_rng(0).normal(size=150)
    fitted = fit(values, model="gpts", iterations=10)
    assert as_kernel(fitted.settings["kernel"]).lengthscale == pytest.approx(4, rel=0.2)
    assert fitted.test_nll is None


def test_scores_are_of_the_held_out_rows_in_standardised_units():
    values = 1000 + 30 * regimes(4, 30)
    fitted = fit(values, model="iid", train=80, iterations=3)
    trace = fitted.detector().trace(values)
    nll = -trace.log_density[80:] - np.log(values.std())
    assert fitted.test_nll.mean == pytest.approx(nll.mean())
    assert fitted.test_mse.mean == pytest.approx(
        np.mean((values - trace.mean[:, 0])[80:] ** 2) / values.var()
    )
    alone = fit(values, model="iid", train=80, iterations=0, standardise="train")
    assert alone.settings["centre"] == pytest.approx(values[:80].mean())


def nll_on_the_nile(model):
    result = run("fit", public_data("gpcp/nile_minima.csv"), "--detector", model, "--train", 200)
    return json.loads(result.stdout)["test_nll"]


def test_argp_predicts_the_nile_as_the_papers_does():
    assert nll_on_the_nile("argp") == pytest.approx(1.15, abs=0.04)


def test_nsgp_predicts_the_nile_better_than_the_papers():
    assert nll_on_the_nile("nsgp") < 1.15


def test_replay_uses_the_saved_model(log, tmp_path):
    model, plot = tmp_path / "model.json", tmp_path / "plot.png"
    options = "--detector", "iid", "--train", 160, "--output", model, "--plot", plot
    report = json.loads(run("fit", log, "--value", "temp", *options).stdout)
    assert read_model(model) == ("iid", report["settings"])
    assert plot.read_bytes().startswith(b"\x89PNG")
    times, values = np.loadtxt(log, delimiter=",", skiprows=1, usecols=(0, 1), unpack=True)
    expected = [each.index for each in GPBocpd(**report["settings"]).update_many(values, times)]
    replayed = run("replay", log, "--value", "temp", "--model", model).stdout.splitlines()
    assert [json.loads(line)["index"] for line in replayed] == expected
    assert {80, 160, 200} <= set(expected)


def test_a_model_of_several_columns_asks_for_joint(log, tmp_path):
    model = tmp_path / "model.json"
    run("fit", log, "--detector", "iid", "--iterations", 0, "--output", model)
    alone = run("replay", log, "--model", model)
    assert (alone.exit_code, "--joint" in alone.stderr) == (2, True)
    assert run("replay", log, "--model", model, "--joint").exit_code == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--train", 999], "there are 240"),
        (["--train", 3], "at least 10"),
        (["--set", "kernal=rbf"], "did you mean 'kernel'"),
        (["--output", "nowhere/model.json"], "no folder"),
        (["--plot", "plot.doc"], ".png"),
    ],
)
def test_bad_options_are_named(log, arguments, message):
    result = run("fit", log, *arguments)
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_a_constant_channel_is_refused():
    with pytest.raises(InputError, match="channel 2 never varies"):
        fit(np.c_[regimes(2, 10), np.ones(20)])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "upgrade streamcpd"),
        ("streamcpd-model", "other", "not a model file"),
        ("{", "", "not a model file"),
        ('"iid"', '"auto"', "unknown detector"),
        ("0.5", "-1", "model.json: noise cannot be -1"),
    ],
)
def test_a_damaged_model_file_is_named(tmp_path, old, new, message):
    path = tmp_path / "model.json"
    with pytest.raises(InputError, match="cannot read the model"):
        read_model(path)
    write_model(path, "iid", {"noise": 0.5})
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_model(path)
