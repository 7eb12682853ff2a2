"""Unpruned, every model equals the dense oracle."""

import numpy as np
import pytest
from scipy.special import expit, logsumexp
from scipy.stats import t

from streamcpd import GPBocpd
from streamcpd.detectors.bocpd.regressors.kalman import GRID
from streamcpd.gp.parsing import as_kernel
from tests.bocpd.oracle import by_length, dense_bocpd, grid_covariances, mix_run

COUNT, NOISE, LEVEL, STRENGTH, HAZARD = 60, 0.4, 3.0, 1.5, 0.03
RNG = np.random.default_rng(5)
ROWS = np.arange(COUNT)
VALUES = np.sin(ROWS / 4) + RNG.normal(0, np.where(ROWS < 40, 0.2, 0.9)) + 3 * (ROWS >= 22)
STEPS = RNG.exponential(size=COUNT - 1)
STEPS[[10, 30]] = 0, 45  # a repeated time, and a gap
TIMES = {"even": ROWS.astype(float), "uneven": np.r_[0, STEPS.cumsum()]}
UNPRUNED = {
    "noise": NOISE,
    "level": LEVEL,
    "prior_strength": STRENGTH,
    "hazard": HAZARD,
    "centre": 0,
    "scale": 1,
    "time_unit": 1,
    "noise_floor": 0,
    "spike_rate": 0,
    "max_runs": 64,
}
either_spacing = pytest.mark.parametrize("times", TIMES.values(), ids=TIMES)


def traced(model, times=None, values=VALUES, **settings):
    return GPBocpd(model, **UNPRUNED | settings).trace(values, times)


def oracle(covariances_from, hazard=lambda length: HAZARD, strength=STRENGTH, **options):
    return dense_bocpd(VALUES, covariances_from, hazard, strength, **options)


def of_kernel(kernel, inputs, stretches=(1,), noises=(NOISE,)):
    def covariances_from(start):
        for stretch in stretches:
            signal = as_kernel(kernel)(inputs[start:] / stretch) + LEVEL
            yield from (signal + noise * np.eye(COUNT - start) for noise in noises)

    return covariances_from


def of_grid(grid, times):
    return lambda start: grid_covariances(grid, times, start, NOISE, LEVEL)


def assert_equal(trace, expected):
    close = {"rtol": 0, "atol": 1e-6}
    np.testing.assert_allclose(trace.mean[:, 0], expected.mean, **close)
    np.testing.assert_allclose(trace.variance[:, 0], expected.variance, **close)
    np.testing.assert_allclose(trace.log_density, expected.log_density, **close)
    np.testing.assert_allclose(by_length(trace), expected.posterior, **close)


@either_spacing
def test_nsgp(times):
    assert_equal(traced("nsgp", times), oracle(of_grid(GRID, times)))


def test_nsgp_with_own_grid_gaussian_predictive_and_noise_floor():
    grid, times = [("matern32", 4, 0.7)], TIMES["uneven"]
    trace = traced("nsgp", times, grid=grid, predictive="gaussian", noise_floor=0.3)
    assert_equal(trace, oracle(of_grid(grid, times), strength=None, floor=0.09))


def test_nsgp_around_a_kernel():
    times, kernel = TIMES["uneven"], "rbf(lengthscale=3)"
    covariances = of_kernel(kernel, times, (0.25, 1, 4), (0.1 * NOISE, NOISE, 10 * NOISE))
    assert_equal(traced("nsgp", times, kernel=kernel), oracle(covariances, window=48))


@either_spacing
@pytest.mark.parametrize(
    "kernel", ["rbf(lengthscale=4)", "rq+constant", "linear(variance=0.01)+periodic(period=25)"]
)
def test_gpts_within_and_beyond_its_window(kernel, times):
    trace = traced("gpts", times, kernel=kernel, noise_floor=0.1)
    assert_equal(trace, oracle(of_kernel(kernel, times), window=48, floor=0.01))


def test_gpts_by_toeplitz():
    trace = traced("gpts", kernel="rq(lengthscale=4)", inference="toeplitz")
    assert_equal(trace, oracle(of_kernel("rq(lengthscale=4)", TIMES["even"]), window=48))


@pytest.mark.parametrize("order", [1, 3])
def test_argp(order):
    padded = np.r_[np.zeros(order), VALUES]
    lags = np.array([padded[row : row + order] for row in ROWS])
    trace = traced("argp", kernel="rbf+linear", order=order)
    assert_equal(trace, oracle(of_kernel("rbf+linear", lags), window=48))


def test_iid_is_the_normal_inverse_gamma_model():
    trace = traced("iid", hazard=[0.0])
    mean, kappa, alpha, beta = 0.0, NOISE / LEVEL, STRENGTH, STRENGTH * NOISE
    for value, log_density in zip(VALUES, trace.log_density, strict=True):
        spread = np.sqrt(beta * (kappa + 1) / (alpha * kappa))
        assert log_density == pytest.approx(t.logpdf(value, 2 * alpha, mean, spread), abs=1e-6)
        beta += kappa * (value - mean) ** 2 / (2 * (kappa + 1))
        mean, kappa, alpha = (kappa * mean + value) / (kappa + 1), kappa + 1, alpha + 0.5


@pytest.mark.parametrize(
    ("setting", "function"),
    [
        ({"height": 0.2, "slope": 0.3, "offset": -4}, lambda r: 0.2 * expit(0.3 * r - 4)),
        ([0.001, 0.3, 0.05], lambda r: {1: 0.001, 2: 0.3}.get(r, 0.05)),
        (lambda r: 0.5 / r, lambda r: 0.5 / r),
    ],
    ids=["logistic", "table", "function"],
)
def test_hazards(setting, function):
    white = of_grid([("matern12", 1, 0)], TIMES["even"])
    assert_equal(traced("iid", hazard=setting), oracle(white, function))


