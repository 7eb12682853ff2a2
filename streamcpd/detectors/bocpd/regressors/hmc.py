"""`nsgp` by Hamiltonian Monte Carlo: each lane is a sample of its run's hyperparameters.

A sample is a point in two dimensions, scaled so that its prior is standard normal: how far time
is stretched, and how the variance is shared between signal and noise. Points and momenta are held
as complex numbers, for their arithmetic.
"""

import math
from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd.arrays import Record
from streamcpd.detectors.bocpd.mixture import Prior
from streamcpd.detectors.bocpd.regressors.processes import Process
from streamcpd.detectors.bocpd.regressors.recent import admits, recent_dtype, remember

_TRAJECTORIES = 4
_FEWEST_LEAPS, _MOST_LEAPS = 8, 14
_LEAP = 0.12
_NUDGE = 1e-5
_LOG_STRETCH_SD, _LOGIT_SHARE_SD = 1.5, 2.5
_EDGE = 6.0  # prior standard deviations; beyond, a process is numerically degenerate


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
        return np.dtype([recent, points, ("draws", "u8")], align=True)

    def begin_run(self, memory: Record, run: int) -> None:
        memory.recent.depth[run] = 0
        for sample in range(self.samples):
            memory.points[sample, run] = _normal(memory)

    def predict_lanes(self, memory: Record, lanes: Record, scratch: Record, step: float) -> None:
        memory.recent.inputs[0] += step
        for run in range(len(lanes.seen)):
            lanes.seen[run] = memory.recent.depth[run]
            for sample in range(self.samples):
                lane = sample, run
                _, squares, mean, variance = _regress(self, memory, lanes, run, memory.points[lane])
                scratch.mean[lane], scratch.variance[lane] = mean, variance
                lanes.rate[lane] = self.prior.strength + squares / 2
                lanes.log_weight[lane] = -math.log(self.samples)

    def update_lanes(self, memory: Record, lanes: Record, scratch: Record, value: float) -> None:
        if not admits(memory.recent, scratch):
            return
        remember(memory.recent, value)
        for run in range(len(lanes.seen)):
            for sample in range(self.samples):
                for _ in range(_TRAJECTORIES):
                    point = memory.points[sample, run]
                    memory.points[sample, run] = _travel(self, memory, lanes, run, point)


@jit
def _travel(model: Hmc, memory: Record, lanes: Record, run: int, start: complex) -> complex:
    """One leapfrog trajectory, and the Metropolis choice between its ends."""
    point, momentum = start, _normal(memory)
    energy, force = _slope(model, memory, lanes, run, point)
    before = energy + abs(momentum) ** 2 / 2
    for _ in range(_FEWEST_LEAPS + int(_uniform(memory) * (_MOST_LEAPS - _FEWEST_LEAPS + 1))):
        momentum += _LEAP / 2 * force
        point += _LEAP * momentum
        energy, force = _slope(model, memory, lanes, run, point)
        momentum += _LEAP / 2 * force
    after = energy + abs(momentum) ** 2 / 2
    return point if math.log(_uniform(memory)) < before - after else start


@jit
def _slope(
    model: Hmc, memory: Record, lanes: Record, run: int, point: complex
) -> tuple[float, complex]:
    """The energy and the force. Differences will do for the force: Metropolis corrects it."""
    here = _energy(model, memory, lanes, run, point)
    across = here - _energy(model, memory, lanes, run, point + _NUDGE)
    up = here - _energy(model, memory, lanes, run, point + _NUDGE * 1j)
    return here, complex(across, up) / _NUDGE


@jit
def _energy(model: Hmc, memory: Record, lanes: Record, run: int, point: complex) -> float:
    """Minus the log posterior of a sample, up to a constant."""
    log_determinant, squares, _, _ = _regress(model, memory, lanes, run, point)
    misfit, strength = squares / 2, model.prior.strength
    if model.prior.student:
        misfit = (strength + memory.recent.depth[run] / 2) * math.log(strength + misfit)
    return (point.real**2 + point.imag**2 + log_determinant) / 2 + misfit


@inlined
def _regress(
    model: Hmc, memory: Record, lanes: Record, run: int, point: complex
) -> tuple[float, float, float, float]:
    stretch = math.exp(_LOG_STRETCH_SD * min(max(point.real, -_EDGE), _EDGE))
    share = 1 / (1 + math.exp(-_LOGIT_SHARE_SD * min(max(point.imag, -_EDGE), _EDGE)))
    return model.process.regress_run(memory.recent, lanes, run, stretch, share)


@jit
def _uniform(memory: Record) -> float:
    """SplitMix64 on a counter in the state, so that neither batches nor restarts alter a draw."""
    memory.draws += np.uint64(0x9E3779B97F4A7C15)
    bits = (memory.draws ^ (memory.draws >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2.0**52


@jit
def _normal(memory: Record) -> complex:
    radius, angle = math.sqrt(-2 * math.log(_uniform(memory))), 2 * math.pi * _uniform(memory)
    return complex(radius * math.cos(angle), radius * math.sin(angle))
