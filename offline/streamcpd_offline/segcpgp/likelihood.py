"""The two models that SegCPGP compares, as every engine presents them.

A regime is a vector: the base kernel's free parameters, and last the log of the noise variance.
With ψ(t) = sigmoid(steepness (t - location)), the changepoint model has the covariance

    (1 - ψ(t)) k₁(t, t') (1 - ψ(t')) + ψ(t) k₂(t, t') ψ(t')

and the noise variance (1 - ψ(t)) noise₁ + ψ(t) noise₂.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import expit

from streamcpd.arrays import Floats

# Beyond this the sigmoid is taken as exactly 0 or 1, so that one side can be left out of the work.
SATURATED = 30.0


class Likelihood(Protocol):
    """Of one channel's readings. A covariance that cannot be factored raises `LinAlgError`."""

    def without_change(self, regime: Floats) -> tuple[float, Floats]:
        """The log marginal likelihood without a change, and its gradient."""
        ...

    def with_change(
        self, regimes: Floats, location: float, steepness: float
    ) -> tuple[float, Floats]:
        """The same with a change. The gradient is by both regimes, location and log steepness."""
        ...

    def innovations(self, regime: Floats) -> tuple[Floats, Floats]:
        """Each reading's error when predicted from those before it, and that error's variance."""
        ...

    def sample(self, regime: Floats, shocks: Floats) -> Floats:
        """The readings whose standardised innovations are `shocks`."""
        ...


class Gradients(NamedTuple):
    """A log likelihood, and its derivatives by the arguments of `Blended.blend`."""

    value: float
    by_parameters: Floats
    by_weights: Floats
    by_noise: Floats


class Blended(ABC):
    """Expresses both models as weighted sums of independent processes, for the solvers."""

    times: Floats

    @abstractmethod
    def blend(self, log_parameters: Floats, weights: Floats, noise: Floats) -> Gradients:
        """Each process has a row of `log_parameters` and of `weights`; `noise` is by reading."""

    def without_change(self, regime: Floats) -> tuple[float, Floats]:
        weights, noise = np.ones((1, len(self.times))), np.exp(regime[-1])
        found = self.blend(regime[None, :-1], weights, noise * weights[0])
        return found.value, np.append(found.by_parameters, noise * found.by_noise.sum())

    def with_change(
        self, regimes: Floats, location: float, steepness: float
    ) -> tuple[float, Floats]:
        logits = steepness * (self.times - location)
        after = np.where(np.abs(logits) < SATURATED, expit(logits), logits > 0)
        weights, noises = np.stack([1 - after, after]), np.exp(regimes[:, -1])
        found = self.blend(regimes[:, :-1], weights, noises @ weights)
        by_weights = found.by_weights + noises[:, None] * found.by_noise
        by_logits = (by_weights[1] - by_weights[0]) * weights[0] * weights[1]
        by_regimes = np.column_stack([found.by_parameters, noises * (weights @ found.by_noise)])
        return found.value, np.append(
            by_regimes, [-steepness * by_logits.sum(), by_logits @ logits]
        )


def log_density(errors: Floats, variances: Floats) -> float:
    """The log likelihood of readings with these innovations."""
    check_positive(variances)
    return -0.5 * float(np.log(2 * np.pi * variances).sum() + errors @ (errors / variances))


def check_positive(variances: Floats) -> None:
    if not variances.min() > 0:
        raise np.linalg.LinAlgError("the covariance is not positive definite")
