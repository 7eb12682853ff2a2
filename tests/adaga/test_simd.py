import math

import numba
import numpy as np
from numpy.testing import assert_allclose

from streamcpd._jit.fastmath import log
from streamcpd._jit.simd import LANES, broadcast, load, sqrt, store


def test_vectors_compute_as_numpy_does():
    @numba.njit
    def compute(given, found):
        a, b, wide = load(given, 0), load(given, 1), load(given, 2)
        store(found, 0, (a + 2) * b - 1.5 / a + broadcast(3) / b)
        store(found, 1, max(a, b) - min(a, 0.0))
        store(found, 2, math.copysign(sqrt(wide), a))
        store(found, 3, log(wide))

    random = np.random.default_rng(0)
    for _ in range(50):
        (a, b), wide = random.normal(size=(2, LANES)), 10 ** random.uniform(-300, 300, LANES)
        found = np.empty((2, 2, LANES))
        compute(np.array([a, b, wide]), found)
        assert_allclose(found[0], [(a + 2) * b - 1.5 / a + 3 / b, np.maximum(a, b) - a.clip(max=0)])
        assert_allclose(found[1, 0], np.copysign(wide**0.5, a))
        assert_allclose(found[1, 1], np.log(wide), rtol=0, atol=1e-10)
