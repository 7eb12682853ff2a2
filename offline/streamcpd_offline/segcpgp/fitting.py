"""Maximum marginal likelihood, for either model."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from streamcpd.arrays import Floats
from streamcpd_offline.segcpgp.engine import Engine
from streamcpd_offline.segcpgp.segment import Channel

Objective = Callable[[Floats], tuple[float, Floats]]

# A search ends when a step gains less than this many nats, or after this many evaluations.
_TOLERANCE = 0.003
_EVALUATIONS = 120
# The log variance under which a component is not in use.
_INACTIVE = np.log(1e-7)


class Fit(NamedTuple):
    value: float
    point: Floats


def _evaluate(objective: Objective, point: Floats) -> tuple[float, Floats]:
    """Evaluate, with minus infinity where rounding has broken the covariance."""
    try:
        value, gradient = objective(point)
    except np.linalg.LinAlgError:
        return -np.inf, np.zeros(len(point))
    return (value, gradient) if np.isfinite(value + gradient.sum()) else (-np.inf, 0 * point)


def maximise(objective: Objective, start: Fit, bounds: Floats, scales: Floats, count: int) -> Fit:
    """Maximise a log likelihood of `count` readings by L-BFGS-B, and return the best point met."""
    best = start

    # Taken per reading, the gradient is of order 1, as the optimiser's first step assumes.
    def loss(move: Floats) -> tuple[float, Floats]:
        nonlocal best
        point = start.point + scales * move
        value, gradient = _evaluate(objective, point)
        if value > best.value:
            best = Fit(value, point)
        return min((start.value - value) / count, 1e6), -scales * gradient / count

    if np.isfinite(start.value):
        minimize(
            loss,
            np.zeros(len(scales)),
            jac=True,
            method="L-BFGS-B",
            bounds=((bounds - start.point) / scales).T,
            options={"ftol": _TOLERANCE / count, "gtol": 0.01 / count, "maxfun": _EVALUATIONS},
        )
    return best


class Fitter:
    """Fits the model without a change to a channel, or to parts of it.

    Surplus spectral components fit the noise. With `prune`, each active component has a BIC-style
    penalty of log n, which a fit's value includes, and those that gain less are switched off.
    """

    def __init__(self, engine: Engine, channel: Channel, prune: bool) -> None:
        self.engine, self.channel, self.bounds = engine, channel, engine.bounds(channel)
        self._components = engine.components if prune else engine.components[:0]
        self._penalty = np.log(len(channel.values))

    def penalty(self, regimes: Floats) -> float:
        return self._penalty * np.count_nonzero(regimes[..., self._components] > _INACTIVE)

    def fit(self, part: Channel, starts: Sequence[Floats], restarts: int = 1) -> Fit:
        """Optimise from the `restarts` most likely of `starts`, and return the best fit."""
        objective = self.engine.likelihood(part.times, part.values).without_change

        def improved(start: Fit) -> Fit:
            scales = self.engine.scales(start.point, part)
            return maximise(objective, start, self.bounds, scales, len(part.values))

        tried = [fit_at(objective, point) for point in np.clip(starts, *self.bounds)]
        fits = []
        for start in sorted(tried, key=self._net, reverse=True)[:restarts]:
            fit = improved(start)
            while (pruned := self._pruned(objective, fit)) is not fit:
                fit = improved(pruned)
            fits.append(Fit(self._net(fit), fit.point))
        return max(fits, key=lambda fit: fit.value)

    def _net(self, fit: Fit) -> float:
        return fit.value - self.penalty(fit.point)

    def _pruned(self, objective: Objective, fit: Fit) -> Fit:
        """Switch off components that gain less than their penalty, the weakest first."""
        for at in self._components[np.argsort(fit.point[self._components])]:
            if fit.point[at] > _INACTIVE:
                without, noisier = np.tile(fit.point, (2, 1))
                without[at] = noisier[at] = self.bounds[0, at]
                noisier[-1] = min(np.logaddexp(*fit.point[[at, -1]]), self.bounds[1, -1])
                fit = max(
                    fit, fit_at(objective, without), fit_at(objective, noisier), key=self._net
                )
        return fit


def fit_at(objective: Objective, point: Floats) -> Fit:
    return Fit(_evaluate(objective, point)[0], point)
