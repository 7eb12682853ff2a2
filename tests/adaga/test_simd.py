import math

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamcpd._jit.fastmath import exp, log
from streamcpd._jit.simd import (
    LANES,
    broadcast,
    largest_lane,
    load,
    load_slice,
    sqrt,
    store,
    store_slice,
    sum_of_lanes,
    where,
)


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


@numba.njit
def clipped_exp(values, found):
    for start in range(0, len(values), LANES):
        part = load_slice(values, start)
        store_slice(found, start, where(part > 0, 1.0, exp(part)))
    return largest_lane(part), sum_of_lanes(exp(part))


@pytest.mark.parametrize("length", [1, 7, 8, 9, 16, 21])
def test_slices_stay_within_an_array_of_any_length(length):
    values, found = np.random.default_rng(length).normal(size=32), np.zeros(32)
    largest, total = clipped_exp(values[:length], found[:length])
    assert_allclose(found[:length], np.exp(values[:length].clip(max=0)), rtol=1e-10)
    assert not found[length:].any()
    last = values[(length - 1) // LANES * LANES : length]
    assert (largest, total) == (last.max(), pytest.approx(np.exp(last).sum()))
