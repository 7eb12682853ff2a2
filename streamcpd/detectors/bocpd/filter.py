"""The run-length filter of Adams and MacKay (2007), for any regressor.

With the hazard H, and the density π(r) that the run of r readings gives the next reading:

    P(r + 1) ∝ P(r) (1 - H(r)) π(r)      the run grows
    P(1)     ∝ Σ P(r) H(r) π(0)          a new run starts with this reading
"""

import math
from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.fastmath import argmax, log_sum_exp
from streamcpd._jit.simd import LANES, load_slice, store_slice
from streamcpd.arrays import Floats, Ints, Record, Records
from streamcpd.detectors.bocpd import runs
from streamcpd.detectors.bocpd.mixture import Prior, absorb, moments, restart, score, update_units
from streamcpd.detectors.bocpd.regressors.base import Regressor
from streamcpd.detectors.bocpd.units import CLOCK, time_step

_LARGEST = 1e305  # so that the difference of two readings is finite


class Plan(NamedTuple):
    """The filter's constants. The tables are indexed by run length - 1."""

    hazard: Floats
    log_survival: Floats
    log_floor: float
    """Runs with a lower log probability are pruned."""
    threshold: float
    min_run: int
    time_unit: float


def series_dtype(slots: int) -> np.dtype:
    return np.dtype(
        [
            ("log_mass", "f8", (slots,)),
            ("lengths", "i8", (slots,)),
            ("count", "i8"),
            ("alerted", "i8"),  # the count at the last alert
            ("clock", CLOCK),
        ],
        align=True,
    )


def recording_dtype(slots: int) -> np.dtype:
    """What the filter records of a reading when it is traced."""
    by_run = [("log_mass", "f8"), ("log_joint", "f8"), ("lengths", "i8")]
    return np.dtype([("log_density", "f8"), *((*field, (slots,)) for field in by_run)], align=True)


@jit
def scan(
    regressor: Regressor,
    prior: Prior,
    plan: Plan,
    tables: tuple[Records, Records, Records],
    batch: tuple[Ints, Floats, Floats],
    start: int,
    recording: tuple[Records, Floats] | None,
) -> tuple[int, int, float]:
    """Run to the first alarm, and return its position, run length (0 if none) and confidence.

    `tables` holds the series, their channels, and scratch for each column. `recording` has a row
    for each reading: a record, and each channel's predictive mean and variance. If it is None,
    the code that fills it is not compiled.
    """
    (all_series, channels, scratches), (slots, times, values) = tables, batch
    for i in range(start, len(slots)):
        series = all_series[slots[i]]
        step = time_step(series.clock, times[i], plan.time_unit)
        first, end, map_run = open_runs(series, plan)
        if recording is not None:
            _record_prior(recording[0][i], series)
        for column in range(values.shape[1]):
            channel, scratch = channels[slots[i], column], scratches[column]
            value = _clip(values[i, column])
            predict(regressor, prior, channel, scratch, first, end, step)
            if recording is not None:
                forecast = _record_prediction(
                    recording[0][i], channel.mixture, scratch, prior, value
                )
                recording[1][i, column, 0], recording[1][i, column, 1] = forecast
            update(regressor, prior, series, channel, scratch, map_run, value)
        confidence, length = conclude(series, plan, plan.threshold)
        if recording is not None:
            _record_posterior(recording[0][i], series)
        if length:
            return i, length, confidence
    return -1, 0, 0.0


@inlined
def _clip(value: float) -> float:
    return math.copysign(_LARGEST, value) if abs(value) > _LARGEST else value


@inlined
def open_runs(series: Record, plan: Plan) -> tuple[int, int, int]:
    """Apply the hazard. Return the range of slots to restart, and the most probable run's slot."""
    series.count += 1
    if series.count > 1:
        newest = runs.open_run(series.log_mass, series.lengths, plan.hazard, plan.log_survival)
        return newest, newest + 1, argmax(series.log_mass)
    for slot in range(len(series.log_mass)):
        series.log_mass[slot], series.lengths[slot] = -math.inf if slot else 0.0, 1
    # The first `min_run` readings set the units, so a run that starts among them raises no alert.
    series.alerted = plan.min_run
    return 0, len(series.log_mass), 0


@inlined
def predict(
    regressor: Regressor,
    prior: Prior,
    channel: Record,
    scratch: Record,
    first: int,
    end: int,
    step: float,
) -> None:
    """Restart the runs from `first` to `end`, and have every run predict the coming reading."""
    for run in range(first, end):
        restart(channel.mixture, prior, run)
        regressor.begin_run(channel.memory, run)
    regressor.predict_runs(channel.memory, channel.mixture, scratch, step)


@inlined
def update(
    regressor: Regressor,
    prior: Prior,
    series: Record,
    channel: Record,
    scratch: Record,
    map_run: int,
    value: float,
) -> None:
    """Take in the predicted reading, unless it is NaN."""
    if not math.isnan(value):
        _add_likelihood(series, channel.mixture, scratch, prior, value)
        scratch.spike = not scratch.kept[map_run]
        regressor.update_runs(channel.memory, channel.mixture, scratch, value)


@inlined
def _add_likelihood(
    series: Record, mixture: Record, scratch: Record, prior: Prior, value: float
) -> None:
    if mixture.adaptive:
        update_units(mixture, value)
    score(mixture, scratch, prior, value)
    absorb(mixture, scratch, prior)
    for slots in range(0, len(series.log_mass), LANES):
        log_mass = load_slice(series.log_mass, slots) + load_slice(scratch.score, slots)
        store_slice(series.log_mass, slots, log_mass)


@inlined
def conclude(series: Record, plan: Plan, threshold: float) -> tuple[float, int]:
    """Normalise, and alert if runs that began since the last alert hold `threshold` of the mass.

    Returns that mass, and the length of the most probable such run (0 for no alert).
    """
    runs.normalise(series.log_mass)
    if plan.log_floor > -math.inf:
        runs.prune_below(series.log_mass, plan.log_floor)
    since = series.count - series.alerted
    mass = runs.mass_between(series.log_mass, series.lengths, plan.min_run, since)
    if mass < threshold:
        return mass, 0
    series.alerted = series.count
    return min(mass, 1.0), runs.likeliest_between(
        series.log_mass, series.lengths, plan.min_run, since
    )


@jit
def _record_prior(record: Record, series: Record) -> None:
    for run in range(len(series.log_mass)):
        record.log_mass[run] = series.log_mass[run]
    runs.normalise(record.log_mass)
    for run in range(len(series.log_mass)):
        record.log_joint[run] = record.log_mass[run]


@jit
def _record_prediction(
    record: Record, mixture: Record, scratch: Record, prior: Prior, value: float
) -> tuple[float, float]:
    """Score `value` before it updates the units, and return the predictive mean and variance."""
    if mixture.adaptive and not mixture.started:
        return math.nan, math.nan
    if not math.isnan(value):
        score(mixture, scratch, prior, value)
        for run in range(len(record.log_joint)):
            record.log_joint[run] += scratch.score[run]
    return moments(mixture, scratch, prior, record.log_mass)


@jit
def _record_posterior(record: Record, series: Record) -> None:
    record.log_density = log_sum_exp(record.log_joint)
    for run in range(len(series.log_mass)):
        record.log_mass[run], record.lengths[run] = series.log_mass[run], series.lengths[run]
