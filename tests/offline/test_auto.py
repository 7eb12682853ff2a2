import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.feeds import generate
from benchmarks.labelled import mean_scores
from streamcpd.detectors.preprocessing.order_statistics import quantile
from streamcpd_offline import AutoSegmenter
from streamcpd_offline.auto.cycles import find_period
from streamcpd_offline.auto.scan import NOISE_MODELS, split_gains
from streamcpd_offline.auto.subsequences import _excess_edges
from tests.support import public_data

T = np.arange(3000)
NOISE = np.random.default_rng(0).normal(size=len(T))
AFTER = T >= 1900
UNEVEN = np.random.default_rng(1).exponential(1, len(T)).cumsum()
WITH_GAP = T + 1000 * AFTER


def changes(x, times=None, **settings):
    return AutoSegmenter(**settings).segment(x, times).change_points


def wander(rho):
    return lfilter([1], [1, -rho], NOISE)


FAULTS = {
    "level": (NOISE + 1.5 * AFTER, 5),
    "level in wander": (wander(0.98) + 12 * AFTER, 0),
    "level in a cycle": (6 * np.sin(T / 20) + NOISE + 3 * AFTER, 10),
    "trend": (NOISE + 0.02 * np.cumsum(AFTER), 60),
    "trend without noise": (np.abs(T - 1900.0), 1),
    "variance": (NOISE * (1 + AFTER), 15),
    "memory": (np.where(AFTER, 0.44 * wander(0.9), NOISE), 15),
    "stuck": (np.where(AFTER, 0.3, NOISE), 3),
    "speed": (np.sin(np.cumsum(0.3 + 0.06 * AFTER)) + 0.2 * NOISE, 40),
    "shape": (np.sin(T / 8) + 0.4 * np.sin(T / 4 + 2.5 * AFTER) + 0.1 * NOISE, 60),
    "a held reading": ((NOISE[:300] + 5 * AFTER[::10]).repeat(10), 0),
}

HEALTHY = {
    "line": (0.1 * T + 5, None),
    "sine without noise": (np.sin(T / 7.3), None),
    "square wave": ((T % 173 < 60) + 0.02 * NOISE, None),
    "two cycles": (np.sin(T / 5) + np.sin(T / 47) + 0.2 * NOISE, None),
    "cycle with dropouts": (np.where(NOISE[::-1] > 1, np.nan, 5 * np.sin(T / 9) + NOISE), None),
    "rare events": (NOISE > 2, None),
    "wild outliers": (NOISE / NOISE[::-1], None),
    "slow wander": (wander(0.99), None),
    "filtered twice": (lfilter([1], [1, -0.8], wander(0.95)), None),
    "held readings": (NOISE[:300].repeat(10), None),
    "ramp at uneven times": (0.05 * UNEVEN + NOISE, UNEVEN),
    "cycle at uneven times": (5 * np.sin(UNEVEN / 15) + NOISE, UNEVEN),
    "ramp across a gap": (0.05 * WITH_GAP + NOISE, WITH_GAP),
}


@pytest.mark.parametrize("name", FAULTS)
def test_finds_one_change_of(name):
    x, margin = FAULTS[name]
    assert changes(x) == pytest.approx([1900], abs=margin)


@pytest.mark.parametrize("name", HEALTHY)
def test_finds_none_in(name):
    assert changes(*HEALTHY[name]) == []


def test_a_step_across_a_long_outage_is_no_slope():
    assert changes(NOISE + 4 * AFTER, T + 1e6 * AFTER) == [1900]


def test_a_huge_step_does_not_hide_a_small_one():
    assert changes(NOISE + 1000 * (T >= 500) + 4 * AFTER) == [500, 1900]


def test_many_steps_in_one_of_several_channels():
    rng = np.random.default_rng(2)
    x = rng.normal(size=(1500, 4))
    x[:, 0] = 7
    x[:, 2] += rng.choice([-4, 4], 15).cumsum().repeat(100)
    found = AutoSegmenter().segment(x)
    assert found.change_points == pytest.approx(list(range(100, 1500, 100)), abs=2)
    assert {split.moved[0] for split in found.splits} == {2}


def test_a_trend_in_a_wandering_channel_beside_a_steady_one():
    x = np.c_[wander(0.8) + 0.035 * np.cumsum(AFTER), NOISE[::-1]]
    assert changes(x) == pytest.approx([1900], abs=100)


