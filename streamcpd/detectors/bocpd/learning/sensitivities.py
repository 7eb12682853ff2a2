"""How the regressors' last predictions depend on the parameters.

Each function returns the derivatives of the means and of the variances, both of shape
(channels, components, runs, parameters).
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from streamcpd.arrays import Floats, Record, Records
from streamcpd.detectors.bocpd.learning.parameters import Parameters
from streamcpd.detectors.bocpd.regressors.horizontal import Horizontal
from streamcpd.detectors.bocpd.regressors.kalman import KalmanGrid
from streamcpd.gp import flat


def of_grid(
    grid: KalmanGrid, parameters: Parameters, after: Records, scratch: Records
) -> tuple[Floats, Floats]:
    """For the Kalman bank, in closed form from the state after the reading.

    A change of the level's prior precision acts as one more observation of the level, so no
    recursion is needed. Scaling the level's variance and the noise together only scales the
    predictive variance.
    """
    level, _, _, level_variance, level_with_signal = after["memory"]["beliefs"].swapaxes(0, 1)[:5]
    variance = scratch["variance"]
    # Undo the reading's own update.
    coupling = (level_variance + level_with_signal) * variance / grid.noises[:, None]
    level = level - coupling * scratch["error"] / variance
    relative = (parameters.axis("level") - parameters.axis("noise")) / (grid.level or 1.0)
    return (
        (coupling * level)[..., None] * relative,
        (coupling**2)[..., None] * relative + variance[..., None] * parameters.axis("noise"),
    )


def of_window(
    model: Horizontal, parameters: Parameters, before: Records, after: Records
) -> tuple[Floats, Floats]:
    pairs = [
        [
            _of_component(model, parameters, component, old, new)
            for component in range(model.components)
        ]
        for old, new in zip(before, after, strict=True)
    ]
    by_mean, by_variance = np.moveaxis(np.array(pairs), 2, 0)
    return by_mean, by_variance


def _of_component(
    model: Horizontal, parameters: Parameters, component: int, old: Record, new: Record
) -> tuple[Floats, Floats]:
    recent, mixture = old["memory"]["recent"], new["mixture"]
    filled = recent["filled"]
    inputs = np.r_[new["memory"]["recent"]["inputs"][0], recent["inputs"][1:]]
    places = np.arange(filled + 1)[:, None] + np.arange(max(model.order, 1))
    points = inputs[places] / model.time_scales[component]
    noise = model.noises[component] * np.eye(filled + 1)
    covariance = flat.matrix(model.code, model.parameters, points, points) + model.level + noise
    slopes = noise[..., None] * parameters.axis("noise") + model.level * parameters.axis("level")
    own = flat.matrix_gradients(model.code, model.parameters, points, points)
    slopes[..., : own.shape[-1]] += own
    values = (recent["values"][:filled] - mixture["centre"]) / mixture["scale"]
    weights, solved = _solve_by_depth(covariance, values, recent["depth"])
    # With c = (1, -K⁻¹k): d variance = cᵀ dK c, and d mean = cᵀ dK (0, K⁻¹y).
    contrast = np.vstack([np.ones(len(recent["depth"])), -weights])
    pulled = np.tensordot(contrast, slopes, (0, 0))
    return (
        np.einsum("kjp,jk->kp", pulled[:, 1:], solved),
        np.einsum("kjp,jk->kp", pulled, contrast),
    )


def _solve_by_depth(covariance: Floats, values: Floats, depths: Floats) -> list[Floats]:
    """K⁻¹k and K⁻¹y for each depth, where K is the leading block of that size."""
    if not len(values):
        return [np.zeros((0, len(depths)))] * 2
    factor = cholesky(covariance[1:, 1:], lower=True, check_finite=False)
    inverse = solve_triangular(factor, np.eye(len(values)), lower=True, check_finite=False)
    within = np.arange(len(values))[:, None] < depths
    return [
        inverse.T @ ((inverse @ side)[:, None] * within) for side in (covariance[0, 1:], values)
    ]
