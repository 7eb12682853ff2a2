"""The run-length filter of Adams and MacKay, over any regressor."""

import math
from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.fastmath import argmax, log_sum_exp
from streamcpd.arrays import Floats, Ints, Record, Records
from streamcpd.detectors.bocpd import mixture, runs
from streamcpd.detectors.bocpd.mixture import Prior
from streamcpd.detectors.bocpd.regressors.base import Regressor
from streamcpd.detectors.bocpd.units import CLOCK, tick

_LARGEST = 1e305  # so that the difference of two readings is finite


class Plan(NamedTuple):
    """The filter's constants."""

    hazard: Floats
    log_survival: Floats
    log_floor: float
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


def tape_dtype(slots: int) -> np.dtype:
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
    tape: tuple[Records, Floats] | None,
) -> tuple[int, int, float]:
    """Run to the first alarm, and return its position, run length (0 if none) and confidence.

    `tables` holds the series, their channels, and scratch for each column. `tape` has a row for
    each reading: a record, and each channel's predictive mean and variance. If it is None, the
    code that fills it is not even compiled.
    """
    (all_series, channels, scratches), (slots, times, values) = tables, batch
    for i in range(start, len(slots)):
        series = all_series[slots[i]]
        step = tick(series.clock, times[i], plan.time_unit)
        first, end, leader = open_runs(series, plan)
        if tape is not None:
            _open_record(tape[0][i], series)
        for column in range(values.shape[1]):
            channel, scratch = channels[slots[i], column], scratches[column]
            value = _bounded(values[i, column])
            predict(regressor, prior, channel, scratch, first, end, step)
            if tape is not None:
                forecast = _forecast(tape[0][i], channel.lanes, scratch, prior, value)
                tape[1][i, column, 0], tape[1][i, column, 1] = forecast
            update(regressor, prior, series, channel, scratch, leader, value)
        confidence, length = conclude(series, plan, plan.threshold)
        if tape is not None:
            _close_record(tape[0][i], series)
        if length:
            return i, length, confidence
    return -1, 0, 0.0


@inlined
def _bounded(value: float) -> float:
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
    # The first readings only settle the units, so no run that begins among them is news.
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
        mixture.restart(channel.lanes, prior, run)
        regressor.begin_run(channel.memory, run)
    regressor.predict_lanes(channel.memory, channel.lanes, scratch, step)


@inlined
def update(
    regressor: Regressor,
    prior: Prior,
    series: Record,
    channel: Record,
    scratch: Record,
    leader: int,
    value: float,
) -> None:
    """Take in the predicted reading, unless it is NaN."""
    if not math.isnan(value):
        _weigh(series, channel.lanes, scratch, prior, value)
        scratch.spike = not scratch.kept[leader]
        regressor.update_lanes(channel.memory, channel.lanes, scratch, value)


@inlined
def _weigh(series: Record, lanes: Record, scratch: Record, prior: Prior, value: float) -> None:
    if lanes.adaptive:
        mixture.reframe(lanes, value)
    mixture.score(lanes, scratch, prior, value)
    mixture.absorb(lanes, scratch, prior)
    for run in range(len(series.log_mass)):
        series.log_mass[run] += scratch.score[run]


@inlined
def conclude(series: Record, plan: Plan, threshold: float) -> tuple[float, int]:
    """Apply the paper's alert rule. Return the confidence, and the run's length or 0."""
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
def _open_record(record: Record, series: Record) -> None:
    for run in range(len(series.log_mass)):
        record.log_mass[run] = series.log_mass[run]
    runs.normalise(record.log_mass)
    for run in range(len(series.log_mass)):
        record.log_joint[run] = record.log_mass[run]


@jit
def _forecast(
    record: Record, lanes: Record, scratch: Record, prior: Prior, value: float
) -> tuple[float, float]:
    """Score `value` before it has had any say in the units, and return its predicted moments."""
    if lanes.adaptive and not lanes.started:
        return math.nan, math.nan
    if not math.isnan(value):
        mixture.score(lanes, scratch, prior, value)
        for run in range(len(record.log_joint)):
            record.log_joint[run] += scratch.score[run]
    return mixture.moments(lanes, scratch, prior, record.log_mass)


@jit
def _close_record(record: Record, series: Record) -> None:
    record.log_density = log_sum_exp(record.log_joint)
    for run in range(len(series.log_mass)):
        record.log_mass[run], record.lengths[run] = series.log_mass[run], series.lengths[run]
