import numpy as np
import pytest

from benchmarks.adaga_series import SMOOTH, SYNTHETIC_TRUTHS, TRENDING, real, synthetic
from streamcpd import Adaga
from streamcpd.evaluation.agreement import f1
from tests.support import public_data


def found(values, **settings):
    return [change.index for change in Adaga(**settings).update_many(values)]


def test_the_synthetic_series():
    scores = [
        [f1([SYNTHETIC_TRUTHS[name]], found(values), 5) for name, values in synthetic(seed).items()]
        for seed in range(10)
    ]
    assert np.mean(scores, axis=0)[0] >= 0.95
    assert np.mean(scores) >= 0.70


@pytest.mark.parametrize(
    ("names", "kernel", "least"), [(SMOOTH, "matern52", 0.80), (TRENDING, "linear", 0.62)]
)
def test_the_real_series(names, kernel, least):
    cases = [real(public_data("tcpd"), name) for name in names]
    assert (
        np.mean([f1(truths, found(values, kernel=kernel), 5) for values, truths in cases]) >= least
    )


@pytest.mark.parametrize("mode", ["incremental", "full"])
def test_it_finds_what_the_authors_program_finds(mode):
    assert found(synthetic(9)["variance"], kernel="rbf", mode=mode) == [44]


@pytest.mark.parametrize("approximation", ["inducing", "qff"])
def test_the_full_mode_finds_both_shifts_of_the_mean(approximation):
    changes = found(synthetic(1)["mean"], approximation=approximation, mode="full")
    assert changes == pytest.approx(SYNTHETIC_TRUTHS["mean"], abs=5)