def test_centre_scale_and_time_unit_are_only_units():
    plain = traced("nsgp", TIMES["uneven"])
    moved = traced("nsgp", 60 * TIMES["uneven"], 7 * VALUES + 90, centre=90, scale=7, time_unit=60)
    np.testing.assert_allclose(moved.mean, 7 * plain.mean + 90)
    np.testing.assert_allclose(moved.variance, 49 * plain.variance)
    np.testing.assert_allclose(moved.log_density, plain.log_density - np.log(7), atol=1e-9)


def test_channels_share_the_run_and_skip_their_own_gaps():
    values = np.c_[VALUES, VALUES[::-1]]
    values[[5, 6, 33], 1] = np.nan
    densities = np.zeros((COUNT, COUNT))  # reading, start
    for column in values.T:
        for start in ROWS:
            kept = np.flatnonzero(np.isfinite(column[start:]))
            covariances = [each[kept][:, kept] for each in of_grid(GRID[:1], ROWS)(start)]
            run = mix_run(covariances, column[start + kept], STRENGTH, 0, COUNT)
            densities[start + kept, start] += run[2]
    log_mass = np.zeros(1)
    for row, log_density in enumerate(traced("iid", values=values).log_density):
        log_mass = log_mass + densities[row, : row + 1]
        assert log_density == pytest.approx(logsumexp(log_mass), abs=1e-6)
        log_mass = np.r_[log_mass - log_density + np.log1p(-HAZARD), np.log(HAZARD)]


def test_default_units_give_the_posterior_of_a_gp_framed_at_each_runs_start():
    # Each run is centred on its first reading; its unit is the lower median of the steps so far.
    count, steps = 15, np.abs(np.diff(VALUES))
    trace = GPBocpd(hazard=HAZARD, noise_floor=0, spike_rate=0, max_runs=64).trace(VALUES[:count])
    densities = np.zeros((count, count))
    for start in range(count):
        unit = np.quantile(steps[: max(start, 1)], 0.5, method="lower")
        covariances = grid_covariances(GRID, np.arange(count), start, 1, 30)
        run = (VALUES[start:count] - VALUES[start]) / unit
        densities[start:, start] = mix_run(covariances, run, 1.25, 0, count)[2] - np.log(unit)
    log_mass = np.zeros(1)
    for row in range(count):
        log_mass = log_mass + densities[row, : row + 1]
        log_mass -= logsumexp(log_mass)
        np.testing.assert_allclose(by_length(trace)[row, row::-1], np.exp(log_mass), atol=1e-6)
        log_mass = np.r_[log_mass + np.log1p(-HAZARD), np.log(HAZARD)]


def test_alerts_follow_the_papers_rule():
    posterior, last, expected = oracle(of_grid(GRID, TIMES["even"])).posterior, 0, []
    for row in ROWS:
        recent = posterior[row, : row - last]
        if recent.sum() >= 0.5:
            expected.append((row - recent.argmax(), row, pytest.approx(recent.sum(), abs=1e-4)))
            last = row
    changes = traced("nsgp", threshold=0.5, min_run=1).changes
    assert len(expected) > 1
    assert [(each.index, each.detected_index, each.confidence) for each in changes] == expected


@pytest.mark.parametrize("pruning", [{"max_runs": 16}, {"min_probability": 1e-3}])
def test_pruning_drops_runs_and_keeps_the_predictions(pruning):
    full, pruned = traced("nsgp"), traced("nsgp", **pruning)
    assert (pruned.run_lengths[-1] > 0).sum() < COUNT / 2
    assert pruned.probabilities[pruned.run_lengths > 0].min() >= pruning.get("min_probability", 0)
    np.testing.assert_allclose(pruned.probabilities.sum(axis=1), 1)
    assert np.abs(pruned.log_density - full.log_density).mean() < 0.02


@pytest.mark.parametrize("kernel", [None, "rbf(lengthscale=4)"])
def test_hmc_approaches_the_integral_over_hyperparameters(kernel):
    values, times = VALUES[:14], TIMES["uneven"][:14]
    nodes = np.array(np.meshgrid(*[np.linspace(-3.5, 3.5, 21)] * 2)).reshape(2, -1).T
    noises = 2 * NOISE * expit(-2.5 * nodes[:, 1])
    base = as_kernel(kernel or f"matern32(variance={NOISE}, lengthscale=8)")
    covariances = [
        2 * expit(2.5 * share) * base(times / np.exp(1.5 * stretch)) + LEVEL + noise * np.eye(14)
        for (stretch, share), noise in zip(nodes, noises, strict=True)
    ]
    densities = np.array([mix_run([each], values, STRENGTH, 0, 48)[2] for each in covariances])
    prior = -(nodes**2).sum(axis=1, keepdims=True) / 2
    evidence = logsumexp(np.c_[prior, prior + densities.cumsum(axis=1)], axis=0)
    settings = {"inference": "hmc", "kernel": kernel, "samples": 200, "max_runs": 2}
    trace = traced("nsgp", times, values, hazard=[0.0], **settings)
    unsampled = logsumexp(prior + densities, axis=0) - logsumexp(prior)
    error = np.abs(trace.log_density - np.diff(evidence)).mean()
    assert error < min(0.02, np.abs(unsampled - np.diff(evidence)).mean() / 2)
