"""The likelihood in linear time, for Matérn, linear and constant kernels and their sums."""

from functools import cache
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd.gp.kernels import Kernel, Sum
from streamcpd_offline.segcpgp.kalman import ORDER, System, filter_backward, filter_forward
from streamcpd_offline.segcpgp.likelihood import Blended, Gradients, log_density

# The decay rate at unit lengthscale, the drift at unit rate, and the stationary covariance.
# Derivatives are scaled by the rate, and states are padded with elements that stay at 0.
_STATIC = (0.0, -np.eye(ORDER), [1, 0, 0])
_FORMS = {
    "matern12": (1.0, -np.eye(ORDER), [1, 0, 0]),
    "matern32": (3**0.5, [[0, 1, 0], [-1, -2, 0], [0, 0, -1]], [1, 0, 0]),
    "matern52": (5**0.5, [[0, 1, 0], [0, 0, 1], [-1, -3, -3]], [1, 0, -1 / 3]),
    "linear": _STATIC,
    "constant": _STATIC,
}


def has_state_space_form(kernel: Kernel) -> bool:
    terms = kernel.parts if isinstance(kernel, Sum) else (kernel,)
    return all(term.name in _FORMS for term in terms)


class _Processes(NamedTuple):
    """A process for each term of the kernel, on each side of the change."""

    rates: Floats
    drifts: Floats
    stationary: Floats
    powers: Floats
    """(processes, 3, ORDER, ORDER): the series of exp(drift + I), which ends after three terms."""
    is_linear: Floats
    variances: Ints
    """Positions among the flattened parameters."""
    lengthscales: Ints
    """Likewise. A process without one has no decay, and points at its variance."""


@cache
def _processes(names: tuple[str, ...]) -> _Processes:
    rates, drifts, stationary = (
        np.array(each, float) for each in zip(*map(_FORMS.__getitem__, names), strict=True)
    )
    nilpotent, sizes = drifts + np.eye(ORDER), 1 + (rates > 0)
    powers = np.stack([nilpotent - drifts, nilpotent, nilpotent @ nilpotent / 2], axis=1)
    is_linear, ends = np.array([name == "linear" for name in names]), np.cumsum(sizes)
    return _Processes(rates, drifts, stationary, powers, is_linear, ends - sizes, ends - 1)


class StateSpaceLikelihood(Blended):
    def __init__(self, kernel: Kernel, times: Floats, values: Floats) -> None:
        self.times, self._values = times, np.ascontiguousarray(values)
        self._names = tuple(leaf.name for leaf in kernel.leaves)
        steps = np.abs(np.diff(times, prepend=times[0]))
        self._steps, self._step_codes = np.unique(steps, return_inverse=True)

    def blend(self, log_parameters: Floats, weights: Floats, noise: Floats) -> Gradients:
        processes = _processes(self._names * len(weights))
        system, amplitudes, decays = self._system(log_parameters, weights, noise)
        predictions, variances, *kept = self._filter(system, self._values, False)
        errors = self._values - predictions
        value = log_density(errors, variances)
        by_loadings, by_steps, by_noise = filter_backward(system, errors, variances, *kept)
        by_parameters = np.zeros(log_parameters.size)
        by_parameters[processes.variances] = np.einsum("ip,ip->p", by_loadings, system.loadings) / 2
        by_parameters[processes.lengthscales] -= decays * (self._steps[self._step_codes] @ by_steps)
        by_weights = (by_loadings * amplitudes).T.reshape(len(weights), -1, len(noise)).sum(axis=1)
        return Gradients(value, by_parameters.reshape(log_parameters.shape), by_weights, by_noise)

    def innovations(self, regime: Floats) -> tuple[Floats, Floats]:
        predictions, variances, *_ = self._filter(self._single(regime), self._values, False)
        return self._values - predictions, variances

    def sample(self, regime: Floats, shocks: Floats) -> Floats:
        predictions, variances, *_ = self._filter(self._single(regime), shocks, True)
        return predictions + np.sqrt(variances) * shocks

    def _single(self, regime: Floats) -> System:
        weights = np.ones((1, len(self.times)))
        return self._system(regime[None, :-1], weights, np.exp(regime[-1]) * weights[0])[0]

    def _system(
        self, log_parameters: Floats, weights: Floats, noise: Floats
    ) -> tuple[System, Floats, Floats]:
        """The system, its loadings before weighting, and each process' decay rate."""
        terms, processes = len(self._names), _processes(self._names * len(weights))
        parameters = np.exp(log_parameters).ravel()
        decays = processes.rates / parameters[processes.lengthscales]
        scaled_steps = np.outer(self._steps, decays)[..., None]
        series = np.exp(-scaled_steps) * scaled_steps ** np.arange(ORDER)
        transitions = np.einsum("spk,pkij->spij", series, processes.powers, order="C")
        amplitudes = np.sqrt(parameters[processes.variances])
        if "linear" in self._names:
            amplitudes = amplitudes * np.where(processes.is_linear, self.times[:, None], 1.0)
        active = np.empty((len(noise), 2), np.int64)
        active[:, 0] = terms * (weights[0] == 0)
        active[:, 1] = terms * (len(weights) - (weights[-1] == 0))
        system = System(
            processes.stationary,
            processes.drifts,
            transitions,
            self._step_codes,
            np.ascontiguousarray(amplitudes * np.repeat(weights.T, terms, axis=1)),
            noise,
            active,
        )
        return system, amplitudes, decays

    def _filter(self, system: System, values: Floats, is_sampling: bool) -> tuple[Floats, ...]:
        size = system.stationary.size
        kept = np.empty((len(values), size, size + 1)), np.empty((len(values), size))
        return *filter_forward(system, values, is_sampling, *kept), *kept
