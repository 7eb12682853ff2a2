import numpy as np
import pytest
from scipy.special import logsumexp, poch

from streamcpd._jit import fastmath


def test_log():
    for x in np.r_[np.geomspace(1e-307, 1e308, 500), np.linspace(0.5, 2, 500)]:
        assert fastmath.log(x) == pytest.approx(np.log(x), rel=1e-15, abs=1e-13)


def test_exp():
    for x in np.linspace(-599, 700, 2000):
        assert fastmath.exp(x) == pytest.approx(np.exp(x), rel=2e-11, abs=0)
    assert fastmath.exp(-601.0) == fastmath.exp(-np.inf) == 0


def test_log_gamma_ratio():
    for a in np.geomspace(1e-3, 1e10, 200):
        assert fastmath.log_gamma_ratio(a) == pytest.approx(np.log(poch(a, 0.5)), abs=1e-10)


def test_log_sum_exp_passes_over_free_slots():
    terms = np.array([-np.inf, -1000.0, -1001.0])
    assert fastmath.log_sum_exp(terms) == pytest.approx(logsumexp(terms), abs=1e-10)
