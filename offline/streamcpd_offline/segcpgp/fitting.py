"""Maximum marginal likelihood, for either model."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from streamcpd.arrays import Floats
from streamcpd_offline.segcpgp.engine import Engine
from streamcpd_offline.segcpgp.stretch import Channel

Objective = Callable[[Floats], tuple[float, Floats]]

# A search ends when a step gains less than this many nats, or after this many evaluations.
_TOLERANCE = 0.003
_EVALUATIONS = 120
# The log variance under which a component is not in use.
_DORMANT = np.log(1e-7)


class Fit(NamedTuple):
    value: float
    point: Floats


def _attempt(objective: Objective, point: Floats) -> tuple[float, Floats]:
    """Evaluate, with minus infinity where rounding has broken the covariance."""
    try:
        value, gradient = objective(point)
    except np.linalg.LinAlgError:
        return -np.inf, np.zeros(len(point))
    return (value, gradient) if np.isfinite(value + gradient.sum()) else (-np.inf, 0 * point)


def climb(objective: Objective, start: Fit, bounds: Floats, scales: Floats, count: int) -> Fit:
    """Maximise a log likelihood of `count` readings by L-BFGS-B, and return the best point met."""
    best = start

    # Taken per reading, the gradient is of order 1, as the optimiser's first step assumes.
    def loss(move: Floats) -> tuple[float, Floats]:
        nonlocal best
        point = start.point + scales * move
        value, gradient = _attempt(objective, point)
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

    Spare spectral components lock on to noise. With `prune`, each in use costs log(readings),
    a fit's value is net of that price, and components that do not earn it are switched off.
    """

    def __init__(self, engine: Engine, channel: Channel, prune: bool) -> None:
        self.engine, self.channel, self.bounds = engine, channel, engine.bounds(channel)
        self._components = engine.components if prune else engine.components[:0]
        self._price = np.log(len(channel.values))

    def price(self, regimes: Floats) -> float:
        return self._price * np.count_nonzero(regimes[..., self._components] > _DORMANT)

    def fit(self, part: Channel, starts: Sequence[Floats], climbs: int = 1) -> Fit:
        """Climb from the most likely of `starts`."""
        objective = self.engine.likelihood(part.times, part.values).single

        def improved(start: Fit) -> Fit:
            scales = self.engine.scales(start.point, part)
            return climb(objective, start, self.bounds, scales, len(part.values))

        tried = [fit_at(objective, point) for point in np.clip(starts, *self.bounds)]
        fits = []
        for start in sorted(tried, key=self._net, reverse=True)[:climbs]:
            fit = improved(start)
            while (leaner := self._pruned(objective, fit)) is not fit:
                fit = improved(leaner)
            fits.append(Fit(self._net(fit), fit.point))
        return max(fits, key=lambda fit: fit.value)

    def _net(self, fit: Fit) -> float:
        return fit.value - self.price(fit.point)

    def _pruned(self, objective: Objective, fit: Fit) -> Fit:
        """Switch off, weakest first, what does not pay. Its variance may go to the noise."""
        for at in self._components[np.argsort(fit.point[self._components])]:
            if fit.point[at] > _DORMANT:
                without, noisier = np.tile(fit.point, (2, 1))
                without[at] = noisier[at] = self.bounds[0, at]
                noisier[-1] = min(np.logaddexp(*fit.point[[at, -1]]), self.bounds[1, -1])
                fit = max(
                    fit, fit_at(objective, without), fit_at(objective, noisier), key=self._net
                )
        return fit


def fit_at(objective: Objective, point: Floats) -> Fit:
    return Fit(_attempt(objective, point)[0], point)
