"""Faults planted in a sensor's own normal readings, for logs that have no labels.

Each is sized by the span of the readings before it (1st to 99th percentile), so it is obvious in a
plot.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Bools, Floats
from streamcpd.engine.engine import Engine
from streamcpd.readings.batch import Readings
from streamcpd.readings.series import Series

HISTORY = 2500
"""Normal rows before a fault, by default."""
LEAST_HISTORY = 800
FUTURE = 1000
"""Rows in which a drift must be caught."""

_SOON = 100  # rows in which any other fault must be caught
_MOST_SITES = 12  # in a channel
_LONGEST_NORMAL_FREEZE = 20
_EARLIER_FAULT = slice(-700, -600)


class Fault(NamedTuple):
    name: str
    past: Floats
    future: Floats
    """From the fault's first reading to the last at which it may be caught."""


class Site(NamedTuple):
    """A stretch of normal running, and the faults to try on one channel of it."""

    series: Series
    column: int
    faults: list[Fault]


class Trial(NamedTuple):
    fault: str
    delay_rows: int | None
    """None if the fault was missed."""


def find_sites(series: Series, normal: Bools, history: int, joint: bool) -> Iterator[Site]:
    """With `joint`, each site keeps the sensor's other channels."""
    rows = len(series.times)
    random = np.random.default_rng(rows)
    for column, values in enumerate(series.values.T):
        usable = normal & np.isfinite(values)
        kept = slice(None) if joint else slice(column, column + 1)
        for at in range(history, rows - FUTURE, max(history, rows // _MOST_SITES)):
            near, past = slice(at - history, at + FUTURE), values[at - history : at]
            if usable[near].all() and _span(past):
                own = replace(
                    series,
                    channels=series.channels[kept],
                    times=series.times[near],
                    values=series.values[near, kept],
                )
                faults = _faults(past, values[at : at + FUTURE], random)
                yield Site(own, column if joint else 0, faults)


def try_faults(engine: Engine, site: Site) -> Iterator[Trial]:
    """Faults with the same past start from one snapshot of it."""
    sensor, snapshots = site.series.sensor, {}
    for name, past, future in site.faults:
        if id(past) not in snapshots:
            engine.drop(sensor)
            engine.process(_with_values(site, 0, past))
            snapshots[id(past)] = engine.dump(sensor)
        engine.load(sensor, snapshots[id(past)])
        found = engine.locate(_with_values(site, len(past), future))
        delays = [row for row, change in found if not (change.returns_from or change.muted)]
        yield Trial(name, delays[0] if delays else None)


def as_readings(series: Series) -> Readings:
    rows = np.zeros(len(series.times), np.int64)
    return Readings.from_table(
        [series.sensor], rows, series.times, series.channels, series.values, series.clock
    )


def _with_values(site: Site, start: int, values: Floats) -> Readings:
    rows = slice(start, start + len(values))
    table = site.series.values[rows].copy()
    table[:, site.column] = values
    return as_readings(replace(site.series, times=site.series.times[rows], values=table))


def _span(values: Floats) -> float:
    return float(np.ptp(np.percentile(values, [1, 99])))


def _faults(past: Floats, future: Floats, random: np.random.Generator) -> list[Fault]:
    span = _span(past) * random.choice([-1, 1])
    soon, rows = future[:_SOON], np.arange(1, len(future) + 1)
    futures = {
        "step 10x": soon + 10 * span,
        "step 3x": soon + 3 * span,
        "step 1x": soon + span,
        "runaway 3x in 60": soon + 3 * span * np.minimum(rows[:_SOON] / 60, 1),
        "drift 3x in 1,000": future + 3 * span * rows / FUTURE,
        "noise 0.5x": soon + random.normal(0, abs(span) / 2, _SOON),
    }
    longest_flat_run = np.diff(np.flatnonzero(np.r_[1, np.diff(past), 1])).max()
    if longest_flat_run <= _LONGEST_NORMAL_FREEZE:
        futures["freeze"] = np.full(_SOON, past[-1])
    # One earlier fault must not make the next one familiar.
    faulty_past = past.copy()
    faulty_past[_EARLIER_FAULT] += 10 * span
    return [
        *(Fault(name, past, values) for name, values in futures.items()),
        Fault("step 3x, after a fault", faulty_past, futures["step 3x"]),
    ]
