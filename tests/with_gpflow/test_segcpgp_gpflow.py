"""SegCPGP's two engines against each other, and GPflow's with a kernel that only it has."""

import gpflow
import numpy as np
import pytest

from streamcpd.errors import InputError
from streamcpd.gp.kernels import RBF
from streamcpd.gp.parsing import as_kernel
from streamcpd_offline import SegCPGP
from streamcpd_offline.segcpgp.engine import NativeEngine
from streamcpd_offline.segcpgp.gpflow_engine import make_gpflow_engine

STEP = np.random.default_rng(0).normal(np.repeat([0, 6], 25))


@pytest.mark.parametrize("name", ["matern52+linear+constant", "spectral+rq*periodic"])
def test_the_engines_agree_on_the_likelihood(name):
    rng, kernel = np.random.default_rng(0), as_kernel(name)
    engines = NativeEngine(kernel), make_gpflow_engine(kernel)
    regimes = rng.normal(0, 0.5, (2, engines[0].size + 1))
    for times in (np.linspace(-5, 5, 60), np.sort(rng.uniform(-5, 5, 45))):
        values = rng.normal(size=len(times))
        ours, theirs = (engine.likelihood(times, values) for engine in engines)
        for ask in (
            lambda likelihood: likelihood.without_change(regimes[0]),
            lambda likelihood: likelihood.with_change(regimes, 0.4, 1.5),
            lambda likelihood: likelihood.innovations(regimes[1]),
        ):
            assert np.hstack(ask(ours)) == pytest.approx(np.hstack(ask(theirs)), rel=1e-6, abs=1e-6)


def test_the_engines_agree_where_the_native_one_takes_a_thin_factor():
    kernel, times = as_kernel("rbf"), np.arange(400.0)
    values, regimes = STEP.repeat(8), np.log([[1, 30, 0.5], [2, 5000, 0.1]])
    ours, theirs = (
        np.hstack(engine.likelihood(times, values).with_change(regimes, 200.3, 0.3))
        for engine in (NativeEngine(kernel), make_gpflow_engine(kernel))
    )
    assert ours == pytest.approx(theirs, rel=1e-6, abs=1e-6)


def test_a_kernel_that_gpflow_lacks_is_refused():
    class Novel(RBF):
        name = "novel"

    with pytest.raises(InputError, match="no kernel like novel; use engine=native"):
        SegCPGP(Novel(), engine="gpflow")


def test_a_kernel_of_the_users_own_finds_a_change_and_is_left_as_it_was():
    class Cauchy(gpflow.kernels.IsotropicStationary):
        def K_r2(self, r2):
            return self.variance / (1 + r2)

    kernel = Cauchy(lengthscales=5.0)
    assert SegCPGP(kernel, level=0.01, restarts=1).segment(STEP).change_points == [25]
    assert kernel.lengthscales.numpy() == pytest.approx(5.0)
    with pytest.raises(InputError, match="cannot convert"):
        SegCPGP(kernel, engine="native")