def test_a_change_of_shape_is_found_once_in_a_series_of_several_chunks():
    t = np.arange(20_000)
    x = np.sin(t / 2) + 0.4 * np.sin(t + 2.5 * (t >= 10_000))
    x += np.random.default_rng(0).normal(0, 0.1, len(t))
    assert changes(x) == pytest.approx([10_000], abs=30)


def test_settings():
    bump = NOISE + 6 * ((T >= 1000) & (T < 1020))
    assert changes(bump) == [1000, 1020]
    assert np.diff([0, *changes(bump, min_length=200), len(T)]).min() >= 200
    assert changes(NOISE + 0.5 * AFTER) and not changes(NOISE + 0.5 * AFTER, false_alarm_every=1e99)
    assert changes(FAULTS["shape"][0], shape=False) == []


@pytest.mark.parametrize("period", [7, 24, 288])
def test_finds_the_period_and_not_a_multiple(period):
    x = 2 * np.sin(2 * np.pi * T / period) + NOISE + 0.01 * T
    assert find_period(x) == pytest.approx(period, rel=0.03)


def test_a_real_machines_wandering_temperature_has_no_period():
    log = public_data("nab/machine_temperature_system_failure.csv")
    assert find_period(np.genfromtxt(log, delimiter=",", skip_header=1)[:, 1]) == 0


@pytest.mark.parametrize("noise", NOISE_MODELS[:, None])
def test_the_filter_gives_the_dense_likelihood_ratio(noise):
    ticks = np.delete(np.arange(44.0), [9, 20, 21, 22])
    x = NOISE[:40] + 0.2 * np.abs(ticks - 25)
    rho, share, _ = noise[0]

    def fit(part):
        t = ticks[part]
        covariance = share * rho ** np.abs(t[:, None] - t) + (1 - share) * np.eye(len(t))
        white = np.linalg.solve(np.linalg.cholesky(covariance), np.c_[t**0, t, x[part]])
        return np.array(
            [
                *np.linalg.lstsq(white[:, :2], white[:, 2], rcond=None)[1],
                np.linalg.slogdet(covariance)[1],
            ]
        )

    def cost(squares, log_determinant):
        return len(x) * np.log(squares) + log_determinant

    whole = cost(*fit(slice(None)))
    expected = [whole - cost(*(fit(slice(s)) + fit(slice(s, None)))) for s in range(3, 38)]
    assert split_gains(x, ticks, noise, 0.0, 0.0, 0.0)[0, 3:38] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    "name, measure, least", [("tcpd", 0, 0.76), ("skab", 0, 0.72), ("tssb", 1, 0.72)]
)
def test_scores_on_labelled_series(name, measure, least):
    folder = public_data(f"{name}")
    found = {
        path.stem: changes(np.genfromtxt(path, delimiter=",", skip_header=1)[:, 1:])
        for path in folder.glob("*.csv")
    }
    assert mean_scores(folder, found)[measure] >= least


def test_the_quiet_feeds_stay_quiet():
    feeds = generate(seed=5)
    assert sum(len(changes(values)) for _, values, fault in feeds if fault is None) <= 3


@pytest.mark.parametrize("count", [1, 2, 7, 100])
@pytest.mark.parametrize("share", [0, 0.1, 0.5, 0.75, 1])
def test_quantile_is_numpys(count, share):
    assert quantile(NOISE[:count], share) == pytest.approx(np.quantile(NOISE[:count], share))


def test_the_surplus_of_edges_matches_the_matrix_of_all_pairs():
    blocks = np.arange(20)
    apart = np.abs(blocks[:, None] - blocks) > 1
    edges = np.random.default_rng(0).choice(np.argwhere(np.triu(apart)), 240).T
    counts = np.zeros(apart.shape)
    np.add.at(counts, tuple(edges), 1)
    surplus = (counts + counts.T - 2 * counts.sum() / apart.sum()) * apart
    for _ in range(2):
        means = surplus.sum(axis=1) / apart.sum(axis=1)
        surplus = (surplus - means[:, None] - means + means.mean()) * apart
    to_earlier, null_sd = _excess_edges(edges, len(blocks))
    assert to_earlier == pytest.approx(np.tril(surplus).sum(axis=1))
    assert null_sd == pytest.approx(np.sqrt(2 * np.sum(surplus**2)))
