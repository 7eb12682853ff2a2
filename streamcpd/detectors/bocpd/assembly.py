"""Builds the filter's prior, constants and regressor from the settings."""

import itertools
import math

import numpy as np

from streamcpd.detectors.bocpd.filter import Plan
from streamcpd.detectors.bocpd.hazards import tabulate
from streamcpd.detectors.bocpd.mixture import Prior
from streamcpd.detectors.bocpd.regressors.base import Regressor
from streamcpd.detectors.bocpd.regressors.hmc import Hmc
from streamcpd.detectors.bocpd.regressors.horizontal import Horizontal
from streamcpd.detectors.bocpd.regressors.kalman import GRID, WHITE, kalman_grid
from streamcpd.detectors.bocpd.regressors.processes import KernelProcess, MaternProcess
from streamcpd.detectors.bocpd.regressors.toeplitz import toeplitz
from streamcpd.detectors.bocpd.settings import Settings
from streamcpd.gp.kernels import Kernel
from streamcpd.gp.parsing import as_kernel

FALSE_ALARM_EVERY = 100_000
_KERNELS = {
    "gpts": "rbf(variance=2, lengthscale=10)",
    "argp": "rbf(lengthscale=5)+linear(variance=0.3)",
}
# With a kernel, nsgp's grid is every pair of a time scale and a multiple of the noise.
_TIME_SCALES, _NOISE_MULTIPLES = (0.25, 1.0, 4.0), (0.1, 1.0, 10.0)
# Hazards of exactly 0 or 1 would leave no probability to renormalise.
_HAZARD_RANGE = (1e-200, 1 - 1e-15)


def kernel_of(settings: Settings) -> Kernel | None:
    text = settings.kernel or _KERNELS.get(settings.model)
    return as_kernel(text) if text else None


def prior_of(settings: Settings) -> Prior:
    student = settings.predictive == "student"
    return Prior(student, settings.prior_strength, settings.noise_floor**2, settings.spike_rate)


def plan_of(settings: Settings) -> Plan:
    hazard = tabulate(settings.hazard or 1 / FALSE_ALARM_EVERY).clip(*_HAZARD_RANGE)
    if settings.false_alarm_every:
        hazard = (hazard / hazard.max() / settings.false_alarm_every).clip(*_HAZARD_RANGE)
    log_floor = math.log(settings.min_probability) if settings.min_probability else -math.inf
    alerting = settings.threshold, settings.min_run
    return Plan(hazard, np.log1p(-hazard), log_floor, *alerting, settings.time_unit or 0.0)


def regressor_of(settings: Settings) -> Regressor:
    kernel, noise, level = kernel_of(settings), settings.noise, settings.level
    if settings.inference == "hmc":
        process = (
            KernelProcess(kernel.code, kernel.parameters, noise, level)
            if kernel
            else MaternProcess(noise, level)
        )
        return Hmc(process, prior_of(settings), settings.samples, settings.window)
    if kernel is None:
        grid = [WHITE] if settings.model == "iid" else settings.grid or GRID
        return kalman_grid(grid, noise, level)
    if settings.inference == "toeplitz":
        return toeplitz(kernel, noise, level, settings.window)
    pairs = itertools.product(_TIME_SCALES, _NOISE_MULTIPLES)
    time_scales, multiples = np.array(list(pairs) if settings.model == "nsgp" else [(1.0, 1.0)]).T
    order = settings.order if settings.model == "argp" else 0
    components = time_scales.copy(), noise * multiples
    return Horizontal(kernel.code, kernel.parameters, *components, level, settings.window, order)
