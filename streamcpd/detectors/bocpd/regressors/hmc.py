"""`nsgp` by Hamiltonian Monte Carlo: each component is a sample of its run's hyperparameters.

A sample has two coordinates, each scaled to a standard normal prior: the log of the time scale,
and the logit of the signal's share of the variance. Positions and momenta are stored as complex
numbers, which gives them vector arithmetic. See Neal (2011), "MCMC using Hamiltonian dynamics".
"""

import math
from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.splitmix import INCREMENT, finalise, mix
from streamcpd.arrays import Record
from streamcpd.detectors.bocpd.mixture import Prior
from streamcpd.detectors.bocpd.regressors.processes import Process
from streamcpd.detectors.bocpd.regressors.recent import accepts, append, recent_dtype

_TRAJECTORIES = 4
_MIN_STEPS, _MAX_STEPS = 8, 14
_STEP_SIZE = 0.12
_DIFFERENCE_STEP = 1e-5
_LOG_TIME_SCALE_SD, _LOGIT_SHARE_SD = 1.5, 2.5
_LIMIT = 6.0  # prior standard deviations; beyond, a process is numerically degenerate


class Hmc(NamedTuple):
    process: Process
    prior: Prior
    samples: int
    window: int

    @property
    def components(self) -> int:
        return self.samples

    def memory_dtype(self, runs: int) -> np.dtype:
        points = ("points", "c16", (self.samples, runs))
        recent = ("recent", recent_dtype(self.window, runs))
        return np.dtype([recent, points, ("counter", "u8")], align=True)

    def begin_run(self, memory: Record, run: int) -> None:
        memory.recent.depth[run] = 0
        for sample in range(self.samples):
            memory.points[sample, run] = _normal(memory)

    def predict_runs(self, memory: Record, mixture: Record, scratch: Record, step: float) -> None:
        memory.recent.inputs[0] += step
        for run in range(len(mixture.seen)):
            mixture.seen[run] = memory.recent.depth[run]
            for sample in range(self.samples):
                cell = sample, run
                _, squares, mean, variance = _regress(
                    self, memory, mixture, run, memory.points[cell]
                )
                scratch.mean[cell], scratch.variance[cell] = mean, variance
                mixture.rate[cell] = self.prior.strength + squares / 2
                mixture.log_weight[cell] = -math.log(self.samples)

    def update_runs(self, memory: Record, mixture: Record, scratch: Record, value: float) -> None:
        if not accepts(memory.recent, scratch):
            return
        append(memory.recent, value)
        for run in range(len(mixture.seen)):
            for sample in range(self.samples):
                for _ in range(_TRAJECTORIES):
                    point = memory.points[sample, run]
                    memory.points[sample, run] = _trajectory(self, memory, mixture, run, point)


@jit
def _trajectory(model: Hmc, memory: Record, mixture: Record, run: int, start: complex) -> complex:
    """One leapfrog trajectory, followed by the Metropolis acceptance step."""
    point, momentum = start, _normal(memory)
    energy, force = _energy_and_force(model, memory, mixture, run, point)
    before = energy + abs(momentum) ** 2 / 2
    for _ in range(_MIN_STEPS + int(_uniform(memory) * (_MAX_STEPS - _MIN_STEPS + 1))):
        momentum += _STEP_SIZE / 2 * force
        point += _STEP_SIZE * momentum
        energy, force = _energy_and_force(model, memory, mixture, run, point)
        momentum += _STEP_SIZE / 2 * force
    after = energy + abs(momentum) ** 2 / 2
    return point if math.log(_uniform(memory)) < before - after else start


@jit
def _energy_and_force(
    model: Hmc, memory: Record, mixture: Record, run: int, point: complex
) -> tuple[float, complex]:
    """The force is by finite differences, whose error the Metropolis step corrects."""
    here = _energy(model, memory, mixture, run, point)
    along_real = here - _energy(model, memory, mixture, run, point + _DIFFERENCE_STEP)
    along_imaginary = here - _energy(model, memory, mixture, run, point + _DIFFERENCE_STEP * 1j)
    return here, complex(along_real, along_imaginary) / _DIFFERENCE_STEP


@jit
def _energy(model: Hmc, memory: Record, mixture: Record, run: int, point: complex) -> float:
    """Minus the log posterior of a sample, up to a constant."""
    log_determinant, squares, _, _ = _regress(model, memory, mixture, run, point)
    data_term, strength = squares / 2, model.prior.strength
    if model.prior.student:
        data_term = (strength + memory.recent.depth[run] / 2) * math.log(strength + data_term)
    return (point.real**2 + point.imag**2 + log_determinant) / 2 + data_term


@inlined
def _regress(
    model: Hmc, memory: Record, mixture: Record, run: int, point: complex
) -> tuple[float, float, float, float]:
    time_scale = math.exp(_LOG_TIME_SCALE_SD * min(max(point.real, -_LIMIT), _LIMIT))
    share = 1 / (1 + math.exp(-_LOGIT_SHARE_SD * min(max(point.imag, -_LIMIT), _LIMIT)))
    return model.process.regress_run(memory.recent, mixture, run, time_scale, share)


@jit
def _uniform(memory: Record) -> float:
    """Uniform on (0, 1). The counter is part of the saved state, so a restart changes nothing."""
    memory.counter += INCREMENT
    return float(finalise(mix(memory.counter)) >> np.uint64(12)) / 2.0**52 + 2.0**-53


@jit
def _normal(memory: Record) -> complex:
    """Two standard normal numbers, by the Box-Muller transform."""
    radius, angle = math.sqrt(-2 * math.log(_uniform(memory))), 2 * math.pi * _uniform(memory)
    return complex(radius * math.cos(angle), radius * math.sin(angle))
