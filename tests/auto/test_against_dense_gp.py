"""The lanes and the window's Bayes factors, against plain dense Gaussian processes."""

import numpy as np
import pytest
from scipy.special import gammaln, logsumexp

from streamcpd.detectors.auto import lanes
from streamcpd.detectors.auto.hindsight import Hindsight
from streamcpd.detectors.auto.sweep import Sweep

RNG = np.random.default_rng(0)
TICKS = np.cumsum(RNG.choice([0.6, 1.0, 3.0], 40))
VALUES = np.sin(TICKS / 5) + RNG.normal(0, 0.3, 40) + 2 * (np.arange(40) >= 25)


def covariance(lane, ticks):
    since = np.abs(ticks - ticks[0])
    early, late = np.minimum.outer(since, since), np.maximum.outer(since, since)
    return (
        np.eye(len(ticks))
        + lanes.WIGGLE[lane] * np.exp(lanes.LOG_MEMORY[lane] * (late - early))
        + lanes.WALK[lane] * early
        + lanes.BEND[lane] * early**2 * (late / 2 - early / 6)
        + lanes.SLOPED[lane] * 1e4 * early * late
    )


def dense_errors(lane, ticks, values):
    """Differences from the first reading do not depend on the unknown level."""
    contrast = np.eye(len(ticks))[1:] - np.eye(len(ticks))[0]
    factor = np.linalg.cholesky(contrast @ covariance(lane, ticks) @ contrast.T)
    white = np.linalg.solve(factor, contrast @ values)
    return (white * factor.diagonal())[1:], factor.diagonal()[1:] ** 2


def dense_evidence(lane, ticks, values):
    errors, variances = dense_errors(lane, ticks, values)
    half = len(errors) / 2
    return (
        gammaln(half)
        - half * np.log(np.pi * np.sum(errors**2 / variances))
        - np.log(variances).sum() / 2
    )


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_every_lane_is_its_gaussian_process(order):
    errors, variances = Sweep().take(TICKS[order], VALUES[order]).swapaxes(0, 1)
    for lane in range(lanes.COUNT):
        expected = dense_errors(lane, TICKS[order], VALUES[order])
        np.testing.assert_allclose(errors[2:, lane], expected[0], atol=1e-6)
        np.testing.assert_allclose(variances[2:, lane], expected[1], rtol=1e-6)


def test_the_factors_for_a_new_process_are_those_of_two_dense_fits():
    look = Hindsight(TICKS, VALUES, np.zeros(lanes.COUNT), 20)

    def evidence(rows):
        every = [
            dense_evidence(lane, TICKS[rows], look.values[rows]) for lane in range(lanes.COUNT)
        ]
        return logsumexp(every) - np.log(lanes.COUNT)

    whole = evidence(slice(None))
    expected = [
        evidence(slice(s)) + evidence(slice(None, s - 1, -1)) - whole - 2 for s in look.splits
    ]
    np.testing.assert_allclose(look.by_extent[2] - look._cost_of_fresh_start(), expected, atol=1e-5)
    assert look.splits[look.factors.argmax()] == 25


def test_a_state_lacks_attributes_as_python_expects():
    """numba probes its arguments, and Python 3.13 prints any other exception."""
    assert not hasattr(np.zeros(1, lanes.LANES)[0], "_numba_type_")
